"""How many equilibria are stable at each node of a grid over two parameters.

That number changes only across a curve, so a few samples serve each of the faces that the curves cut the plane into.
Samples that disagree within a face show that a curve is missing.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kernels.bifurcation.curves.problem import TwoParameterProblem
from kernels.bifurcation.tolerances import SAME, VANISHING
from kernels.equilibria.search import search, start_count
from kernels.numerics.rounding import NEGLIGIBLE

_MOST_FACES = 80  # that are sampled, each at its deepest node
_SPREAD = 5  # further samples along each side, whatever the faces
_REFINEMENTS, _PER_REFINEMENT = 5, 32  # rounds of samples along a border that is no curve
_EFFORT = 0.014  # of a full search, for each sample


class Line(NamedTuple):
    """Across the plane, with one parameter held. Places are shares of the spans."""

    held: int
    share: float
    through: tuple[float, ...] = ()  # where equilibria must be sought, as a branch may reach neither end


class Regions:
    def __init__(self, problem: TwoParameterProblem, shape: tuple[int, int]) -> None:
        self.problem, self.shape = problem, shape
        self._counts: dict[tuple[int, int], int] = {}  # at the sampled nodes
        self._faces, self._depth = np.zeros(shape, dtype=int), np.zeros(shape)

    def divide(self, curves: Sequence[np.ndarray]) -> list[Line]:
        """Take curves as [point, parameter]. Return lines that may meet a missing one."""
        from scipy import ndimage  # slow to import

        low, widths = self.problem.spans[:, 0], self.problem.widths
        self._faces, beside = _faces([(curve - low) / widths for curve in curves], self.shape)
        self._depth = ndimage.distance_transform_edt(np.pad(~beside, 1))[1:-1, 1:-1]
        largest = np.argsort(-np.bincount(self._faces.ravel()), kind="stable")[:_MOST_FACES]
        spread = np.stack(np.meshgrid(*(np.linspace(0.07, 0.94, _SPREAD) * (n - 1) for n in self.shape)), axis=-1)
        nodes = [node for node in map(tuple, spread.round().astype(int).reshape(-1, 2)) if self._depth[node] > 1]
        self._sample([*ndimage.maximum_position(self._depth, self._faces + 1, largest + 1), *nodes])
        first: dict[int, tuple[int, int]] = {}
        for node, count in self._counts.items():
            other = first.setdefault(self._faces[node], node)
            if self._counts[other] != count:
                (x, y), (other_x, other_y) = self._shares(np.array([node, other])).tolist()
                return [Line(0, x, (y, other_y)), Line(1, other_y, (x, other_x))]
        return []

    def filled(self) -> np.ndarray:
        """Where a face is still divided, as when an equilibrium goes to infinity, samples close in on the border."""
        for attempt in range(_REFINEMENTS + 1):
            counts, distances = self._nearest()
            border = np.zeros(self.shape, dtype=bool)
            border[1:] |= (np.diff(counts, axis=0) != 0) & (np.diff(self._faces, axis=0) == 0)
            border[:, 1:] |= (np.diff(counts, axis=1) != 0) & (np.diff(self._faces, axis=1) == 0)
            nodes = np.argwhere(border & (distances > 1) & np.isfinite(distances))
            if not len(nodes) or attempt == _REFINEMENTS:
                break
            self._sample([*map(tuple, nodes[:: len(nodes) // _PER_REFINEMENT + 1])])
        return counts

    def _nearest(self) -> tuple[np.ndarray, np.ndarray]:
        """The count of the nearest sample in each node's face, and its distance. A sliver takes any face's."""
        from scipy.spatial import KDTree

        apart = 4 * max(self.shape)  # faces are set this far apart along a third axis
        nodes = np.column_stack([np.indices(self.shape).reshape(2, -1).T, apart * self._faces.ravel()])
        sampled = np.ravel_multi_index(np.array([*self._counts]).T, self.shape)
        distances, nearest = KDTree(nodes[sampled]).query(nodes)
        slivers = distances >= apart
        distances[slivers], nearest[slivers] = np.inf, KDTree(nodes[sampled, :2]).query(nodes[slivers, :2])[1]
        return np.array([*self._counts.values()])[nearest].reshape(self.shape), distances.reshape(self.shape)

    def _shares(self, nodes: np.ndarray) -> np.ndarray:
        """Samples keep off the edges, where a parameter is often 0."""
        return (nodes / (np.array(self.shape) - 1)).clip(VANISHING, 1 - VANISHING)

    def _sample(self, nodes: list[tuple[int, int]]) -> None:
        problem, nodes = self.problem, [node for node in dict.fromkeys(nodes) if node not in self._counts]
        if not nodes:
            return
        values = problem.spans[:, 0] + self._shares(np.array(nodes)) * problem.widths
        field = problem.field.at(dict(zip(problem.names, values.T, strict=True)))
        box = problem.box[[problem.whole.row(x) for x in problem.system.variables]]
        found = search(field, box, max(40, int(_EFFORT * start_count(problem.size))), len(nodes))
        for node, pair, roots in zip(nodes, values, found, strict=True):
            places = np.column_stack([roots.points, np.tile(pair, (len(roots.points), 1))])[~roots.multiple]
            self._counts[node] = sum(
                problem.family.spectrum(place).stability == "stable" for place in places if problem.in_box(place)
            )


def _faces(curves: Sequence[np.ndarray], shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """Each node's face, and whether a curve runs beside it. Curves are in shares of the spans."""
    from scipy import ndimage

    # Nodes stand at even indices, with their links between them. A curve cuts a link as it goes from cell to cell.
    open_ = np.ones((2 * shape[0] + 3, 2 * shape[1] + 3), dtype=bool)
    open_[1::2, 1::2] = open_[:2] = open_[-2:] = open_[:, :2] = open_[:, -2:] = False
    beside = np.zeros((shape[0] + 2, shape[1] + 2), dtype=bool)
    for curve in curves:
        # A curve that ends on an edge is carried just past it, so that it parts the nodes there.
        shares = np.where(curve < SAME, -NEGLIGIBLE, np.where(curve > 1 - SAME, 1 + NEGLIGIBLE, curve))
        places = shares * (np.array(shape) - 1)
        lengths = np.append(0, np.cumsum(np.abs(np.diff(places, axis=0)).max(axis=1)))
        fine = np.union1d(np.arange(0, lengths[-1], 0.05), lengths)
        i, j = (np.floor(np.interp(fine, lengths, column)).astype(int) + 1 for column in places.T)  # the cells visited
        open_[i[1:] + i[:-1] + 1, 2 * j[:-1] + 1] = open_[2 * i[1:] + 1, j[1:] + j[:-1] + 1] = False
        beside[i, j] = beside[i + 1, j] = beside[i, j + 1] = beside[i + 1, j + 1] = True
    return ndimage.label(open_)[0][2:-2:2, 2:-2:2] - 1, beside[1:-1, 1:-1]
