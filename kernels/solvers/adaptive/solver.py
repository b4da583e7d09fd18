"""The adaptive solver's cost, and the systems that it takes."""

import math
from dataclasses import dataclass, replace

from kernels.errors import InputError
from kernels.solvers.adaptive.problem import high_orders, problem_of, with_velocities
from kernels.solvers.adaptive.stages import STAGES
from kernels.solvers.adaptive.stepper import AdaptiveStepper, Prices
from kernels.solvers.adaptive.workspace import Workspace
from kernels.solvers.blocks.layout import Layout
from kernels.solvers.interface.clock import Clock
from kernels.solvers.interface.load import Load, load_of
from kernels.solvers.interface.solver import Effort, Solver, Stepper
from kernels.systems.axis import Points
from kernels.systems.coupling import MOST_FLAT_STATES, flatten
from kernels.systems.system import System
from kernels.systems.variational import Tangents

TIGHTEST, LOOSEST = 1e-14, 1e-2
# For an orbit's values, which are to be right to 1e-6 after thousands of steps; and for what it does in the long run.
FOR_VALUES, FOR_LONG_RUNS = 1e-10, 1e-7
FOR_LONG_MEMORIES = 1e-6  # such orbits settle only as a power of t, so no verdict on them needs more
_REFINEMENT = 30
_MOST_STIFF_VARIABLES, _MOST_MATRIX_NUMBERS = 128, 2**22
# Only running tells the steps. The estimate takes one for this many of the clock's, up to a limit.
_CLOCK_STEPS_IN_ONE, _MOST_GUESSED_STEPS = 20, 1e5
_BRIEF_ORBIT = 3e4  # nanoseconds. Such orbits run in wide blocks, where they share the cost of setting one up


@dataclass(frozen=True)
class Adaptive(Solver):
    name = "adaptive"
    adaptive = True
    remedy = "Use a smaller 'tolerance'."
    tolerance: float = FOR_VALUES
    most_steps: float = math.inf  # that an orbit may try before it is given up

    def stepper(self, system: System, clock: Clock, points: Points, tangents: Tangents | None, cost: float) -> Stepper:
        load, high = load_of(system, tangents), high_orders(system, points)
        prices = _prices(system, load)
        stiff_cost = _stiff_cost(system, prices)
        if system.coupling and (high or problem_of(system).automaton.margins):
            system = flatten(system, "A network with switches, events or orders above 1")
            high = high_orders(system, points)
            stiff_cost = _stiff_cost(system, _prices(system, load_of(system, tangents)))
        layout = Layout(with_velocities(system, high) if high else system, clock.step, points, tangents)
        if high and tangents:  # an idle velocity would keep its share of a vector for ever
            layout.seed_only(len(system.variables))
        problem = problem_of(layout.system, tangents)
        return AdaptiveStepper(Workspace(layout, problem, clock, self.tolerance, stiff_cost, self.most_steps), prices)

    def effort(self, system: System, clock: Clock, load: Load) -> Effort:
        if load.restarts:
            raise InputError("Restarting the memory is a fixed-step method. Use pece.", "/method")
        if obstacle := self.obstacle(system):
            raise InputError(f"{obstacle} Use fewer nodes, or a method with a fixed step.", "/model")
        prices, ordinary = _prices(system, load), not (system.fractional or system.delays)
        steps = (
            clock.steps / 2
            if problem_of(system).hides_pulses
            else min(clock.steps / _CLOCK_STEPS_IN_ONE, _MOST_GUESSED_STEPS)
        )
        price = prices.explicit if ordinary else prices.sweeping
        numbers = load.rows * (170 if system.kind.memory else 40) + 400 * load.rows * bool(system.delays)
        lanes = 128 if ordinary and price * steps < _BRIEF_ORBIT else 32
        return Effort(price * (steps + 30) / clock.steps, lanes, numbers, 2.0)

    @staticmethod
    def obstacle(system: System) -> str | None:
        if system.coupling and len(system.initial) > MOST_FLAT_STATES and problem_of(system).automaton.margins:
            return f"The adaptive solver follows switches and events on networks of up to {MOST_FLAT_STATES} states."
        return None

    def refined(self) -> Solver:
        return replace(self, tolerance=max(self.tolerance / _REFINEMENT, TIGHTEST / 4))

    def loosened(self, tolerance: float, most_steps: float = math.inf) -> Solver:
        return replace(self, tolerance=max(self.tolerance, tolerance), most_steps=most_steps)


def _prices(system: System, load: Load) -> Prices:
    variables, evaluation = len(system.variables), load.evaluation
    switching = 6 * evaluation + 10 * load.rows + 40 if problem_of(system).automaton.margins else 0
    memory = 25 * load.rows * system.kind.memory + 30 * len(system.delays) * (1 + load.vectors)
    algebra = 6 * variables * evaluation / (1 + load.vectors) + 6 * variables**3 + 20 * variables * load.rows
    return Prices(
        explicit=15 * evaluation + 7 * load.rows + 8 + switching,
        sweeping=30 * evaluation + 45 * load.rows + 40 + switching + memory,
        stiff=20 * evaluation + 35 * load.rows + 60 + switching + memory + algebra,
    )


def _stiff_cost(system: System, prices: Prices) -> float:
    """Of a stiff step over a nonstiff one, or 0 if the stage matrix would be too large."""
    variables = len(system.variables)
    if variables > _MOST_STIFF_VARIABLES or (STAGES * variables) ** 2 * system.nodes > _MOST_MATRIX_NUMBERS:
        return 0.0
    # It must not depend on the lanes' orders, so a kind with memory is priced as if it always had some.
    return max(2.0, prices.stiff / (prices.sweeping if system.kind.memory or system.delays else prices.explicit))
