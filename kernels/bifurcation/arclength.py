"""Pseudo-arclength continuation of any curve whose points can be corrected (Allgower and Georg, chapter 6).

Lengths are measured in each station's own `metric`, which has no units.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, Self, TypeVar

import numpy as np
from numpy.polynomial import Polynomial

from kernels.lazy import lazy
from kernels.numerics.brackets import root_between

_USUAL_TURN, _SHARPEST_TURN = 0.16, 0.45  # radians in one step; a sharper turn may be a jump to another curve
_SHORTEST = 1e-8
_OFF_CURVE = 1e-5  # how far rebasing may move a station, which the next correction makes good
_AT_EDGE = 1e-5  # a curve that is singular on the edge has reached it when it is this close
_FINEST_APPROACH = 0.03  # of the longest step: how narrow a pair of crossings can be and still be seen


class CurvePoint(ABC):
    """A point of a curve and its unit tangent. The last entries of both are the parameters."""

    point: np.ndarray
    direction: np.ndarray  # the tangent, at any length

    @property
    @abstractmethod
    def metric(self) -> np.ndarray:
        """What each entry is multiplied by before a length is taken."""

    @property
    @abstractmethod
    def spans(self) -> np.ndarray:
        """[parameter, low or high]."""

    @property
    @abstractmethod
    def sort(self) -> object:
        """Stations of different sorts are never on one curve."""

    @property
    @abstractmethod
    def invariants(self) -> np.ndarray:
        """Numbers that tell stations apart, however each is described."""

    @property
    @abstractmethod
    def invariant_units(self) -> np.ndarray: ...

    @lazy
    def tangent(self) -> np.ndarray:
        return self.direction / self.length(self.direction)

    @abstractmethod
    def corrected(self, guess: np.ndarray, normal: np.ndarray) -> Self | None:
        """The curve's station in the plane through `guess`, heading the same way as this one."""

    @abstractmethod
    def moved(self, point: np.ndarray, tangent: np.ndarray) -> Self:
        """A station at a point that is taken on trust."""

    @abstractmethod
    def adapted(self) -> Self:
        """The same station, with whatever describes the curve near it brought up to date."""

    @abstractmethod
    def test_functions(self) -> np.ndarray:
        """Numbers that pass through 0 where something happens."""

    @abstractmethod
    def reach(self) -> float:
        """The longest step from here."""

    def length(self, vector: np.ndarray) -> float:
        return float(np.linalg.norm(vector * self.metric))

    def stepped(self, length: float) -> Self | None:
        return self.corrected(self.point + length * self.tangent, self.tangent * self.metric**2)

    def held(self, guess: np.ndarray, entry: int) -> Self | None:
        """The station at which one entry is as in `guess`."""
        normal = np.zeros(len(guess))
        normal[entry] = 1
        return self.corrected(guess, normal)

    def refreshed(self) -> Self:
        return self.stepped(0) or self

    def reversed(self) -> Self:
        return self.moved(self.point, -self.tangent)

    def to_edge(self) -> tuple[float, int, float]:
        """How far along the tangent a parameter reaches the end of its span, which entry that is, and that end."""
        count = len(self.spans)
        rates = self.tangent[-count:]
        ends = np.where(rates > 0, self.spans[:, 1], self.spans[:, 0])
        moving = np.abs(rates * self.metric[-count:]) > 1e-7  # or it runs along the edge
        distances = np.divide(ends - self.point[-count:], rates, out=np.full(count, np.inf), where=moving)
        first = int(distances.argmin())
        return float(distances[first]), first - count, float(ends[first])

    def inside(self) -> bool:
        values, slack = self.point[-len(self.spans) :], 1e-10 * np.ptp(self.spans, axis=1)
        return bool(((values >= self.spans[:, 0] - slack) & (values <= self.spans[:, 1] + slack)).all())


S = TypeVar("S", bound=CurvePoint)


@dataclass(frozen=True)
class Step(Generic[S]):
    """The curve between two stations that describe it alike, by the share of the way from `start` to `end`."""

    start: S
    end: S

    def at(self, share: float) -> S:
        if share in (0, 1):
            return self.end if share else self.start
        start, chord = self.start, self.end.point - self.start.point
        length = start.length(chord)
        early, late = length * start.tangent - chord, chord - length * self.end.tangent
        guess = start.point + share * (chord + (1 - share) * ((1 - share) * early + share * late))
        found = start.corrected(guess, chord * start.metric**2)
        if found is not None and start.length(found.point - guess) < 0.1 * length:
            return found
        # Newton's method fails where curves cross, and there the cubic is the better answer.
        return start.moved(guess, chord + (1 - share) * (1 - 3 * share) * early + share * (2 - 3 * share) * late)

    def share_where(self, test: Callable[[S], float], tolerance: float = 1e-10) -> float:
        """Where `test`, which has opposite signs at the two ends, is 0."""
        return root_between(lambda share: test(self.at(share)), 0, 1, tolerance)

    def where(self, test: Callable[[S], float]) -> S:
        return self.at(self.share_where(test))

    def across(self, test: Callable[[S], float]) -> S:
        """The same, at a crossing of two curves: by a cubic through stations that keep clear of it."""
        shares = self.share_where(test, 0.02) + np.array([-0.16, -0.08, 0.08, 0.16])
        stations = [self.at(share) for share in shares]
        roots = Polynomial.fit(shares, np.nan_to_num([test(each) for each in stations]), 3).roots()
        share = min(roots.real, key=lambda root: abs(root - shares.mean()), default=shares.mean())
        weights = [math.prod((share - b) / (a - b) for b in shares if b != a) for a in shares]
        points, tangents = ([getattr(each, part) for each in stations] for part in ("point", "tangent"))
        return self.start.moved(np.dot(weights, points), np.dot(weights, tangents))


def steps_from(station: S, length: float, limit: Callable[[S], float]) -> Iterator[Step[S]]:
    """Steps along the curve, until it leaves the spans or is lost. `at_edge` tells which.

    `limit` is the longest step that the caller allows from a station.
    """
    failures = 0
    while length > _SHORTEST:
        length = min(length, station.reach(), limit(station))
        room, entry, edge = station.to_edge()
        if room <= 0:
            return
        if landing := room <= length:
            length, guess = room, station.point + room * station.tangent
            guess[entry] = edge
        found = station.held(guess, entry) if landing else station.stepped(length)
        turn = _turn(station, found, length)
        if found is None or turn > _SHARPEST_TURN:
            if landing and at_edge(station):
                return
            length, failures = 0.4 * length, failures + 1
            if failures == 2:  # rebasing may have left the point or its tangent too far off
                station = station.refreshed()
            continue
        yield Step(station, found)
        if landing:
            return
        length = min(
            length * min(1.2 if failures else 2.5, _USUAL_TURN / (turn + 1e-9)),
            _before_crossing(station, found, length),
        )
        station, failures = found.adapted(), 0


def at_edge(station: CurvePoint) -> bool:
    room, entry, _ = station.to_edge()
    return math.isfinite(room) and room * abs(station.tangent[entry] * station.metric[entry]) < _AT_EDGE


def _turn(station: CurvePoint, found: CurvePoint | None, length: float) -> float:
    """The angle turned, by the tangents or by how far the corrector moved, whichever is more."""
    if found is None or not found.inside():
        return math.inf
    moved = station.length(found.point - station.point - length * station.tangent)
    return max(station.length(found.tangent - station.tangent), 2 * (moved - _OFF_CURVE) / length)


def _before_crossing(station: CurvePoint, found: CurvePoint, length: float) -> float:
    """A step that only just passes the next 0 of any margin, so that one which soon turns back is still seen."""
    before, after = station.test_functions(), found.test_functions()
    closing = (before * after > 0) & (np.abs(after) < np.abs(before))
    ahead = length * after[closing] / (before[closing] - after[closing])
    return max(1.3 * ahead.min(initial=math.inf), min(length, _FINEST_APPROACH * found.reach()))
