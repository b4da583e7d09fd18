"""One orbit against time for each value of an axis."""

import numpy as np

from kernels.analyses.accuracy import TOLERANCE, differences, probes
from kernels.analyses.plan import Report, Tree
from kernels.analyses.sweep import Sweep
from kernels.lazy import lazy
from kernels.solvers.axis import Axis
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits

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
        probed = clock.times(probes(clock)) if self.check else self.times[:0]
        times = np.union1d(self.times, [*probed, clock.end])
        values = orbits.at(times, self.rows)
        found = {"states": values[np.searchsorted(times, self.times)].transpose(2, 1, 0)}
        if self.check:
            found["reliable_until"] = self._reliable_until(orbits, probed, values[np.searchsorted(times, probed)])
        return found

    def _reliable_until(self, orbits: Orbits, probed: np.ndarray, values: np.ndarray) -> np.ndarray:
        """For each orbit, the last time probed before a more accurate run departs from it, or ∞ if none does."""
        (axis,), system = self.axes, self.experiment.system
        points = orbits.starts[system.row(axis.name)] if axis.initial else orbits.parameters[axis.name]
        refined, until = Orbits(self.experiment.refined(), {axis: points}).at(probed, self.rows), []
        for run, other in zip(values.transpose(2, 0, 1), refined.transpose(2, 0, 1), strict=True):
            departed = differences(run, other, np.abs(np.nan_to_num(run[0]))) > TOLERANCE
            until.append(probed[: departed.argmax()].max(initial=0) if departed.any() else np.inf)
        return np.array(until)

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
        return Report(result, self._doubts(found["reliable_until"]) if self.check else [])

    def _doubts(self, until: np.ndarray) -> list[str]:
        doubtful = self.values[0][np.isfinite(until)]
        if not len(doubtful):
            return []
        named = ", ".join(f"{value:g}" for value in doubtful[:_MOST_NAMED]) + ", …" * (len(doubtful) > _MOST_NAMED)
        return [
            f"At {self.axes[0].label} = {named}, a more accurate run changes the values by more than {TOLERANCE:.0%}, "
            f"first after t = {until.min():.6g}. {self.experiment.solver.remedy} If the orbit is chaotic, only its "
            "overall shape can be trusted."
        ]
