"""The times at which a control is given. It is straight in between, and has a value on each side of a break."""

from dataclasses import dataclass, replace

import numpy as np

from kernels.lazy import lazy
from kernels.numerics.rounding import NEGLIGIBLE
from kernels.optimal_control.breaks import ASIDE

_FEWEST_BETWEEN_BREAKS = 4  # intervals, for as long as that at most triples their number


@dataclass(frozen=True)
class Mesh:
    breaks: np.ndarray  # from 0 to the end
    places: np.ndarray  # where the intervals end before any grading. The breaks are among them
    graded: bool = False  # whether the intervals shrink towards each break
    discrete: bool = False  # whether the points are a map's iterations

    @classmethod
    def between(cls, breaks: np.ndarray, intervals: int, graded: bool = False) -> "Mesh":
        """Even between breaks, and no coarser than so many `intervals` in all."""
        lengths = np.diff(breaks)
        fewest = np.clip(min(intervals, 2 * intervals // len(lengths)), 1, _FEWEST_BETWEEN_BREAKS)
        counts = np.maximum(np.ceil(intervals * lengths / breaks[-1] * (1 - NEGLIGIBLE)), fewest)
        parts = zip(breaks, lengths, counts, strict=False)
        places = [begin + np.arange(count) * length / count for begin, length, count in parts]
        return cls(breaks, np.concatenate([*places, breaks[-1:]]), graded)

    @property
    def intervals(self) -> int:
        return len(self.places) - 1

    @lazy
    def edges(self) -> np.ndarray:
        """The times at which the intervals end.

        With memory, a state leaves a break like t^α and the control comes to it like (−t)^α, which grading resolves.
        """
        if not self.graded:
            return self.places
        below = np.searchsorted(self.breaks, self.places[:-1], "right") - 1
        begin, length = self.breaks[below], np.diff(self.breaks)[below]
        return np.append(begin + length * np.sin(np.pi / 2 * (self.places[:-1] - begin) / length) ** 2, self.breaks[-1])

    @lazy
    def points(self) -> np.ndarray:
        """The `edges`, with each inner break twice."""
        return np.sort(np.concatenate([self.edges, self.breaks[1:-1]]))

    @lazy
    def sides(self) -> np.ndarray:
        """The `points`, with each break and both ends moved a hair into the interval that they belong to."""
        if self.discrete:
            return self.points
        gaps = np.diff(self.points, prepend=0, append=self.breaks[-1])
        behind, ahead = gaps[:-1], gaps[1:]
        hair = np.minimum(ASIDE * self.breaks[-1], (behind + ahead) / 2)
        return self.points + hair * (np.sign(ahead) - np.sign(behind))

    def split(self, chosen: np.ndarray | slice = slice(None)) -> "Mesh":
        """With the chosen intervals halved, by default all. Every point stays."""
        middles = (self.places[:-1] + self.places[1:]) / 2
        return replace(self, places=np.union1d(self.places, middles[chosen]))
