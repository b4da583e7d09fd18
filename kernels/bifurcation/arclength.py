"""Pseudo-arclength continuation: the steps along a curve, and the curve within a step.

Each step is an Euler predictor and a Newton corrector. Its length adapts to the angle through which the curve turns
(Allgower and Georg, Numerical Continuation Methods, chapters 2 and 6).
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from kernels.bifurcation.curve_point import CurvePoint, P
from kernels.bifurcation.tolerances import NEARBY
from kernels.lazy import lazy
from kernels.numerics import linear
from kernels.numerics.brackets import root_between
from kernels.numerics.rounding import NEGLIGIBLE, ROOT_ROUNDING

_GROWTH = 2.5  # the most from one step to the next, and what a failed step is divided by
_GROWTH_AFTER_FAILURE = 1.2
_FINEST_APPROACH = 0.03  # of the longest step: how narrow a pair of crossings can be and still be seen
_STRAYED = 0.1  # of a step: a corrector that moves this far within it has gone to another curve
CLEARANCE = 0.16  # of a step: still near a crossing, but far enough for Newton's method to be well conditioned


def steps_from(start: P, length: float, limit: Callable[[P], float]) -> Iterator["Step[P]"]:
    """Steps along the curve, until it leaves the spans or is lost. `at_edge` tells which.

    `length` is that of the first, and `limit` the longest that the caller allows from a point.
    """
    here, failures = start.adapted(), 0
    while length > NEARBY * here.resolution:
        room, entry, edge = here.to_edge()
        if room <= 0:
            return
        longest = min(here.step_bound(), limit(here))
        length = min(length, longest, room)
        if landing := length == room:
            guess = here.point + length * here.tangent
            guess[entry] = edge
            found = here.held(guess, entry)
        else:
            found = here.stepped(length)
        turn = _turn(here, found, length)
        if landing and not turn <= here.sharpest_turn and here.at_edge():
            # The curve may only graze the edge. A parabola that does is as far from it again after 4 times the room.
            length, landing = min(4 * room, longest), False
            turn = _turn(here, found := here.stepped(length), length)
            if not (found and turn <= here.sharpest_turn and found.to_edge()[0] > 0):
                return
        if found is None or not turn <= here.sharpest_turn:
            length, failures = length / _GROWTH, failures + 1
            if failures == 2:  # adapting may have left the point or its tangent too far off
                here = here.refreshed()
            continue
        yield Step(here, found)
        if landing:
            return
        growth = min(_GROWTH_AFTER_FAILURE if failures else _GROWTH, here.usual_turn / (turn + NEGLIGIBLE))
        length = min(growth * length, _just_past_next_zero(here, found, length))
        here, failures = found.adapted(), 0


def _turn(here: CurvePoint, found: CurvePoint | None, length: float) -> float:
    """The angle turned. It shows in the tangents, and in the corrector's move, which is length × angle / 2."""
    if found is None or not found.inside():
        return math.inf
    moved = here.length(found.point - here.point - length * here.tangent)
    return max(here.length(found.tangent - here.tangent), 2 * (moved - here.resolution) / length)


def _just_past_next_zero(here: CurvePoint, found: CurvePoint, length: float) -> float:
    """A step that only just passes the next 0 of any test function, so that one which soon turns back is seen."""
    before, after = here.test_functions(), found.test_functions()
    if not len(before):
        return math.inf
    closing = (before * after > 0) & (np.abs(after) < np.abs(before))
    ahead = length * after[closing] / (before[closing] - after[closing])
    return max(1.3 * ahead.min(initial=math.inf), min(length, _FINEST_APPROACH * found.step_bound()))


class Arc(NamedTuple):
    """A step as a polynomial in the share of the way along it. It holds where curves cross, unlike Newton's method."""

    origin: np.ndarray
    coefficients: np.ndarray  # Chebyshev's, over shares from 0 to 1, as [degree, entry]
    error: float  # the size of its highest terms, in the step's metric

    def __call__(self, share: float) -> np.ndarray:
        return self.origin + chebyshev.chebval(2 * share - 1, self.coefficients)

    def direction(self, share: float) -> np.ndarray:
        return np.asarray(chebyshev.chebval(2 * share - 1, chebyshev.chebder(self.coefficients)))


@dataclass(frozen=True)
class Step(Generic[P]):
    """The curve between two points that share a mesh, by the share of the way from `start` to `end`."""

    start: P
    end: P

    @lazy
    def length(self) -> float:
        return self.start.length(self.end.point - self.start.point)

    def at(self, share: float) -> P:
        """Newton's method fails where curves cross, and there the prediction is the better answer."""
        if share in (0, 1):
            return self.end if share else self.start
        return self.corrected(share) or self.predicted(share)

    def predicted(self, share: float) -> P:
        """By Hermite's cubic through the two ends."""
        chord, length, rest = self.end.point - self.start.point, self.length, 1 - share
        early, late = length * self.start.tangent - chord, chord - length * self.end.tangent
        point = self.start.point + share * (chord + rest * (rest * early + share * late))
        return self.start.moved(point, chord + rest * (1 - 3 * share) * early + share * (2 - 3 * share) * late)

    def corrected(self, share: float) -> P | None:
        start, guess = self.start, self.predicted(share).point
        found = start.corrected(guess, (self.end.point - start.point) * start.metric**2)
        return found if found and start.length(found.point - guess) < _STRAYED * self.length else None

    def arc(self, shares: np.ndarray, points: list[P] | None = None) -> Arc:
        """The polynomial through the curve's points at these shares, which may be given if they are known."""
        offsets = np.array([each.point for each in points or map(self.at, shares)]) - self.start.point
        coefficients = linear.solve(chebyshev.chebvander(2 * shares - 1, len(shares) - 1), offsets)
        highest = coefficients[2:][-2:]  # a straight line has none
        return Arc(self.start.point, coefficients, float(np.abs(highest * self.start.metric).max(initial=0)))

    def share_where(self, test: Callable[[P], float], tolerance: float = NEGLIGIBLE / 10) -> float:
        """Where a test function, which has opposite signs at the two ends, is 0."""
        return root_between(lambda share: test(self.at(share)), 0, 1, tolerance)

    def where(self, test: Callable[[P], float]) -> P:
        return self.at(self.share_where(test))

    def branch_point(self, test: Callable[[P], float]) -> P:
        """`where`, at a crossing of two curves: by cubics through points that keep clear of it."""
        shares = self.share_where(test, CLEARANCE / 8) + CLEARANCE * np.array([-1, -0.5, 0.5, 1])
        points = [self.at(share) for share in shares]
        cubic = linear.solve(np.vander(shares), np.nan_to_num([test(each) for each in points]))
        share = root_between(lambda at: float(np.polyval(cubic, at)), shares[0], shares[-1], ROOT_ROUNDING)
        arc = self.arc(shares, points)
        return self.start.moved(arc(share), arc.direction(share))
