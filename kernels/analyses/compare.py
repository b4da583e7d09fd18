"""One orbit against time for each value of an axis."""

from dataclasses import replace

import numpy as np

from kernels.analyses.sweep import Sweep
from kernels.lazy import lazy
from kernels.notices import Notice
from kernels.plan import Report, Tree
from kernels.solvers.accuracy import TOLERANCE, Accuracy, accuracies, probe_times
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits
from kernels.systems.axis import Axis

_CHECK_COST = 2  # the refined run, over the run itself
_MOST_NAMED = 4


class Compare(Sweep):
    def __init__(
        self, experiment: Experiment, axis: Axis, every: int, times: np.ndarray | None, rows: list[int], check: bool
    ) -> None:
        """`times` take the place of each `every`-th step."""
        self.check = check and not experiment.system.kind.discrete
        super().__init__(experiment, [axis])
        self.every, self.listed, self.rows = every, times, rows
        count = (experiment.clock.steps - experiment.clock.first) // every + 1 if times is None else len(times)
        self.size = count * (axis.count * len(rows) + 1)
        self.cost *= 1 + _CHECK_COST * self.check

    @lazy
    def times(self) -> np.ndarray:
        clock = self.experiment.clock
        return clock.times(np.arange(clock.first, clock.steps + 1, self.every)) if self.listed is None else self.listed

    def measure(self, orbits: Orbits) -> Tree:
        clock = self.experiment.clock
        probed = probe_times(clock, self.listed) if self.check else self.times[:0]
        times = np.union1d(self.times, [*probed, clock.end])
        values = orbits.at(times, self.rows)
        found = {"states": values[np.searchsorted(times, self.times)].transpose(2, 1, 0)}
        if self.check:
            seen = values[np.searchsorted(times, probed)]
            estimates = accuracies(self.experiment, orbits.points, orbits.starts, self.rows, probed, seen)
            found["errors"] = np.array([each.error for each in estimates])
            found["reliable_until"] = np.array([each.reliable_until for each in estimates])
        return found

    def report(self, found: Tree) -> Report:
        system, (values,) = self.experiment.system, self.values
        states = np.ascontiguousarray(found["states"].transpose(1, 0, 2))
        result = {
            "values": values,
            "t": self.times,
            "states": dict(zip((system.shown[row] for row in self.rows), states, strict=True)),
            "outcomes": found["outcomes"],
            "stopped_at": found["stopped_at"],
            "kind": system.kind.name,
        }
        return Report(result, self._doubts(found["errors"], found["reliable_until"]) if self.check else [])

    def _doubts(self, errors: np.ndarray, until: np.ndarray) -> list[Notice]:
        """A trajectory's warning, once for the orbits that are wrong and once for those that are only a little off."""
        doubts = []
        for group in (errors > TOLERANCE, errors <= TOLERANCE):
            warned = [at for at in np.flatnonzero(group) if Accuracy(errors[at], until[at]).notices(self.experiment)]
            if warned:
                (warning,) = Accuracy(errors[warned].max(), until[warned].min()).notices(self.experiment)
                named = [f"{value:g}" for value in self.values[0][warned[:_MOST_NAMED]]]
                named += ["…"] * (len(warned) > _MOST_NAMED)
                text = f"At {self.axes[0].label} = {', '.join(named)}, {warning.text[0].lower()}{warning.text[1:]}"
                doubts.append(replace(warning, text=text))
        return doubts
