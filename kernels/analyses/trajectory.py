"""One orbit against time."""

import numpy as np

from kernels.analyses.accuracy import TOLERANCE, accuracy, probes
from kernels.analyses.notes import health, notes
from kernels.analyses.plan import Report, Single
from kernels.pacing import portion
from kernels.solvers.cost import cost_of
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits

_SECONDS_PER_NUMBER = 5e-9  # of the result


class Trajectory(Single):
    def __init__(
        self, experiment: Experiment, every: int, times: np.ndarray | None, rows: list[int], check: bool
    ) -> None:
        """`times` take the place of each `every`-th step."""
        self.experiment, self.every, self.listed, self.rows = experiment, every, times, rows
        self.check = check and not experiment.system.kind.discrete
        clock, cost = experiment.clock, cost_of(experiment)
        self.size = ((clock.steps - clock.first) // every + 1 if times is None else len(times)) * (len(rows) + 1)
        self.cost, self.memory = cost.of() * (2 if self.check else 1) + _SECONDS_PER_NUMBER * self.size, cost.memory

    def solve(self) -> Report:
        experiment, clock, system = self.experiment, self.experiment.clock, self.experiment.system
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
        found, warnings = health(orbits), []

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
            warnings = estimate.warnings(experiment)
        return Report(
            result | (system.origin.details(system) if system.origin else {}), notes(experiment, found) + warnings
        )
