"""Separate optima that the data cannot choose between, as when two rates can change places.

Neither the information at one optimum nor the profiles that start from it can see another. So each optimum within the
threshold of the best is profiled by itself. Two of them differ in an unknown if its intervals are disjoint; or, where
they fit the same, if they are over a standard error apart in it, which a single well would not allow.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from kernels.fitting.estimate import Estimate
from kernels.fitting.profiles import Profiles
from kernels.lazy import lazy

SAME_FIT = 0.05  # optima this close in log L fit the same


@dataclass(frozen=True)
class Solution:
    """An optimum with the profiles of its own well. Points are in the unit cube, and values are of −log L."""

    estimate: Estimate
    profiles: Profiles

    @lazy
    def _ends(self) -> np.ndarray:
        """[(low, high), unknown]"""
        return np.array([[side.coordinate(side.end) for side in pair] for pair in self.profiles.sides]).T

    @lazy
    def _errors(self) -> np.ndarray:
        return np.where(self.estimate.likelihood.box.integer, 0, self.estimate.errors)

    def accounts_for(self, points: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
        """Which points are no other solution. Without their `values`, any of them may fit the same."""
        low, high = self._ends
        near = (np.abs(points - self.estimate.point) <= self._errors).all(axis=1)
        worse = False if values is None else values > self.estimate.value + SAME_FIT
        return near | (worse & ((low <= points) & (points <= high)).all(axis=1))

    def differs_from(self, other: "Solution") -> np.ndarray:
        """In which unknowns."""
        (low, high), (other_low, other_high) = self._ends, other._ends
        apart = np.abs(self.estimate.point - other.estimate.point) > np.maximum(self._errors, other._errors)
        same_fit = abs(self.estimate.value - other.estimate.value) < SAME_FIT
        return (high < other_low) | (other_high < low) | (apart & same_fit)


@dataclass(frozen=True)
class BestFit:
    wells: list[Solution]  # the one that gives the estimates is first
    unprofiled: np.ndarray  # [point, unknown]: those that are as likely, where there were too many
    out_of_restarts: bool  # so there may be a better point yet

    @property
    def estimate(self) -> Estimate:
        return self.wells[0].estimate

    @lazy
    def solutions(self) -> list[Solution]:
        """The wells, without those that only widen an earlier one's intervals."""
        distinct: list[Solution] = []
        for well in self.wells:
            if all(well.differs_from(each).any() for each in distinct):
                distinct.append(well)
        return distinct

    @lazy
    def ambiguous(self) -> np.ndarray:
        """The unknowns in which the solutions differ."""
        differences = [first.differs_from(second) for first, second in combinations(self.solutions, 2)]
        return np.any([np.full(len(self.estimate.point), False), *differences], axis=0)

    @lazy
    def profiles(self) -> Profiles:
        """With the outermost side of any well, so that an interval spans them all."""
        outermost = [
            (
                min((below for below, _ in pairs), key=lambda side: side.coordinate(side.end)),
                max((above for _, above in pairs), key=lambda side: side.coordinate(side.end)),
            )
            for pairs in zip(*(well.profiles.sides for well in self.wells), strict=True)
        ]
        return Profiles(outermost, None, all(well.profiles.converged for well in self.wells))
