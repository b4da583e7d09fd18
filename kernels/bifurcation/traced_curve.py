"""The steps taken along a curve, kept so that the curve is known when it is met again."""

from collections.abc import Iterable
from typing import Generic

import numpy as np

from kernels.bifurcation.arclength import S, Step

_SAME = 2e-5  # between signatures


class TracedCurve(Generic[S]):
    def __init__(self, first: S, ends: Iterable[str] = ()) -> None:
        self.points, self.ends = [first], list(ends)
        self.steps: list[Step[S]] = []
        self._signatures: list[np.ndarray] = []  # of each step's two ends

    def take(self, step: Step[S], between: Iterable[S] = ()) -> None:
        self.steps.append(step)
        self._signatures.append(np.array([step.start.invariants, step.end.invariants]))
        self.points += [*between, step.end]

    def closes_on(self, start: S, first_step: int) -> bool:
        """Whether the last step has come round to `start`, which then takes the place of its end."""
        closed = len(self.steps) > first_step + 8 and self.passes(start, slice(-1, None))
        if closed:
            self.points[-1] = start
        return closed

    def passes(self, station: S, among: slice = slice(None), roughly: bool = False) -> bool:
        """Whether the station lies on one of the steps. `roughly` suits one that is only a guess."""
        if not self.steps or station.sort != self.points[0].sort:
            return False
        target, scale = station.invariants, station.invariant_units
        starts, ends = ((np.array(self._signatures[among]) - target) / scale).transpose(1, 0, 2)
        chords = ends - starts
        lengths = np.linalg.norm(chords, axis=1).clip(1e-100)
        shares = (-(starts * chords).sum(axis=1) / lengths**2).clip(0, 1)
        gaps = np.linalg.norm(starts + shares[:, None] * chords, axis=1)
        if roughly:
            return bool((gaps < 0.05 * lengths + 10 * _SAME).any())
        for index in sorted(np.flatnonzero(gaps < 0.5 * lengths + _SAME), key=gaps.__getitem__)[:3]:
            step, share, slope, before = self.steps[among][index], shares[index], chords[index], None
            for _ in range(8):  # the secant method, for the nearest point
                offset = (step.at(share).invariants - target) / scale
                if np.abs(offset).max() < _SAME:
                    return True
                slope = (offset - before[1]) / (share - before[0]) if before else slope
                before, share = (share, offset), float(np.clip(share - offset @ slope / (slope @ slope + 1e-200), 0, 1))
                if abs(share - before[0]) * np.linalg.norm(slope) < 0.03 * np.abs(offset).max():
                    break
        return False


def off_the_circle(states: np.ndarray, units: np.ndarray, circles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """States and their units, with each angle as a sine and a cosine. `circles` has its period, and else 0."""
    angles = 2 * np.pi * states[..., circles > 0] / circles[circles > 0]
    plain = np.concatenate([states[..., circles == 0], np.sin(angles), np.cos(angles)], axis=-1)
    return plain, np.append(units[circles == 0], np.ones(2 * angles.shape[-1]))
