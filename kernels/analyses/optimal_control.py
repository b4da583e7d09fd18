"""Bounded controls that minimise a cost, found on ever finer grids until the cost stops changing."""

import math
from collections.abc import Sequence

import numpy as np

from kernels.errors import InputError
from kernels.expressions.derivatives import FLAT
from kernels.expressions.tree import Expr, walk
from kernels.notices import Notice, doubt, note
from kernels.optimal_control.cost import SECONDS_PER_UNKNOWN, Cost, Problem, Run, penalties
from kernels.optimal_control.descent import Descent, Optimum
from kernels.optimal_control.grids import grid_for, remembers
from kernels.plan import Plan, Report, Tree
from kernels.systems.axis import Axis
from kernels.systems.coupling import flatten
from kernels.systems.system import System

MOST_VARIABLES = 64
_FIRST_INTERVALS, _FEWEST_INTERVALS = 25, 100  # the second, so that a control can be read off its samples
_MOST_INTERVALS, _MOST_WITH_MEMORY = 3200, 800  # memory needs a full matrix
_MOST_ITERATIONS, _MOST_ITERATIONS_WITH_MEMORY = 20_000, 2400  # of a map
_USUAL_STEPS = 40  # of the optimiser, on one grid
# Newton steps on one grid, for a first guess and for the best: seconds, which a chaotic orbit would exceed many times.
_GUESS_WORK, _GRID_WORK = 6000, 30_000
_LEAST_GAIN, _LEAST_PENALISED_GAIN = 1e-6, 1e-3  # of the tolerance; along a penalty's wall, gains dwindle slowly
_FIRMNESSES = [1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1.0]
_FIRM_ENOUGH = 0.02  # finer grids begin at the softest penalty whose optimum cost within this share of the real one's
_AIM = 0.01  # grids are refined until the change is this share of the tolerance, or until the finest usual one
_FINEST_USUAL = 200
_DISTINCT = 0.01  # optima whose costs differ by this share are not the same one
_NEGLIGIBLE = 1e-6  # of the uncontrolled cost: a cost below it counts as 0, which has no relative error


class OptimalControl(Plan):
    """Each chunk descends from one constant control on a coarse grid. Merging refines the best."""

    def __init__(
        self, system: System, axes: Sequence[Axis], running: Expr, final: Expr, end: float, tolerance: float
    ) -> None:
        if len(system.initial) > MOST_VARIABLES:
            raise InputError(f"Optimal control is limited to {MOST_VARIABLES} variables. Use fewer.", "/model")
        self.system = system = flatten(system, "Optimal control")
        self.names, self.end, self.tolerance = [axis.name for axis in axes], end, tolerance
        self.costs = running, final
        self._check()
        self._penalised = bool(penalties(self.costs, system))
        self.low, self.high = np.array([axis.span for axis in axes]).T
        self.without = np.array([system.parameters[name] for name in self.names])
        guesses = [np.clip(self.without, self.low, self.high), (self.low + self.high) / 2, self.high, self.low]
        self._guesses = list(dict.fromkeys(tuple(guess.tolist()) for guess in guesses))
        most = _MOST_WITH_MEMORY if remembers(system) else _MOST_INTERVALS
        doubled = [_FIRST_INTERVALS * 2**level for level in range(int(math.log2(most / _FIRST_INTERVALS)) + 1)]
        self._levels = [int(end)] if system.kind.discrete else doubled
        rows = len(system.variables)
        each = SECONDS_PER_UNKNOWN * _USUAL_STEPS * rows * (1 if system.kind.discrete else 3) * max(1, rows / 24) ** 2
        self.chunks, self.merge_cost = len(self._guesses), each * sum(self._levels[:4])
        self.cost = self.merge_cost + each * self.chunks * self._levels[0]
        self.size = (self._levels[-1] + 1) * (1 + 2 * rows + len(axes))
        nodes = self._levels[-1] * (1 if system.kind.discrete else 3)
        self.memory = 8 * nodes * (4 * rows * max(72, 3 * rows) + remembers(system) * nodes * len(set(system.orders)))

    def _check(self) -> None:
        system, varying = self.system, {*self.system.variables, *self.names}
        most = _MOST_ITERATIONS_WITH_MEMORY if remembers(system) else _MOST_ITERATIONS
        if system.kind.discrete and self.end > most:
            raise InputError(f"This map can be controlled over at most {most:,} iterations. Shorten it.", "/time/end")
        fixed = [*system.orders, *system.initial_terms.values(), *system.initial_slopes.values(), system.normalization]
        for name in self.names:
            if system.is_whole(name) or any(name in expr.names for expr in fixed):
                raise InputError(
                    f"'{name}' sets an order, a delay or a start, so it cannot vary in time.", f"/controls/{name}"
                )
            if not any(name in equation.names for equation in system.equations):
                raise InputError(f"No equation uses '{name}'. Put it where it acts.", f"/controls/{name}")
        if used := sorted(self.costs[1].names.intersection(self.names)):
            raise InputError(f"The final cost is of the last state, and cannot use '{used[0]}'.", "/final_cost")
        for pointer, roots in (
            ("/model", system.equations),
            ("/cost", self.costs[:1]),
            ("/final_cost", self.costs[1:]),
        ):
            if any(_jumps(expr, varying) for expr in walk(roots)):
                raise InputError(
                    "This jumps with a state or a control, which a gradient cannot see. Smooth the jump, as with "
                    "(1 + tanh(k*x))/2, or use min, max or abs.",
                    pointer,
                )

    def cost_on(self, intervals: int) -> Cost:
        return Cost(Problem(self.system, self.names, *self.costs), grid_for(self.system, self.end, intervals))

    def _descent(self, most_work: int) -> Descent:
        gain = _LEAST_PENALISED_GAIN if self._penalised else _LEAST_GAIN
        return Descent(self.low, self.high, gain * self.tolerance, most_work)

    def run(self, index: int) -> Tree:
        firmnesses = _FIRMNESSES if self._penalised else _FIRMNESSES[-1:]
        for level, intervals in enumerate(self._levels):
            guess = np.tile(self._guesses[index], (intervals + 1, 1))
            if path := self._descent(_GUESS_WORK).through(firmnesses, self.cost_on(intervals), guess):
                best = path[-1]
                near = [abs(each.run.cost - best.run.cost) <= _FIRM_ENOUGH * best.run.size for each in path]
                costs = {"cost": best.run.cost, "began": path[0].began, "settled": best.settled}
                onward = {"level": level, "firmnesses": firmnesses[near.index(True) :]}
                return {"mesh": best.mesh, "controls": best.controls, **costs, **onward}
        return {}

    def merge(self, parts: list[Tree]) -> Report:
        reached = [part for part in parts if part]
        if not reached:
            raise InputError(
                "With each constant control that was tried, the orbit or the cost diverged or was undefined. Check "
                "them with a 'trajectory', shorten the time, or set the controls' 'parameters' to values that work.",
                "/controls",
            )
        start = min(reached, key=lambda part: part["cost"])
        optima = self._refined(start)
        best, baseline = optima[-1], self._uncontrolled(len(optima[-1].mesh) - 1)
        change = 0.0 if self.system.kind.discrete else self._change(optima, baseline.size if baseline else 0)
        controls = best.controls.copy()
        if self.system.kind.discrete:  # the last has no effect
            controls[-1] = controls[-2]
        variables = self.system.variables
        result = {
            "cost": best.run.cost,
            "cost_without": baseline.cost if baseline else None,
            "t": best.mesh,
            "controls": dict(zip(self.names, controls.T, strict=True)),
            "states": dict(zip(variables, best.run.states.T, strict=True)),
            "states_without": dict(zip(variables, baseline.states.T, strict=True)) if baseline else None,
            "controls_without": dict(zip(self.names, self.without.tolist(), strict=True)),
            "converged": bool(best.settled and change <= self.tolerance),
            "cost_change": change,
            "grids": [{"intervals": len(each.mesh) - 1, "cost": each.run.cost} for each in optima],
            "kind": self.system.kind.name,
        }
        rivals = [part["cost"] for part in reached if part["level"] == start["level"] and part["settled"]]
        spread = max(rivals, default=start["cost"]) - start["cost"]
        return Report(result, self._notices(best, change, baseline, spread))

    def _refined(self, start: Tree) -> list[Optimum]:
        mesh, controls, optima = start["mesh"], start["controls"], []
        for intervals in self._levels[start["level"] :]:
            cost = self.cost_on(intervals)
            guess = np.column_stack([np.interp(cost.grid.mesh, mesh, control) for control in controls.T])
            if path := self._descent(_GRID_WORK).through(start["firmnesses"], cost, guess):
                optima.append(found := path[-1])
                mesh, controls = found.mesh, found.controls
                aim = self.tolerance * (_AIM if intervals < _FINEST_USUAL and not self._penalised else 1)
                if intervals >= _FEWEST_INTERVALS and self._change(optima, _NEGLIGIBLE**2 * start["began"]) <= aim:
                    break
                unsettled = sum(not each.settled for each in optima[-3:])
                lost = intervals >= _FINEST_USUAL and unsettled > 1 and self._change(optima) > _DISTINCT
                if lost or cost.newton_steps > _GRID_WORK:
                    break  # a finer grid would only be slower to fail
        return optima

    def _change(self, optima: list[Optimum], uncontrolled: float = 0.0) -> float:
        if len(optima) < 2 or len(optima[-1].mesh) != 2 * len(optima[-2].mesh) - 1:
            return math.inf
        size = max(optima[-1].run.size, _NEGLIGIBLE * uncontrolled, 1e-300)
        return abs(optima[-1].run.cost - optima[-2].run.cost) / size

    def _uncontrolled(self, shown: int) -> Run | None:
        """It can need a finer grid than the controlled orbit does. None unless two grids agree."""
        coarser = None
        for intervals in self._levels[max(0, self._levels.index(shown) - 1) :]:
            run = self.cost_on(intervals)(np.tile(self.without, (intervals + 1, 1)))
            agree = run and coarser and abs(run.cost - coarser.cost) <= self.tolerance * run.size
            if run and intervals >= shown and (agree or self.system.kind.discrete):
                return run._replace(states=run.states[:: intervals // shown])
            coarser = run
        return None

    def _notices(self, best: Optimum, change: float, baseline: Run | None, spread: float) -> list[Notice]:
        notices = []
        if change > self.tolerance:
            intervals = len(best.mesh) - 1
            evidence = f"doubling the grid to {intervals} intervals changed it by {change:.2g} of its size"
            if math.isinf(change):
                evidence = f"the grid of {intervals} intervals has no other to be compared with"
            notices.append(
                doubt(
                    "not-converged",
                    f"The cost has not converged: {evidence}. "
                    "Shorten the time, or add a small quadratic cost of the controls to smooth them.",
                )
            )
        if not best.settled:
            notices.append(
                doubt(
                    "search-incomplete",
                    "The search reached its limit of work while the cost was still falling, so this control is not the "
                    "best. Shorten the time (a chaotic orbit can be steered over only a few of its turns), soften any "
                    "penalty, or add a small quadratic cost of the controls.",
                )
            )
        if spread > _DISTINCT * best.run.size + _NEGLIGIBLE * (baseline.size if baseline else 0):
            notices.append(
                doubt(
                    "local-optimum",
                    "Different first guesses led to different local optima. This is the best of them, and there may be "
                    "a better one.",
                )
            )
        if baseline is None:
            notices.append(
                note(
                    "no-baseline",
                    "Without control the orbit diverges, is undefined or cannot be resolved, so it has no cost.",
                )
            )
        elif self.without.any():
            values = ", ".join(f"{name} = {value:g}" for name, value in zip(self.names, self.without, strict=True))
            notices.append(
                note(
                    "nonzero-baseline",
                    f"The run without control keeps the model's {values}. Set others in 'parameters'.",
                )
            )
        return notices


def _jumps(expr: Expr, varying: set[str]) -> bool:
    if expr.op == "select":
        return bool(expr.args[0].names & varying)
    return (expr.op in FLAT or expr.op == "mod") and bool(expr.names & varying)
