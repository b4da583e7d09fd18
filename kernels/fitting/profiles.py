"""Confidence intervals by profile likelihood (Bates and Watts, Nonlinear Regression Analysis, section 6.1).

One unknown is held at a distance from its estimate while the others are fitted again. The deviance there is twice the
fall in log L, and the interval ends where it reaches the noise model's threshold. The search for that end goes by
τ = √deviance, which for a linear model is nearly a straight line in the distance, and so interpolates well.

Both sides of every profile advance together, a round at a time. Distances and points are in the unit cube.
"""

import math
from typing import NamedTuple

import numpy as np

from kernels.fitting.estimate import Estimate
from kernels.fitting.levenberg_marquardt import ROUGH_REDUCTION, USUAL_STEPS, levenberg_marquardt
from kernels.fitting.likelihood import Likelihood
from kernels.numerics.linear import symmetric_eigenpairs
from kernels.numerics.rounding import ACCUMULATED_ROUNDING, NEGLIGIBLE
from kernels.pacing import portion

# Of the distance at which a quadratic likelihood would end the interval.
_FIRST_SHARES = (0.3, 0.6, 0.85, 0.95, 1.05, 1.3)
_LONGEST_STRIDE = 0.2  # from further off, the other unknowns may not find their way back to the ridge
_MOST_ROUNDS, _MOST_STEPS = 16, 2 * USUAL_STEPS
_CLOSE = 0.03  # an end is interpolated once a point's τ is within this share of the target
_SUSPECT = 2.0  # a point with this many times the target's τ may have lost the ridge, and is tried again
IMPROVEMENT = 10 * ROUGH_REDUCTION  # a point this much likelier than the estimate shows that the search fell short
Trial = tuple[float, np.ndarray]  # a distance, and a guess of all the unknowns there


class ProfilePoint(NamedTuple):
    distance: float
    tau: float
    point: np.ndarray


class Side:
    """One half of one unknown's profile. The interval ends where τ reaches `target`."""

    def __init__(self, estimate: Estimate, unknown: int, sign: int, target: float) -> None:
        self.box, self.unknown, self.sign, self.target = estimate.likelihood.box, unknown, sign, target
        self.origin = float(estimate.point[unknown])
        self.to_bound = 1 - self.origin if sign > 0 else self.origin
        self._points = {0.0: ProfilePoint(0.0, 0.0, estimate.point)}

    def add(self, distance: float, deviance: float, point: np.ndarray) -> None:
        tau = math.sqrt(max(deviance, 0))
        if distance not in self._points or tau < self._points[distance].tau:
            self._points[distance] = ProfilePoint(distance, tau, point)

    @property
    def points(self) -> list[ProfilePoint]:
        """Outwards from the estimate."""
        return [self._points[distance] for distance in sorted(self._points)]

    def coordinate(self, distance: float) -> float:
        return float(self.sign > 0) if distance >= self.to_bound else self.origin + self.sign * distance

    def values(self, distances: list[float]) -> np.ndarray:
        """In the unknown's own units."""
        return self.box.values(np.array([self.coordinate(each) for each in distances])[:, None])[:, self.unknown]

    def _bracket(self) -> tuple[ProfilePoint, ProfilePoint, ProfilePoint | None]:
        """The furthest point within the interval, between its neighbours. The first is itself unless that is within."""
        points = self.points
        last = max(index for index, point in enumerate(points) if point.tau <= self.target)
        before = points[last - 1] if last and points[last - 1].tau <= self.target else points[last]
        return before, points[last], points[last + 1] if last + 1 < len(points) else None

    @property
    def closed(self) -> bool:
        """Whether the interval ends before the bound."""
        return self._bracket()[2] is not None

    @property
    def furthest(self) -> np.ndarray:
        """Of the points that were found within the interval."""
        return self._bracket()[1].point

    @property
    def end(self) -> float:
        """The distance at which τ reaches the target, by inverse quadratic interpolation where that is safe."""
        before, inner, outer = self._bracket()
        if outer is None:
            return self.to_bound
        if self.box.integer[self.unknown]:
            return inner.distance
        slope = (outer.distance - inner.distance) / (outer.tau - inner.tau)
        linear = inner.distance + (self.target - inner.tau) * slope
        if not (before.tau < inner.tau and outer.tau < _SUSPECT * self.target):
            return linear
        bend = (slope - (inner.distance - before.distance) / (inner.tau - before.tau)) / (outer.tau - before.tau)
        quadratic = linear + bend * (self.target - inner.tau) * (self.target - outer.tau)
        return quadratic if inner.distance <= quadratic < outer.distance else linear

    def first_trials(self, covariances: np.ndarray) -> list[Trial]:
        """Along the ridge of a quadratic likelihood in which this unknown has these `covariances` with each."""
        variance = covariances[self.unknown]
        if self.box.integer[self.unknown]:  # every value is tried at once
            offsets = self.box.integer_coordinates(self.unknown) - self.origin
            distances = np.round(self.sign * offsets, 12).tolist()
        else:
            reach = min(self.target * math.sqrt(variance), _LONGEST_STRIDE, self.to_bound)
            distances = [min(share * reach, self.to_bound) for share in _FIRST_SHARES]
        return _along(self.points[0], self.sign * covariances / variance, distances)

    def next_trials(self) -> list[Trial]:
        """Their guesses follow the secant through the last two points. There are none once the end is known.

        The secant can lead over a cliff, as where a dose's time passes a datum's, and no gradient leads back. So
        before a suspect point, the other unknowns also start from where they were.
        """
        if self.box.integer[self.unknown]:
            return []
        before, inner, outer = self._bracket()
        secant = (inner.point - before.point) / ((inner.distance - before.distance) or 1)
        distances = self._beyond(inner) if outer is None else self._between(inner, outer)
        suspect = outer is not None and outer.tau > _SUSPECT * self.target
        return _along(inner, secant, distances) + (_along(inner, 0 * secant, distances) if suspect else [])

    def _beyond(self, inner: ProfilePoint) -> list[float]:
        """Distances that go a little past the end, if τ goes on in proportion."""
        reach = inner.distance * (1.1 * self.target / max(inner.tau, NEGLIGIBLE) - 1)
        stride = min(reach, 4 * inner.distance, _LONGEST_STRIDE) or _LONGEST_STRIDE
        return [min(inner.distance + share * stride, self.to_bound) for share in (0.3, 0.6, 1.0)]

    def _between(self, inner: ProfilePoint, outer: ProfilePoint) -> list[float]:
        """Distances that narrow the bracket of the end."""
        gap = outer.distance - inner.distance
        if gap < _CLOSE**2 / 4 * outer.distance + ACCUMULATED_ROUNDING:  # as where τ jumps past the target
            return []
        distances = [self.end, inner.distance + gap / 2]
        if outer.tau > _SUSPECT * self.target:
            return [*distances, inner.distance + gap / 8, outer.distance]
        return [] if min(self.target - inner.tau, outer.tau - self.target) < _CLOSE * self.target else distances


def _along(start: ProfilePoint, direction: np.ndarray, distances: list[float]) -> list[Trial]:
    further = [distance for distance in dict.fromkeys(distances) if distance > start.distance]
    return [(distance, start.point + (distance - start.distance) * direction) for distance in further]


class Profiles(NamedTuple):
    sides: list[tuple[Side, Side]]  # below and above, for each unknown
    better: np.ndarray | None  # a point that beats the estimate, if one stopped the work
    converged: bool


def profiles(likelihood: Likelihood, estimate: Estimate, threshold: float, stop_if_beaten: bool = False) -> Profiles:
    """The intervals end where the deviance from `estimate` is `threshold`."""
    size, best, target = len(estimate.point), estimate.value, math.sqrt(threshold)
    pairs = [(Side(estimate, unknown, -1, target), Side(estimate, unknown, 1, target)) for unknown in range(size)]
    sides = [side for pair in pairs for side in pair]
    # Adding 1 to the information lets the cube's own size bound a variance that the data leave free.
    eigenvalues, vectors = symmetric_eigenpairs(estimate.information)
    covariance = (vectors / (np.maximum(eigenvalues, 0) + 1)) @ vectors.T
    trials = [(side, *trial) for side in sides for trial in side.first_trials(covariance[side.unknown])]
    for done in range(_MOST_ROUNDS):
        if not trials:
            break
        starts = np.clip([guess for _, _, guess in trials], 0, 1)
        fixed = np.arange(size) == np.array([[side.unknown] for side, _, _ in trials])
        starts[fixed] = [side.coordinate(distance) for side, distance, _ in trials]
        with portion(1 - 0.5**done, 1 - 0.5 ** (done + 1)):
            found = levenberg_marquardt(likelihood, starts, ROUGH_REDUCTION, _MOST_STEPS, fixed)
        if stop_if_beaten and found.values.min() < best - IMPROVEMENT:
            return Profiles(pairs, found.points[found.values.argmin()], False)
        least = (found.values - found.remaining).tolist()
        for (side, distance, _), point, value in zip(trials, found.points, least, strict=True):
            side.add(distance, 2 * (value - best), point)
        trials = [(side, *trial) for side in sides for trial in side.next_trials()]
    return Profiles(pairs, None, not trials)
