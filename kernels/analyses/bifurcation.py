"""What an orbit settles to along an axis: a map's last iterates, or a flow's last maxima."""

import numpy as np

from kernels.analyses.plan import Ragged, Report, Tree
from kernels.analyses.sweep import Sweep
from kernels.solvers.axis import Axis
from kernels.solvers.experiment import Experiment
from kernels.solvers.observers import Maxima
from kernels.solvers.orbits import Orbits
from kernels.systems.drive_response import DriveResponse


class Bifurcation(Sweep):
    def __init__(self, experiment: Experiment, axis: Axis, row: int, keep: int) -> None:
        super().__init__(experiment, [axis])
        self.row, self.keep = row, min(keep, experiment.clock.steps - experiment.clock.first)
        origin, states = experiment.system.origin, len(experiment.system.initial)
        self.pair = origin if isinstance(origin, DriveResponse) and row < states // 2 else None
        self.size = axis.count * (self.keep * (2 if self.pair else 1) + 4)
        self.memory += 8 * self.keep * min(self.lanes, self.points) * (states if self.pair else 3)

    def measure(self, orbits: Orbits) -> Tree:
        return self._iterates(orbits) if self.experiment.system.kind.discrete else self._maxima(orbits)

    def _iterates(self, orbits: Orbits) -> Tree:
        steps = self.experiment.clock.steps + np.arange(1 - self.keep, 1)
        values = orbits.record(steps, None if self.pair else [self.row])
        found = {"counts": self.keep * orbits.ok.astype(np.int64)}
        if self.pair is None:
            return found | {"points": values[:, 0].T[orbits.ok].ravel()}
        drive, response = (values[:, row].T[orbits.ok].ravel() for row in (self.row, self.row + values.shape[1] // 2))
        return found | {"points": drive, "response": response, "errors": self.pair.error(values).max(axis=0)}

    def _maxima(self, orbits: Orbits) -> Tree:
        maxima = Maxima(orbits.count, self.keep)
        orbits.advance(self.experiment.clock.first)
        for values in orbits.stream(self.experiment.clock.steps, [self.row]):
            maxima.feed(values[:, 0], orbits.peak[self.row])
        points, _, counts = maxima.latest()
        # An orbit without maxima is shown by where it ended, which draws the branch of equilibria.
        steady = (counts == 0) & orbits.ok
        points[steady, -1] = orbits.state[self.row, steady]
        counts = np.maximum(counts, 1) * orbits.ok
        return {"points": points[np.arange(self.keep)[::-1] < counts[:, None]], "counts": counts, "steady": steady}

    def report(self, found: Tree) -> Report:
        result = {
            "values": self.values[0],
            "points": Ragged(found["points"], found["counts"]),
            "outcomes": found["outcomes"],
            "stopped_at": found["stopped_at"],
            "kind": self.experiment.system.kind.name,
        }
        if "steady" in found:
            result["steady"] = found["steady"]
        if self.pair:
            result |= {"response_points": Ragged(found["response"], found["counts"]), "sync_errors": found["errors"]}
        return Report(result)
