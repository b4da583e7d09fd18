"""What the analyses over a grid of points share: dividing the points into chunks and blocks, and joining them."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import cast

import numpy as np

from kernels.lazy import lazy
from kernels.long_run.health import Health, confinement, health, health_notices
from kernels.notices import Notice
from kernels.pacing import portion
from kernels.plan import Plan, R, Report, Tree
from kernels.solvers.cost import cost_of
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits
from kernels.systems.axis import Axis
from kernels.systems.variational import Tangents

# A sweep is cut into about this many chunks, so that cores finish together, unless that makes them too short or long.
_CHUNKS, _SHORTEST_CHUNK, _LONGEST_CHUNK = 32, 0.03, 0.5


class Sweep(Plan[R]):
    """Every point starts afresh, never from its neighbour's last state, so the chunking cannot change a number."""

    def __init__(
        self, experiment: Experiment, axes: Sequence[Axis], tangents: Tangents | None = None, overhead: float = 1.0
    ) -> None:
        """`overhead` is the cost of measuring the orbits as well, over that of only running them."""
        self.experiment, self.axes, self.tangents = experiment, tuple(axes), tangents
        self.shape = tuple(axis.count for axis in axes)
        self.points = math.prod(self.shape)
        experiment.solver.check_orders(experiment.system.extreme_orders({axis.name: axis.span for axis in axes}))
        cost = cost_of(experiment, tangents)
        self.cost, self.memory, self.lanes = overhead * cost.of(self.points), cost.memory, cost.lanes
        self.overhead, self.size = overhead, 4 * self.points
        seconds = min(max(self.cost / _CHUNKS, _SHORTEST_CHUNK), _LONGEST_CHUNK)
        self._per_chunk = cost.lanes * math.ceil(seconds / self.cost * self.points / cost.lanes)
        self.chunks = -(-self.points // self._per_chunk)

    @abstractmethod
    def measure(self, orbits: Orbits) -> Tree:
        """Run a block to its end. Return arrays that can be joined along their first index.

        One that has judged its orbits also returns the verdict's `landed`, which `health` takes over.
        """

    @abstractmethod
    def report(self, found: Tree) -> Report[R]:
        """The result, from what `measure` and `health` found at all points."""

    @lazy
    def values(self) -> list[np.ndarray]:
        return [axis.values() for axis in self.axes]

    def run(self, index: int) -> Tree:
        stop, blocks = min(self.points, (index + 1) * self._per_chunk), []
        starts = range(index * self._per_chunk, stop, self.lanes)
        for done, start in enumerate(starts):
            indices = np.unravel_index(np.arange(start, min(stop, start + self.lanes)), self.shape)
            points = {axis: values[at] for axis, values, at in zip(self.axes, self.values, indices, strict=True)}
            orbits = Orbits(self.experiment, points, self.tangents, self.overhead)
            with portion(done / len(starts), (done + 1) / len(starts)):
                blocks.append(self.run_block(orbits))
        return _joined(blocks)

    def run_block(self, orbits: Orbits) -> Tree:
        found = self.measure(orbits)
        checked = health(orbits, found.pop("landed", None))
        return {**found, **checked}

    def confinement(self, found: Tree, asked: np.ndarray | bool = True) -> list[Notice]:
        return confinement(self.experiment.system, cast(Health, found), self.axes, asked)

    def merge(self, parts: list[Tree]) -> Report[R]:
        found = _joined(parts)
        report = self.report(found)
        return Report(
            report.result,
            health_notices(self.experiment, cast(Health, found), self.axes) + report.notices,
            report.chosen,
        )


def _joined(parts: list[Tree]) -> Tree:
    """All are arrays over the points, except the solver's remarks."""
    arrays = {key: np.concatenate([part[key] for part in parts]) for key in parts[0] if key != "remarks"}
    return arrays | {"remarks": list(dict.fromkeys(remark for part in parts for remark in part["remarks"]))}
