"""Makes the state of an adaptive run, and of each scheme when a lane first needs it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kernels.expressions.arcs import MANY_ARCS
from kernels.expressions.evaluate import Evaluator, evaluate
from kernels.expressions.tree import ONE, ZERO, Expr
from kernels.kinds.kind import Kind
from kernels.lazy import lazy
from kernels.solvers.adaptive.arc_ranges import enclose_delayed
from kernels.solvers.adaptive.automaton import SEAM
from kernels.solvers.adaptive.collocation import Collocation
from kernels.solvers.adaptive.collocation_steps import StepSizes
from kernels.solvers.adaptive.delays import renormalise_segment
from kernels.solvers.adaptive.dormand_prince import DormandPrince
from kernels.solvers.adaptive.error_weights import ErrorWeights
from kernels.solvers.adaptive.event_location import locate
from kernels.solvers.adaptive.jumps import cross
from kernels.solvers.adaptive.memory import Memory
from kernels.solvers.adaptive.newton import Newton, newton_step
from kernels.solvers.adaptive.problem import Problem
from kernels.solvers.adaptive.ring_buffer import first_ring
from kernels.solvers.adaptive.run import (
    ORDINARY,
    POWERS,
    STUCK,
    Arcs,
    Bracket,
    Delays,
    Function,
    LastPiece,
    Log,
    Run,
    Step,
    Switches,
    TangentVectors,
)
from kernels.solvers.adaptive.stages import Stages
from kernels.solvers.adaptive.step_control import FIRST_STEP, Control
from kernels.solvers.adaptive.stiffness import Stiffness
from kernels.solvers.adaptive.tangents import renormalise
from kernels.solvers.blocks.layout import Layout
from kernels.solvers.interface.clock import Clock
from kernels.solvers.interface.times import TIME_ROUNDING
from kernels.solvers.vectors.simd import aligned
from kernels.solvers.vectors.struct import each_of

_MAX_STEP, _MAX_STEP_NEAR_BUMPS = 0.25, 0.002  # of the run
_FIXED_STEP = 0.25  # of the clock's
_SEAM = 100  # tolerances
_ORDINARY_FORM = np.array([0.0, 1.0, 1.0])[:, None, None]
_SHARED_WITH_BLOCK = ("variables", "rows", "nodes", "lanes", "columns", "links", "peak")
_NO_FUNCTION, _NO_TANGENTS, _NO_SWITCHES, _NO_MEMORY = Function(), TangentVectors(), Switches(), Memory()
_NO_DELAYS = Delays(history=_NO_FUNCTION)


def _max_step(problem: Problem, clock: Clock) -> float:
    """Over two of the clock's steps, the stages look for a pulse more closely than the clock does."""
    longest = (_MAX_STEP_NEAR_BUMPS if problem.hides_bumps else _MAX_STEP) * clock.end
    return min(longest, 2 * clock.step) if problem.hides_pulses else longest


class _Forms(NamedTuple):
    """The rows' integral forms, as `stages` defines them."""

    of_row: np.ndarray
    parts: Evaluator  # of each distinct form in turn
    ordinary: bool  # whatever the parameters


@lru_cache(64)
def _forms(kind: Kind, orders: tuple[Expr, ...], normalization: Expr, vectors: int) -> _Forms:
    forms = [tuple(kind.integral_form(order, normalization)) for order in orders]
    distinct = list(dict.fromkeys(forms))
    of_row = np.array([distinct.index(form) for form in forms] * (1 + vectors), dtype=np.int64)
    return _Forms(of_row, Evaluator([part for form in distinct for part in form]), distinct == [(ZERO, ONE, ONE)])


class Workspace:
    """`stiff_cost` is `Stiffness.cost_ratio`."""

    def __init__(
        self, layout: Layout, problem: Problem, clock: Clock, tolerance: float, stiff_cost: float, most_steps: float
    ) -> None:
        self.layout, self.problem, self.clock, system, block = layout, problem, clock, layout.system, layout.block
        self._forms = _forms(system.kind, system.orders, system.normalization, layout.frame.vectors)
        self.min_step = TIME_ROUNDING * clock.end
        height, columns, size = len(problem.names), layout.columns, block.rows * layout.columns
        self.run = run = Run(
            **{field: getattr(block, field) for field in _SHARED_WITH_BLOCK},
            height=height,
            orbits=layout.orbits,
            model=self._compiled(problem.slopes),
            tolerance=tolerance,
            end=clock.end,
            fixed_step=_FIXED_STEP * clock.step,
            step=Step(),
            log=Log(),
            last_piece=LastPiece(),
        )
        same = problem.first_order_slopes == problem.slopes
        run.first_order_model = run.model if same else self._compiled(problem.first_order_slopes)
        each_column = each_of("status ordinary stiff chattering steps next_h", columns)
        run.allocate(x=height * columns, second_order=1, **each_column)
        run.step.allocate(end=height * columns, polynomial=POWERS * size, **each_of("active h accepted kept", columns))
        run.last_piece.allocate(polynomial=POWERS * size, **each_of("start h kept", columns))
        run.x[:size] = block.x
        run.ordinary[:], run.next_h[:] = not system.delays, FIRST_STEP * clock.end
        self.jumps_at_once = False
        if not self._forms.ordinary:
            direct, gain, order = (self._in_any_node(each) for each in (self._parts != _ORDINARY_FORM).any(axis=1))
            self.jumps_at_once = bool(np.count_nonzero(direct))
            run.ordinary[direct | gain | order] = 0
            run.next_h[direct], run.stiff[direct] = 0, stiff_cost > 0
        run.status.reshape(-1, layout.lanes)[:, layout.orbits :] = STUCK  # spare lanes
        run.tangents, run.switches, run.delays = self._tangents(), self._switches(), self._delays()
        weights = ErrorWeights.of(run, self._compiled(problem.roundoff_scales))
        self.control = Control.of(run, weights, _max_step(problem, clock), most_steps)
        self.stiffness = Stiffness.of(run, stiff_cost)

    @lazy
    def dormand_prince(self) -> DormandPrince:
        return DormandPrince.of(self.run, self.control, self.stiffness, self.problem.timed)

    @lazy
    def collocation(self) -> Collocation:
        run, forms, form_of = self.run, self._parts, self._forms.of_row
        sizes, memory = StepSizes.of(run, self.min_step, self.layout.system.kind.memory), _NO_MEMORY
        if not self._forms.ordinary and np.count_nonzero(fractional := (forms[2] != 1).any(axis=0)):
            memory = Memory.of(run, forms, form_of, self._in_any_node(fractional), self.min_step)
        return Collocation.of(run, self.control, self.stiffness, sizes, Stages.of(run, forms, form_of), memory)

    def prepare_newton(self) -> None:
        """Most runs are never stiff, and need neither the Jacobian compiled nor room for its factors."""
        scheme, sigmas = self.collocation, self.problem.transverse_coupling
        if not scheme.iteration.newton_step:
            coupling = evaluate(sigmas, self.layout.parameters) if sigmas else None
            jacobian = self._compiled(self.problem.jacobian)
            scheme.iteration.newton = Newton.of(self.run, scheme.stages, jacobian, coupling)
            scheme.iteration.newton_step = newton_step.address

    @lazy
    def _parts(self) -> np.ndarray:
        """[(a, b, q), form, column]"""
        if self._forms.ordinary:
            return _ORDINARY_FORM.repeat(self.layout.columns, axis=2)
        return self._forms.parts(self.layout.parameters).reshape(-1, 3, self.layout.columns).swapaxes(0, 1)

    def _compiled(self, roots: tuple[Expr, ...]) -> Function:
        address, inputs = self.layout.compile(roots, self.problem.names)
        return Function(address=address, inputs=inputs)

    def _in_any_node(self, flags: np.ndarray) -> np.ndarray:
        lanes, nodes = self.layout.lanes, self.layout.system.nodes
        return flags if nodes == 1 else np.resize(flags[: nodes * lanes].reshape(nodes, -1).any(axis=0), len(flags))

    def _tangents(self) -> TangentVectors:
        run, frame, delayed = self.run, self.layout.frame, bool(self.layout.system.delays)
        if not frame.vectors:
            return _NO_TANGENTS
        frame.due = aligned(run.lanes)
        tangents = TangentVectors(vectors=frame.vectors, frame=frame)
        tangents.renormalise = (renormalise_segment if delayed else renormalise).address
        tangents.allocate(**each_of("last_steps last_time last_size growth", run.lanes))
        tangents.spectral_shift = aligned(run.columns) if delayed else run.x[-run.columns :]
        return tangents

    def _switches(self) -> Switches:
        automaton, run = self.problem.automaton, self.run
        if not automaton.margins:
            return _NO_SWITCHES
        self.layout.parameters[SEAM.value] = _SEAM * run.tolerance * self.layout.system.kind.memory * (1 - run.ordinary)
        count, bracket = len(automaton.margins), Bracket()
        switches = Switches(count=count, modes=len(automaton.modes), can_chatter=automaton.state_switches)
        switches.margins, switches.jump = self._compiled(tuple(automaton.margins)), self._compiled(automaton.jump)
        switches.first_order_margins = self._compiled(automaton.first_order_margins)
        switches.locate, switches.cross, switches.bracket = locate.address, cross.address, bracket
        switches.allocate(
            **each_of("after slopes_after", run.height * run.columns),
            **each_of("crossed pending last_crossing rapid_crossings chattered", run.columns),
        )
        bracket.allocate(high_margins=count * run.columns, **each_of("searching low theta moved", run.columns))
        switches.arcs = arcs = self._arcs()
        rows = aligned((run.height + len(self.problem.clearance.names)) * run.columns)
        parts = np.split(rows, np.cumsum([run.height, 1, count, count]) * run.columns)
        switches.point, arcs.start_time, bracket.low_margins, switches.values, arcs.ranges = parts
        run.x.reshape(run.height, -1)[run.rows + 1 + ORDINARY] = run.ordinary
        return switches

    def _arcs(self) -> Arcs:
        clearance, columns = self.problem.clearance, self.run.columns
        address, inputs = self.layout.compile(clearance.tests, (*self.problem.names, *clearance.names))
        arcs = Arcs(
            variables=len(clearance.variables),
            delays=len(clearance.delays),
            reads=np.array([*clearance.variables, *clearance.delays], dtype=np.int64),
            enclose_delayed=enclose_delayed.address if clearance.delays else 0,
            clearance=Function(address=address, inputs=inputs),
            many=MANY_ARCS,
        )
        arcs.allocate(
            tests=2 * columns, polynomial=POWERS * columns, spent=1, **each_of("start length stride", columns)
        )
        return arcs

    def _delays(self) -> Delays:
        run, system = self.run, self.layout.system
        if not system.delays:
            return _NO_DELAYS
        lags = evaluate([delay.lag for delay in system.delays], self.layout.parameters)
        run.status[self._in_any_node(~(lags.min(axis=0) >= 0))] = STUCK
        variables = [system.variables.index(delay.variable) for delay in system.delays]
        history = self._compiled(self.problem.history) if self.problem.history else _NO_FUNCTION
        return first_ring(run, np.where(lags >= 0, lags, 0), variables, history)
