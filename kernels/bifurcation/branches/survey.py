"""Every branch of equilibria along an axis, with its thresholds and with what remains in doubt."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from kernels.bifurcation.branches.crossings import Crossing, Crossings
from kernels.bifurcation.branches.problem import EquilibriumProblem
from kernels.bifurcation.branches.scan import Scan, UncertainStretch
from kernels.bifurcation.branches.seeds import drifted, measure_axis, measure_states
from kernels.equilibria.roots import find_roots, root_notes
from kernels.notices import Notice

MOST_BRANCHES = 40
_MOST_EXTRA_SAMPLES = 8
_WELL_SEARCHED = 12  # variables, beyond which there is no exact algebra and the starts are few
_SAMPLE_RATIO = 1.5  # the logarithm of the most by which the parameter's size changes between searches
_SAME_POINT = 1e-5  # as a share of each coordinate's size
_AT_TURN = 1e-3  # how near a point is to a threshold or a jump that explains it


class Branch(NamedTuple):
    points: np.ndarray
    stability: np.ndarray


class BranchSurvey:
    def __init__(self, problem: EquilibriumProblem, quick: bool) -> None:
        """A `quick` survey tries fewer starts, and no exact algebra."""
        self.problem, self.crossings, self.quick = problem, Crossings(problem), quick
        self.sampled: list[float] = []
        self.branches: list[Branch] = []
        self.found: list[Crossing] = []
        self.doubts: list[UncertainStretch] = []
        self.notices: list[Notice] = []
        self._exact = not quick  # whether exact algebra is worth trying
        self._touches: list[np.ndarray] = []
        self._traces: list[np.ndarray] = []

    def run(self, samples: int, also_at: Sequence[float] = ()) -> None:
        problem, (low, high) = self.problem, self.problem.span
        with np.errstate(all="ignore"):
            measure_axis(problem)
            # Off the round numbers, at which branches tend to meet.
            grid = problem.grid(samples - 1, _SAMPLE_RATIO * (1 + self.quick))
            self._explore(np.append(grid[:-1] + 0.0213 * np.diff(grid), grid[-1] - 0.0467 * (grid[-1] - grid[-2])))
            self._explore(np.array(also_at))
            if not self.quick:
                self._follow_new(drifted(problem), simple=True)
            # A branch may exist only between two folds or branch points.
            meetings = (each.threshold["value"] for each in self.found if each.threshold["type"] in ("fold", "branch"))
            gaps = [(a, b) for a, b in pairwise(sorted({low, high, *meetings})) if b - a > 1e-6 * problem.typical[-1]]
            unseen = [a + 0.4871 * (b - a) for a, b in gaps if not any(a < value < b for value in self.sampled)]
            self._explore(np.array(unseen[:_MOST_EXTRA_SAMPLES]))
            if problem.field.size > _WELL_SEARCHED and np.isinf(problem.region.box).any():
                reason = f"a search in {problem.field.size} variables can miss whole branches. Narrow it with 'box'"
                self.doubts.append(UncertainStretch(low, high, reason))
            for point in self._touches:
                if not self._is_explained(point):
                    reason = "a mode comes within rounding of the boundary, and may cross it and return"
                    self.doubts.append(UncertainStretch(float(point[-1]), float(point[-1]), reason))

    def _explore(self, values: np.ndarray) -> None:
        if not len(values) or len(self.branches) == MOST_BRANCHES:
            return
        problem, seeds = self.problem, []
        # A branch need only be found at one of the values, so they share the effort of a few searches.
        thoroughness = min(0.1, 0.5 / len(values)) if self.quick else min(0.4, max(0.1, 2.5 / len(values)))
        field = problem.field.at({problem.parameter: values})
        found = find_roots(field, problem.region.box, len(values), thoroughness, exact=self._exact)
        self._exact = any(roots.complete for roots in found)
        for value, roots in zip(values.tolist(), found, strict=True):
            self.notices += root_notes(roots)
            distances = np.abs((roots.points - problem.field.system.initial) / problem.large).max(axis=1)
            seeds += [np.append(point, value) for point in roots.points[np.argsort(distances, kind="stable")]]
        if seeds and not self.sampled:
            measure_states(problem, np.array(seeds))
        self.sampled += values.tolist()
        self._follow_new(np.array(seeds))

    def _follow_new(self, seeds: np.ndarray, simple: bool = False) -> None:
        """`simple` seeds are extra ones, and those that lead nowhere are let go."""
        tries = iter([True] * _MOST_EXTRA_SAMPLES)
        for seed in seeds:
            if self._is_known(seed) or (simple and self._is_explained(seed)):
                continue
            if simple and not next(tries, False):
                return
            if len(self.branches) == MOST_BRANCHES:
                reason = f"only {MOST_BRANCHES} branches were followed. Choose among them with 'box'"
                self.doubts.append(UncertainStretch(*self.problem.span, reason))
                return
            straight = self.problem.straight(seed[:-1])
            points, lost = (
                (straight, []) if straight is not None else self.problem.traced(seed) or (seed[None], [seed[-1]])
            )
            # A seed that is blurred, as beside a branch point, can seem to be off its own branch.
            repeated = len(points) > 1 and all(map(self._is_known, points[1 :: len(points) // 7 + 1]))
            if repeated or (simple and (lost or len(points) < 2)):
                continue
            reason = "a branch could not be followed: it meets the domain's edge or a corner, or is a multiple root"
            self.doubts += [UncertainStretch(float(value), float(value), reason) for value in lost]
            if len(points) > 1:
                self._add_branch(Scan(self.problem, points))

    def _is_explained(self, point: np.ndarray) -> bool:
        """Whether it lies beside a threshold or a jump."""
        known = [*self.crossings.jumps, *(each.point for each in self.found)]
        return any(self.problem.distance(point, each) < _AT_TURN or self.problem.level(point, each) for each in known)

    def _is_known(self, point: np.ndarray) -> bool:
        return any(self.problem.passes_through(trace, point) for trace in reversed(self._traces))

    def _add_branch(self, scan: Scan) -> None:
        found = list(self.crossings.along(scan))
        for each in found:
            self._add(each._replace(threshold=each.threshold | {"branch": len(self.branches)}))
        # Thresholds join the branch as points, so that its stable and unstable parts meet exactly there.
        crossed = [each for each in found if each.threshold["eigenvalue"]]
        at = [each.step + 1 for each in crossed]
        points = np.insert(scan.points, at, np.reshape([each.point for each in crossed], (len(at), -1 if at else 1)), 0)
        stability = np.insert(np.array([each.stability for each in scan.spectra], dtype="U14"), at, "non-hyperbolic")
        self.branches.append(Branch(points, stability))
        self._traces.append(scan.points)
        self._touches += scan.touches
        self.doubts += scan.doubts

    def _add(self, new: Crossing) -> None:
        """Both branches through a branch point find it."""
        problem, (low, high), threshold = self.problem, self.problem.span, new.threshold
        slack = 1e-12 * problem.units(new.point)[-1]
        if not (problem.region.holds(new.point[None, :-1], 1e-7 * problem.typical[:-1])[0]):
            return
        if not low - slack <= threshold["value"] <= high + slack:
            return
        threshold["value"] = min(max(threshold["value"], low), high)
        alike = [index for index, each in enumerate(self.found) if each.threshold["type"] == threshold["type"]]
        if alike:
            distances = problem.distance(new.point, np.array([self.found[index].point for index in alike]))
            known = self.found[index := alike[distances.argmin()]]
            blurred = any(each.flat or each.threshold["eigenvalue"] is None for each in (known, new))
            neighbours = known.threshold["branch"] == threshold["branch"] and abs(known.step - new.step) < 20
            near = distances.min() < (10 * _SAME_POINT if blurred else 0 if neighbours else _SAME_POINT)
            if near or (blurred and threshold["type"] == "branch" and self.problem.level(known.point, new.point)):
                kept = self.found[index] = new if known.threshold["eigenvalue"] is None else known
                kept.threshold["changes_stability"] = any(each.threshold["changes_stability"] for each in (known, new))
                return
        self.found.append(new)
