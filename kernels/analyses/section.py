"""A Poincaré or stroboscopic section of one orbit."""

from typing import TypedDict

from kernels.json_types import Floats, OutcomeName, Reals
from kernels.kinds.kind import KindName
from kernels.long_run.health import confinement, health, health_notices
from kernels.long_run.samples import CROSSING_OVERHEAD, Surface, no_points, on_surface
from kernels.long_run.traced import FEWEST_POINTS, TracedOrbits
from kernels.long_run.unsettled import unsettled_values
from kernels.plan import Report, Single
from kernels.solvers.cost import cost_of
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits
from kernels.systems.angles import as_shown


class SectionResult(TypedDict):
    t: Floats
    points: dict[str, Reals]
    """Angles are wrapped."""
    outcome: OutcomeName
    stopped_at: float | None
    kind: KindName


class Section(Single[SectionResult]):
    def __init__(self, experiment: Experiment, surface: Surface, rows: list[int], keep: int) -> None:
        self.experiment, self.surface, self.rows, self.keep = experiment, surface, rows, keep
        cost, self.overhead = cost_of(experiment), 1.0 if surface.where is None else CROSSING_OVERHEAD
        self.cost, self.size = self.overhead * cost.of(), keep * (len(rows) + 1)
        self.memory = cost.memory + 16 * keep * len(experiment.system.initial)

    def solve(self) -> Report[SectionResult]:
        system, orbits = self.experiment.system, TracedOrbits(Orbits(self.experiment, overhead=self.overhead))
        rows = list(dict.fromkeys([*orbits.rows, *self.rows]))
        returns = on_surface(orbits, self.surface, rows, max(self.keep, FEWEST_POINTS))
        samples = returns.last(self.keep, [rows.index(row) for row in self.rows])
        filled, found = samples.filled()[0], health(orbits)
        points = zip(self.rows, samples.values[0], strict=True)
        result: SectionResult = {
            "t": samples.times[0, filled],
            "points": {system.shown[row]: as_shown(system, row, values[filled]) for row, values in points},
            "outcome": str(found["outcomes"][0]),
            "stopped_at": None if orbits.ok[0] else float(found["stopped_at"][0]),
            "kind": system.kind.name,
        }
        notices = health_notices(self.experiment, found) + confinement(system, found)
        if orbits.ok[0] and not filled.any():
            notices.append(no_points(self.surface))
        trends = orbits.unsettled(returns._replace(values=returns.values[:, : len(orbits.rows)]), samples.since())
        return Report(result, notices + unsettled_values(self.experiment, {**found, **trends}))
