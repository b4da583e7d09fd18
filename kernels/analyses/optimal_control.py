"""Bounded controls that minimise a cost, found on ever finer grids until the cost stops changing."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kernels.analyses.plan import Plan, Report, Tree
from kernels.errors import InputError
from kernels.expressions.derivatives import FLAT
from kernels.expressions.tree import Expr, walk
from kernels.solvers.axis import Axis
from kernels.steering.cost import SECONDS_PER_UNKNOWN, Cost, Problem, Run
from kernels.steering.grids import grid_for, remembers
from kernels.systems.coupling import flatten
from kernels.systems.system import System

MOST_VARIABLES = 64
_FIRST_INTERVALS, _FEWEST_INTERVALS = 25, 100  # the second, so that a control can be read off its samples
_MOST_INTERVALS, _MOST_WITH_MEMORY = 3200, 800  # memory needs a full matrix
_MOST_ITERATIONS, _MOST_ITERATIONS_WITH_MEMORY = 20_000, 2400  # of a map
_STEPS, _USUAL_STEPS = 400, 40  # of the optimiser, on one grid
_NEWTON_STEPS = 30_000  # on one grid: some seconds, which a chaotic orbit would otherwise exceed many times
_AIM = 0.01  # grids are refined until the change is this share of the tolerance, or until the finest usual one
_FINEST_USUAL = 200
_DISTINCT = 0.01  # optima whose costs differ by this share are not the same one
_NEGLIGIBLE = 1e-6  # of the uncontrolled cost: a cost below it counts as 0, which has no relative error


class Optimum(NamedTuple):
    mesh: np.ndarray
    controls: np.ndarray
    run: Run
    settled: bool
    began: float  # the size of the cost that the descent started from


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

    def run(self, index: int) -> Tree:
        for level, intervals in enumerate(self._levels):
            if found := self._descend(self.cost_on(intervals), np.tile(self._guesses[index], (intervals + 1, 1))):
                costs = {"cost": found.run.cost, "began": found.began}
                return {"level": level, "mesh": found.mesh, "controls": found.controls, **costs}
        return {}

    def _descend(self, cost: Cost, controls: np.ndarray) -> Optimum | None:
        """L-BFGS-B, in variables scaled so that a step's length is that of the change in the control as a function."""
        from scipy.optimize import Bounds, minimize  # slow to import

        if (first := cost(controls)) is None:
            return None
        mass = cost.grid.gathered(cost.grid.weights[:, None])
        roots = np.sqrt(np.where(mass > 0, mass, 1) / self.end) * np.ones_like(controls)
        scale, unit = (self.high - self.low) / roots, first.size or 1.0
        best = Optimum(cost.grid.mesh, controls, first, False, first.size)

        def objective(scaled: np.ndarray) -> tuple[float, np.ndarray]:
            nonlocal best
            scaled = scaled.reshape(roots.shape)
            trial = np.where(scaled >= roots, self.high, np.minimum(self.low + scaled * scale, self.high))
            run = cost(trial)
            if run is None:  # a bad point: the line search needs a finite value to back away from
                return (best.run.cost + best.run.size) / unit + 1, np.zeros(scaled.size)
            if run.cost < best.run.cost:
                best = best._replace(controls=trial, run=run)
            return run.cost / unit, (run.gradient * scale).ravel() / unit

        def stop_when_spent(_: np.ndarray) -> None:
            if cost.newton_steps > _NEWTON_STEPS:
                raise StopIteration

        # Its test of progress goes by the first cost, so it begins again for as long as that was far too large.
        while True:
            options = {"maxfun": _STEPS, "maxcor": 30, "ftol": 1e-6 * self.tolerance, "gtol": 1e-12}
            start = ((best.controls - self.low) / scale).ravel()
            ended = minimize(
                objective,
                start,
                jac=True,
                method="L-BFGS-B",
                bounds=Bounds(0, roots.ravel()),
                options=options,
                callback=stop_when_spent,
            )
            if not _NEGLIGIBLE**4 * first.size < best.run.size < unit / 100:
                return best._replace(settled=ended.nfev < _STEPS and cost.newton_steps <= _NEWTON_STEPS)
            unit = best.run.size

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
        rivals = [part["cost"] for part in reached if part["level"] == start["level"]]
        return Report(result, self._warnings(best, change, baseline, max(rivals) - start["cost"]))

    def _refined(self, start: Tree) -> list[Optimum]:
        mesh, controls, optima = start["mesh"], start["controls"], []
        for intervals in self._levels[start["level"] :]:
            cost = self.cost_on(intervals)
            guess = np.column_stack([np.interp(cost.grid.mesh, mesh, control) for control in controls.T])
            if found := self._descend(cost, guess):
                optima.append(found)
                mesh, controls = found.mesh, found.controls
                aim = self.tolerance * (_AIM if intervals < _FINEST_USUAL else 1)
                if intervals >= _FEWEST_INTERVALS and self._change(optima, _NEGLIGIBLE**2 * start["began"]) <= aim:
                    break
                unsettled = sum(not each.settled for each in optima[-3:])
                if intervals >= _FINEST_USUAL and unsettled > 1 and self._change(optima) > _DISTINCT:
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

    def _warnings(self, best: Optimum, change: float, baseline: Run | None, spread: float) -> list[str]:
        warnings = []
        if change > self.tolerance:
            amount = f"changed it by {change:.2g} of its size" if math.isfinite(change) else "could not be compared"
            warnings.append(
                f"The cost has not converged: doubling the grid to {len(best.mesh) - 1} intervals {amount}. "
                "Shorten the time, or add a small quadratic cost of the controls to smooth them."
            )
        if not best.settled:
            warnings.append(
                "The cost was still falling when the search ended, so this control is not yet the best. "
                "Shorten the time, or add a small quadratic cost of the controls."
            )
        if spread > _DISTINCT * best.run.size + _NEGLIGIBLE * (baseline.size if baseline else 0):
            warnings.append(
                "Different first guesses led to different local optima. This is the best of them, and there may be "
                "a better one."
            )
        if baseline is None:
            warnings.append(
                "Without control the orbit diverges, is undefined or cannot be resolved, so it has no cost."
            )
        elif self.without.any():
            values = ", ".join(f"{name} = {value:g}" for name, value in zip(self.names, self.without, strict=True))
            warnings.append(f"The run without control keeps the model's {values}. Set others in 'parameters'.")
        return warnings


def _jumps(expr: Expr, varying: set[str]) -> bool:
    if expr.op == "select":
        return bool(expr.args[0].names & varying)
    return (expr.op in FLAT or expr.op == "mod") and bool(expr.names & varying)
