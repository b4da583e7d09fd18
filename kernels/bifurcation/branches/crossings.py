"""Locates the points of a branch where modes cross into or out of the stable region.

The test function is the crossing mode's `excess`, its signed distance beyond the boundary. Brent's method finds its 0
on a polynomial arc of the branch.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from kernels.bifurcation.arclength import CLEARANCE, Arc
from kernels.bifurcation.branches.classification import OSCILLATING, Classifier, ThresholdData
from kernels.bifurcation.branches.problem import EquilibriumProblem
from kernels.bifurcation.branches.scan import STILL, Scan
from kernels.bifurcation.tolerances import NEARBY, VANISHING
from kernels.numerics.brackets import root_between
from kernels.numerics.rounding import ACCUMULATED_ROUNDING, EPSILON, NEGLIGIBLE, ROOT_ROUNDING

_FLAT = 1e-4  # a crossing this much slower than the mode is just beside it is not transversal
_CAUTION = 50  # by how much a mode's doubt overstates its usual error


class Crossing(NamedTuple):
    step: int  # the index of the branch's point before it
    point: np.ndarray
    threshold: ThresholdData
    error: float = 0.0  # of its value, from rounding
    flat: bool = False  # whether the mode has no speed as it crosses

    @property
    def blurred(self) -> bool:
        """Whether its place along the branch is ill determined."""
        return self.flat or self.threshold["eigenvalue"] is None


class Crossings:
    def __init__(self, problem: EquilibriumProblem) -> None:
        self.problem, self._classifier = problem, Classifier(problem)
        self.jumps: list[np.ndarray] = []  # points where stability changes without a mode crossing

    def along(self, scan: Scan, branch: int) -> Iterator[Crossing]:
        """In the order of the branch, and then the turning points at which nothing crosses."""
        turns = set(scan.turning_points().tolist())
        for index in range(len(scan.points) - 1):
            ends = scan.spectra[index : index + 2]
            if ends[0].unstable == ends[1].unstable or any(np.isnan(each.eigenvalues).any() for each in ends):
                continue
            jumps = len(self.jumps)
            found = list(self._in_step(scan, index, branch))
            yield from found if ends[0].unstable < ends[1].unstable else reversed(found)
            if len(self.jumps) > jumps:
                turns -= {index, index + 1}
            for fold in (each.point for each in found if each.threshold["type"] == "fold"):
                beside = [at for at in turns if at >= index and scan.stands_still(index + 1, at)]
                beside += [at for at in turns if self.problem.level(fold, scan.points[at])]
                turns -= set(sorted(beside, key=lambda at: abs(at - index - 0.5))[:1])
        # A branch that turns back with no change of stability is the side branch of a pitchfork.
        for index in sorted(turns):
            point = self._rounded(_turning_point(self.problem.arc(scan.points[index - 1], scan.points[index + 1])))
            yield Crossing(index, point, self._classifier.turning_point(point, branch))

    def _in_step(self, scan: Scan, index: int, branch: int) -> Iterator[Crossing]:
        """Towards the less stable end the modes cross in their order, so each in turn is followed to its zero."""
        stabler, other = sorted((index, index + 1), key=lambda at: scan.spectra[at].unstable)
        rounding, whole = np.fmax(*scan.rounding[index : index + 2]), self.problem.arc(*scan.points[[stabler, other]])
        mode, last = scan.spectra[stabler].unstable, scan.spectra[other].unstable
        while mode < last:
            # A mode that rests on the boundary has no sign there, so it leaves when it is beyond its doubt.
            resting = bool(scan.spectra[stabler].neutral[mode : mode + 1].any())
            test = partial(_excess, scan, rounding, mode, resting)
            arc, share = self._zero(whole, test)
            point = self._rounded(arc(share))
            here, beyond = scan.spectrum(point, rounding), scan.spectrum(arc(share + VANISHING), rounding)
            crossed = max(1, int((beyond.excess[mode:last] > resting * beyond.error[mode:last]).sum()))
            if np.isnan(here.eigenvalues).any() or self._jacobian_jumps(scan, index, arc, share):
                self.jumps.append(point)
                mode += crossed
                continue
            if mode >= len(beyond.excess):
                beyond = scan.spectra[other]
            before, after = arc(share - NEARBY / 2), arc(share + NEARBY / 2)
            rise = np.float64(test(after) - test(before))
            slope = rise / (after[-1] - before[-1])
            turns = self._turns_back(scan, index, arc, share)
            threshold = self._classifier.crossing(point, branch, here, beyond, mode, crossed, turns, float(slope))
            # On an asymptote a mode fades into its rounding and crosses nothing, while the parameter stands still.
            faded = resting and threshold["type"] == "branch" and self.problem.level(whole(0), whole(1))
            error = 0.0 if beyond.roots is not None else beyond.error[mode] / abs(slope) / (1 if resting else _CAUTION)
            flat = abs(rise / self.problem.distance(before, after)) < _FLAT * scan.steepness(index, mode)
            if not faded:
                yield Crossing(index, point, threshold, float(error), flat)
            mode += 2 * math.ceil(crossed / 2) if threshold["type"] in OSCILLATING else crossed

    def _rounded(self, point: np.ndarray) -> np.ndarray:
        """A parameter that only rounding parts from 0 is 0."""
        return np.append(point[:-1], 0.0) if abs(point[-1]) < EPSILON * self.problem.typical[-1] else point

    def _zero(self, arc: Arc, test: Callable[[np.ndarray], float]) -> tuple[Arc, float]:
        """The test function rises through 0 along the arc, which is drawn again over a shorter stretch if inexact."""
        share = root_between(lambda at: test(arc(at)), 0, 1, ACCUMULATED_ROUNDING / 2)
        if arc.error > ROOT_ROUNDING:
            closer = self.problem.arc(arc(share - CLEARANCE), arc(share + CLEARANCE))
            if closer.error < arc.error / 2 and test(closer(0)) < 0 < test(closer(1)):
                return self._zero(closer, test)
        return arc, share

    def _turns_back(self, scan: Scan, index: int, arc: Arc, share: float) -> bool:
        """Whether the parameter does. Where the step is too flat to show it, points further off decide."""
        here = arc(share)
        least = (STILL + 10 * arc.error) * (self.problem.units(here)[-1] + abs(here[-1]))
        sides = np.array([arc(share - CLEARANCE)[-1], arc(share + CLEARANCE)[-1]]) - here[-1]
        if np.abs(sides).min() <= least:
            offsets = scan.points[:, -1] - here[-1]
            clear = np.flatnonzero(np.abs(offsets) > least)
            sides = offsets[[*clear[clear <= index][-1:], *clear[clear > index][:1]]]
        return len(sides) == 2 and bool(sides[0] * sides[1] > 0)

    def _jacobian_jumps(self, scan: Scan, index: int, arc: Arc, share: float) -> bool:
        """Whether an entry of the Jacobian changes at this point by a good share of its change a little way off."""
        width = 2 * NEGLIGIBLE
        gap = min(1, width / 2 / self.problem.distance(arc(0), arc(1)))
        near = [arc(at) for at in np.clip([share - gap, share + gap], 0, 1)]
        around = [scan.points[at] for at in scan.beside(index, width / NEARBY)]
        before, after, *others = (
            self.problem.family.linearisation(each, scan.rounding[index]) for each in near + around
        )
        drift = sum(np.fmin(*(np.abs(each.matrix - side.matrix) for side in (before, after))) for each in others)
        smooth = 0.1 * drift + 1e-4 * np.abs(after.matrix) + 100 * (0 if after.rounding is None else after.rounding)
        return bool((np.abs(after.matrix - before.matrix) > np.where(np.isfinite(smooth), smooth, 0)).any())


def _excess(scan: Scan, rounding: np.ndarray, mode: int, resting: bool, point: np.ndarray) -> float:
    found = scan.spectrum(point, rounding)
    if mode >= len(found.excess):
        return found.without_root
    return float(found.excess[mode] - resting * found.error[mode])


def _turning_point(arc: Arc) -> np.ndarray:
    return arc(root_between(lambda share: arc.direction(share)[-1], 0, 1, NEGLIGIBLE))
