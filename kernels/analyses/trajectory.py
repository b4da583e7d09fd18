"""One orbit against time."""

import numpy as np

from kernels.analyses.accuracy import TOLERANCE, accuracy, probes
from kernels.analyses.notes import health, notes
from kernels.analyses.plan import Report, Single
from kernels.solvers.cost import cost_of
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits


class Trajectory(Single):
    def __init__(self, experiment: Experiment, every: int, rows: list[int], check: bool) -> None:
        self.experiment, self.every, self.rows = experiment, every, rows
        self.check = check and not experiment.system.kind.discrete
        clock, cost = experiment.clock, cost_of(experiment)
        self.size = ((clock.steps - clock.first) // every + 1) * (len(rows) + 1)
        self.cost, self.memory = cost.of() * (2 if self.check else 1), cost.memory

    def solve(self) -> Report:
        experiment, clock, system = self.experiment, self.experiment.clock, self.experiment.system
        kept = np.arange(clock.first, clock.steps + 1, self.every)
        probed = probes(clock) if self.check else kept[:0]
        extra = np.append(probed, clock.steps)
        extra, steps = extra[(extra < clock.first) | ((extra - clock.first) % self.every > 0)], kept
        if len(extra):  # steps that are needed, but not kept
            extra = np.unique(extra)
            steps = np.insert(kept, np.searchsorted(kept, extra), extra)
        orbits = Orbits(experiment)
        values = orbits.record(steps, self.rows)[:, :, 0]
        found = health(orbits)
        warnings = []

        series = np.delete(values, np.searchsorted(steps, extra), axis=0) if len(extra) else values
        good = len(series) - int(np.isnan(series[:, 0]).sum())
        names = [system.shown[row] for row in self.rows]
        result = {
            "t": clock.times(kept[:good]),
            "states": dict(zip(names, np.ascontiguousarray(series[:good].T), strict=True)),
            "outcome": str(found["outcomes"][0]),
            "stopped_at": None if orbits.ok[0] else float(found["stopped_at"][0]),
            "final_state": dict(zip(names, values[-1].tolist(), strict=True)) if orbits.ok[0] else None,
            "error_estimate": None,
            "reliable_until": None,
            "kind": system.kind.name,
        }
        if self.check:
            suspect = bool(found["step_too_large"][0] or not orbits.ok[0])
            estimate = accuracy(experiment, self.rows, values[np.searchsorted(steps, probed)], suspect)
            result |= {"error_estimate": estimate.error, "reliable_until": estimate.reliable_until}
            found["step_too_large"] &= estimate.error > TOLERANCE  # a measured error outweighs a sign of one
            warnings = estimate.warnings()
        return Report(
            result | (system.origin.details(system) if system.origin else {}), notes(experiment, found) + warnings
        )
