"""Every branch of equilibria along an axis, with its thresholds and with what remains in doubt.

Equilibria are sought at a few values of the parameter. Each that is on no known branch starts one, which is traced,
scanned for changes of stability, and searched for the points where they happen.
"""

import math
from collections.abc import Sequence
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from kernels.bifurcation.branches.branch import Branch, trivial_branch
from kernels.bifurcation.branches.crossings import Crossing, Crossings
from kernels.bifurcation.branches.problem import Equilibrium, EquilibriumProblem
from kernels.bifurcation.branches.scan import Scan, UncertainStretch
from kernels.bifurcation.branches.seeds import measure_axis, measure_states, with_free_parameter
from kernels.bifurcation.resting import missed_notice, resting_place
from kernels.bifurcation.survey import Survey
from kernels.bifurcation.tolerances import GENERIC, NEARBY, RESOLUTION, SAME, VANISHING
from kernels.equilibria.roots import find_roots, root_notices
from kernels.equilibria.signs import out_of_reach
from kernels.notices import Notice
from kernels.numerics.rounding import ROOT_ROUNDING

_MOST_EXTRA_SAMPLES = 8
_WELL_SEARCHED = 12  # variables, beyond which there is no exact algebra and the starts are few
_SAMPLE_RATIO = 1.5  # the logarithm of the most by which the parameter's size changes between searches
_LOST = "a branch could not be followed: it meets the domain's edge or a corner, or is a multiple root"


class Diagram(NamedTuple):
    """A branch as it is reported. Its thresholds are among its points, so its stable and unstable parts meet there."""

    points: np.ndarray  # [point, coordinate]
    stability: np.ndarray


class BranchSurvey(Survey[Branch]):
    most_curves = 40
    first_step = 0.01 / math.pi  # so as not to land on round numbers, where thresholds lie

    def __init__(self, problem: EquilibriumProblem, quick: bool) -> None:
        """A `quick` survey tries fewer starts, and no exact algebra."""
        super().__init__()
        self.problem, self.crossings, self.quick = problem, Crossings(problem), quick
        self.sampled: list[float] = []
        self.diagrams: list[Diagram] = []
        self.found: list[Crossing] = []
        self.uncertain: list[UncertainStretch] = []
        self.notices: list[Notice] = []
        self._exact = not quick  # whether exact algebra is worth trying
        self._touches: list[np.ndarray] = []

    def run(self, samples: int, also_at: Sequence[float] = ()) -> None:
        with np.errstate(all="ignore"):
            measure_axis(self.problem)
            grid = self.problem.grid(samples - 1, _SAMPLE_RATIO * (2 if self.quick else 1))
            # Off the round numbers, at which branches tend to meet.
            self._search_at([*(grid[:-1] + 0.0213 * np.diff(grid)), grid[-1] - 0.0467 * (grid[-1] - grid[-2])])
            self._search_at(also_at)
            if not self.quick:
                self._seek_isolas()
                self._seek_where_the_orbit_rests()
            self._search_at(self._unsampled_gaps()[:_MOST_EXTRA_SAMPLES])
            self._list_doubts()

    def _search_at(self, values: Sequence[float]) -> None:
        if not values or self.full:
            return
        problem, count, seeds = self.problem, len(values), []
        # A branch need only be found at one of the values, so they share the effort of a few searches.
        thoroughness = min(0.1, 0.5 / count) if self.quick else min(0.4, max(0.1, 2.5 / count))
        field = problem.field.at({problem.parameter: np.array(values)})
        found = find_roots(field, problem.region.box, count, thoroughness, exact=self._exact)
        self._exact = any(roots.complete for roots in found)
        for value, roots in zip(values, found, strict=True):
            self.notices += root_notices(roots)
            distances = np.abs((roots.points - problem.field.system.initial) / problem.large).max(axis=1)
            last = out_of_reach(problem.field, roots.points)
            seeds += [np.append(point, value) for point in roots.points[np.lexsort((distances, last))]]
        if seeds and not self.sampled:
            measure_states(problem, np.array(seeds))
        self.sampled += values
        for seed in seeds:
            if self.admits(self.problem.seed(seed)):
                self.keep(self._traced(seed))

    def _seek_isolas(self) -> None:
        """These seeds are extra ones, so those that lead nowhere are let go."""
        seeds = with_free_parameter(self.problem)
        new = (seed for seed in seeds if self.admits(self.problem.seed(seed)) and not self._is_explained(seed))
        for seed in islice(new, _MOST_EXTRA_SAMPLES):
            branch = self._traced(seed)
            if len(branch.points) > 1 and "lost" not in branch.ends:
                self.accept(branch)

    def _seek_where_the_orbit_rests(self) -> None:
        """If a search has found no stable state that it could reach."""
        problem = self.problem
        stable = (each.points[each.stability == "stable", :-1] for each in self.diagrams)
        if self._exact or self.notices or any(not out_of_reach(problem.field, points).all() for points in stable):
            return
        value = problem.field.system.parameters[problem.parameter]
        if rest := resting_place(problem.field, problem.region.box):
            seeds = [np.append(point, value) for point in rest.roots.points]
            if not seeds or self.admits(problem.seed(seeds[0])):
                self.notices.append(missed_notice(problem.field, rest))
                for seed in seeds:
                    self.keep(self._traced(seed))

    def _unsampled_gaps(self) -> list[float]:
        """A branch may exist only between two folds or branch points."""
        meetings = (each.threshold["value"] for each in self.found if each.threshold["type"] in ("fold", "branch"))
        return [
            a + GENERIC * (b - a)
            for a, b in pairwise(sorted({*self.problem.span, *meetings}))
            if b - a > VANISHING * self.problem.typical[-1] and not any(a < value < b for value in self.sampled)
        ]

    def _traced(self, seed: np.ndarray) -> Branch:
        """It has only the seed, if that is no simple equilibrium."""
        if (rows := trivial_branch(self.problem, seed[:-1])) is not None:
            return Branch.through(self.problem, rows)
        guess = self.problem.seed(seed)
        branch = Branch((start := guess.held(seed, -1)) or guess)
        if start:
            branch.trace(self.first_step)
        return branch

    def accept(self, curve: Branch) -> None:
        # A seed that is blurred, as beside a branch point, can seem to be off its own branch.
        if all(map(self.knows, curve.points[1 :: len(curve.points) // 7 + 1])):
            return
        self.failed += [end.parameters for end in curve.ends_for("lost")]
        scan = Scan(self.problem, curve.rows())
        found = list(self.crossings.along(scan, len(self.curves)))
        for crossing in found:
            self._add(crossing)
        # The scan may have added detail that the steps passed over.
        super().accept(Branch.through(self.problem, scan.points))
        self.diagrams.append(_diagram(scan, [each for each in found if each.threshold["eigenvalue"]]))
        self._touches += scan.touches
        self.uncertain += scan.uncertain

    def _list_doubts(self) -> None:
        everywhere, at_points = [], [(parameters[-1], _LOST) for parameters in self.failed]
        if self.overflowed:
            everywhere.append(f"only {self.most_curves} branches were followed. Choose among them with 'box'")
        if (size := self.problem.field.size) > _WELL_SEARCHED and np.isinf(self.problem.region.box).any():
            everywhere.append(f"a search in {size} variables can miss whole branches. Narrow it with 'box'")
        touching = "a mode comes within rounding of the boundary, and may cross it and return"
        at_points += [(point[-1], touching) for point in self._touches if not self._is_explained(point)]
        self.uncertain += [UncertainStretch(*self.problem.span, reason) for reason in everywhere]
        self.uncertain += [UncertainStretch(float(value), float(value), reason) for value, reason in at_points]

    def _is_explained(self, point: np.ndarray) -> bool:
        """Whether it lies beside a threshold or a jump."""
        known = [*self.crossings.jumps, *(each.point for each in self.found)]
        return any(self.problem.distance(point, each) < NEARBY or self.problem.level(point, each) for each in known)

    def _add(self, new: Crossing) -> None:
        """Both branches through a branch point find it, and it is listed once."""
        if not self._is_in_range(new.point):
            return
        new.threshold["value"] = float(np.clip(new.threshold["value"], *self.problem.span))
        alike = [index for index, each in enumerate(self.found) if each.threshold["type"] == new.threshold["type"]]
        if alike:
            distances = self.problem.distance(new.point, np.array([self.found[index].point for index in alike]))
            known = self.found[index := alike[distances.argmin()]]
            if self._are_one(known, new):
                kept = self.found[index] = new if known.threshold["eigenvalue"] is None else known
                kept.threshold["changes_stability"] = any(each.threshold["changes_stability"] for each in (known, new))
                return
        self.found.append(new)

    def _is_in_range(self, point: np.ndarray) -> bool:
        problem, (low, high) = self.problem, self.problem.span
        slack = ROOT_ROUNDING * problem.units(point)[-1]
        in_box = problem.region.holds(point[None, :-1], Equilibrium.resolution * problem.typical[:-1])[0]
        return bool(in_box and low - slack <= point[-1] <= high + slack)

    def _are_one(self, known: Crossing, new: Crossing) -> bool:
        distance = self.problem.distance(new.point, known.point)
        if known.blurred or new.blurred:
            level = new.threshold["type"] == "branch" and self.problem.level(known.point, new.point)
            return bool(level or distance < SAME)
        # Sharp crossings in a row on one branch are a narrow window, however near they are.
        in_a_row = known.threshold["branch"] == new.threshold["branch"] and abs(known.step - new.step) < 20
        return bool(not in_a_row and distance < RESOLUTION)


def _diagram(scan: Scan, crossings: list[Crossing]) -> Diagram:
    at = [each.step + 1 for each in crossings]
    thresholds = np.reshape([each.point for each in crossings], (len(at), scan.points.shape[1]))
    stability = np.array([each.stability for each in scan.spectra], dtype="U14")
    return Diagram(np.insert(scan.points, at, thresholds, axis=0), np.insert(stability, at, "non-hyperbolic"))
