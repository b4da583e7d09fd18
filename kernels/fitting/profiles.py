"""Profile likelihoods: each unknown is moved away from its estimate while the others are fitted again.

Both sides of every profile advance together, a round at a time. They go by the root of the deviance, which is a
straight line for a linear model, and so interpolates well.
"""

import math
from typing import NamedTuple

import numpy as np

from kernels.fitting.descent import descend
from kernels.fitting.likelihood import Likelihood
from kernels.pacing import portion

_FIRST_SHARES = (
    0.3,
    0.6,
    0.85,
    0.95,
    1.05,
    1.3,
)  # of the distance at which a quadratic likelihood would end the interval
_LONGEST_STRIDE = 0.2  # in the unit cube; from further off, the others may not find their way back to the ridge
_ROUNDS, _STEPS, _TOLERANCE = 16, 30, 2e-3
_CLOSE = 0.03  # an end is interpolated once a point is this near to it, as a share of the root or of the distance
_SUSPECT = 2.0  # a point this many times beyond the threshold may have lost the ridge, and is tried again
IMPROVEMENT = 0.01  # a profile point this much likelier than the estimate shows that the search fell short


class Point(NamedTuple):
    distance: float
    root: float  # of the deviance
    place: np.ndarray


class Side:
    """One half of one unknown's profile."""

    def __init__(self, unknown: int, sign: int, centre: np.ndarray, target: float, whole: bool) -> None:
        self.whole = whole
        self.unknown, self.sign, self.target = unknown, sign, target
        self.origin = float(centre[unknown])
        self.room = 1 - self.origin if sign > 0 else self.origin
        self.points = {0.0: Point(0.0, 0.0, centre)}

    def add(self, distance: float, root: float, place: np.ndarray) -> None:
        if distance not in self.points or root < self.points[distance].root:
            self.points[distance] = Point(distance, root, place)

    def coordinate(self, distance: float) -> float:
        return float(self.sign > 0) if distance >= self.room else self.origin + self.sign * distance

    def _frontier(self) -> tuple[Point, Point, Point | None]:
        """The furthest point within the interval, with the one before it and the one after."""
        line = [self.points[distance] for distance in sorted(self.points)]
        last = max(index for index, point in enumerate(line) if point.root <= self.target)
        before = line[last - 1] if last and line[last - 1].root <= self.target else line[last]
        return before, line[last], line[last + 1] if last + 1 < len(line) else None

    @property
    def closed(self) -> bool:
        """Whether the interval ends before the bound."""
        return self._frontier()[2] is not None

    @property
    def last(self) -> np.ndarray:
        """The furthest point that was found within the interval."""
        return self._frontier()[1].place

    @property
    def end(self) -> float:
        before, inner, outer = self._frontier()
        if outer is None:
            return self.room
        if self.whole:
            return inner.distance
        slope = (outer.distance - inner.distance) / (outer.root - inner.root)
        straight = inner.distance + (self.target - inner.root) * slope
        if not (before.root < inner.root and outer.root < _SUSPECT * self.target):
            return straight
        bend = (slope - (inner.distance - before.distance) / (inner.root - before.root)) / (outer.root - before.root)
        curved = straight + bend * (self.target - inner.root) * (self.target - outer.root)
        return curved if inner.distance <= curved < outer.distance else straight

    def wanted(self) -> list[tuple[float, np.ndarray]]:
        """The distances to try next, each with a guess of the other unknowns there. None are left once it is done."""
        if self.whole:  # every value was tried at once
            return []
        before, inner, outer = self._frontier()
        if outer is None:
            reach = inner.distance * (1.1 * self.target / max(inner.root, 1e-9) - 1)
            stride = min(reach, 4 * inner.distance, _LONGEST_STRIDE) or _LONGEST_STRIDE
            distances = [min(inner.distance + share * stride, self.room) for share in (0.3, 0.6, 1.0)]
        else:
            gap, suspect = outer.distance - inner.distance, outer.root > _SUSPECT * self.target
            near = min(self.target - inner.root, outer.root - self.target) < _CLOSE * self.target
            if (near and not suspect) or gap < _CLOSE**2 / 4 * outer.distance:
                return []
            distances = [self.end, inner.distance + gap / 2, *[inner.distance + gap / 8, outer.distance] * suspect]
        heading = (inner.place - before.place) / ((inner.distance - before.distance) or 1)
        return [
            (distance, inner.place + (distance - inner.distance) * heading)
            for distance in dict.fromkeys(distances)
            if distance > inner.distance
        ]


class Profiles(NamedTuple):
    sides: list[tuple[Side, Side]]  # below and above, for each unknown
    better: np.ndarray | None  # a point that beats the estimate, if one was met
    finished: bool


class Centre(NamedTuple):
    point: np.ndarray
    value: float
    information: np.ndarray


def profiles(objective: Likelihood, at: Centre, rivals: np.ndarray, values: np.ndarray, insist: bool) -> Profiles:
    """An interval holds the `rivals` whose `values` are good enough. A better point stops it, unless `insist`."""
    (centre, best, information), threshold, whole = at, objective.noise.threshold(), objective.box.whole
    size, target = len(centre), math.sqrt(threshold)
    pairs = [(Side(i, -1, centre, target, whole[i]), Side(i, 1, centre, target, whole[i])) for i in range(size)]
    sides = [side for pair in pairs for side in pair]
    # The cube's own size bounds a variance that the data leave free.
    levels, axes = np.linalg.eigh(information)
    covariance = (axes / (np.maximum(levels, 0) + 1)) @ axes.T
    trials = []
    for side in sides:
        variance = covariance[side.unknown, side.unknown]
        reach = min(target * math.sqrt(variance), _LONGEST_STRIDE, side.room)
        heading = side.sign * covariance[side.unknown] / variance
        distances = dict.fromkeys(min(share * reach, side.room) for share in _FIRST_SHARES)
        if (stops := objective.box.stops(side.unknown)) is not None:
            distances, reach = dict.fromkeys(np.round(side.sign * (stops - side.origin), 12).tolist()), 0
        trials += [(side, distance, centre + distance * heading) for distance in distances if distance > 0]
        for place, value in zip(rivals, values, strict=True):
            distance = round(side.sign * (place[side.unknown] - side.origin), 12)
            if distance > reach and 2 * (value - best) < threshold:
                side.add(distance, math.sqrt(max(2 * (value - best), 0)), place)

    for done in range(_ROUNDS):
        if not trials:
            break
        starts = np.clip([guess for _, _, guess in trials], 0, 1)
        held = np.arange(size) == np.array([[side.unknown] for side, _, _ in trials])
        starts[held] = [side.coordinate(distance) for side, distance, _ in trials]
        with portion(1 - 0.5**done, 1 - 0.5 ** (done + 1)):
            found = descend(objective, starts, _TOLERANCE, _STEPS, held)
        if found.values.min() < best - IMPROVEMENT and not insist:
            return Profiles(pairs, found.points[found.values.argmin()], False)
        least = (found.values - found.left).tolist()
        for (side, distance, _), place, value in zip(trials, found.points, least, strict=True):
            side.add(distance, math.sqrt(max(2 * (value - best), 0)), place)
        trials = [(side, distance, guess) for side in sides for distance, guess in side.wanted()]
    return Profiles(pairs, None, not trials)
