"""One orbit against time."""

from dataclasses import replace

import numpy as np

from kernels.long_run.health import health, notes
from kernels.pacing import portion
from kernels.plan import Report, Single
from kernels.solvers.accuracy import TOLERANCE, accuracy, probes
from kernels.solvers.adaptive.solver import TIGHTEST
from kernels.solvers.cost import cost_of
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits

_SECONDS_PER_NUMBER = 5e-9  # of the result
# Errors build up over a long run. One that is over half the promised 1e-6 gets a second run, aimed well under that.
_ENOUGH, _AIM, _FINEST_WITH_MEMORY = 5e-7, 5e-8, 1e-12
_FIRST_SHARE = 0.8  # of the progress, as a second run is rare


class Trajectory(Single):
    def __init__(
        self, experiment: Experiment, every: int, times: np.ndarray | None, rows: list[int], check: bool, free: bool
    ) -> None:
        """`times` take the place of each `every`-th step. If the tolerance is `free`, the check may tighten it."""
        self.experiment, self.every, self.listed, self.rows, self.free = experiment, every, times, rows, free
        self.check = check and not experiment.system.kind.discrete
        clock, cost = experiment.clock, cost_of(experiment)
        self.size = ((clock.steps - clock.first) // every + 1 if times is None else len(times)) * (len(rows) + 1)
        self.cost, self.memory = cost.of() * (2 if self.check else 1) + _SECONDS_PER_NUMBER * self.size, cost.memory

    def solve(self) -> Report:
        with portion(0, _FIRST_SHARE):
            first = self._solved(self.experiment)
        solver, error = self.experiment.solver, first.result["error_estimate"] or 0.0
        # A larger error is that of chaos, which no tolerance mends.
        if not (self.free and solver.adaptive and first.result["outcome"] == "ok" and _ENOUGH < error <= TOLERANCE):
            return first
        finest = _FINEST_WITH_MEMORY if self.experiment.system.kind.memory else TIGHTEST
        tolerance = max(finest, float(f"{solver.tolerance * _AIM / error:.0e}"))
        with portion(_FIRST_SHARE, 1):
            second = self._solved(replace(self.experiment, solver=replace(solver, tolerance=tolerance)))
        better = second.result["outcome"] == "ok" and second.result["error_estimate"] < error
        return replace(second, chosen={"time": {"tolerance": tolerance}}) if better else first

    def _solved(self, experiment: Experiment) -> Report:
        clock, system = experiment.clock, experiment.system
        kept = clock.times(np.arange(clock.first, clock.steps + 1, self.every)) if self.listed is None else self.listed
        probed = clock.times(probes(clock)) if self.check else kept[:0]
        if self.check and self.listed is not None:
            probed = np.union1d(probed, kept[:: 1 + len(kept) // len(probed)])
        extra = np.append(probed[probed < clock.end], clock.end)  # times that are needed, but not kept
        extra = extra[kept[np.minimum(np.searchsorted(kept, extra), len(kept) - 1)] != extra]
        times = np.insert(kept, np.searchsorted(kept, extra), extra) if len(extra) else kept
        orbits = Orbits(experiment)
        with portion(0, 0.5 if self.check else 1):
            values = orbits.at(times, self.rows)[:, :, 0]
        found, notices = health(orbits), []

        series = np.delete(values, np.searchsorted(times, extra), axis=0) if len(extra) else values
        # A term can be NaN on an orbit that goes on.
        good = len(series) if orbits.ok[0] else int(np.flatnonzero(~np.isnan(series).all(axis=1)).max(initial=-1)) + 1
        names = [system.shown[row] for row in self.rows]
        result = {
            "t": kept[:good],
            "states": dict(zip(names, np.ascontiguousarray(series[:good].T), strict=True)),
            "outcome": str(found["outcomes"][0]),
            "stopped_at": None if orbits.ok[0] else float(found["stopped_at"][0]),
            "final_state": dict(zip(names, values[-1].tolist(), strict=True)) if orbits.ok[0] else None,
            "error_estimate": None,
            "reliable_until": None,
            "kind": system.kind.name,
        }
        if orbits.statistics:
            result["solver"] = orbits.statistics
        if self.check:
            with portion(0.5, 1):
                estimate = accuracy(experiment, self.rows, probed, values[np.searchsorted(times, probed)])
            result |= {"error_estimate": estimate.error, "reliable_until": estimate.reliable_until}
            found["step_too_large"] &= estimate.error > TOLERANCE  # a measured error outweighs a sign of one
            notices = estimate.notices(experiment)
        return Report(
            result | (system.origin.details(system) if system.origin else {}), notes(experiment, found) + notices
        )
