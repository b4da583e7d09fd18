"""Samples a branch closely enough that no mode can cross the boundary and come back unseen.

Each mode's distance from the boundary is followed. A step is halved while the bend in that distance, as the steps on
either side show it, is enough to carry it to 0.
"""

from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from kernels.bifurcation.branches.problem import EquilibriumProblem
from kernels.equilibria.fronts import front_distances
from kernels.expressions.evaluate import Evaluator
from kernels.pacing import checkpoint
from kernels.spectra.spectrum import Spectrum
from kernels.systems.system import System

_SHORTEST = 1e-9  # step, as a share of each coordinate's size
_SHORTEST_AT_TURN = 1e-5  # a pitchfork's side branch touches the boundary there, and Newton's method is ill-conditioned
_STILL = 1e-14  # a change in the parameter, as a share of its size, that may be rounding
_MOST_ADDED = 1_500  # points on one branch
_TOUCHING = 1e-6  # a mode that comes within this share of its usual distance may have touched the boundary
_DEEP = 3  # a root this many times as far inside as the Jacobian is large, as a vanishing delay has, is not followed
_FULL_STEP = 5e-3
_NOISE_BATCH = 100_000  # entries


class UncertainStretch(NamedTuple):
    """A stretch of the axis over which the thresholds may be incomplete."""

    low: float
    high: float
    reason: str


class Scan:
    def __init__(self, problem: EquilibriumProblem, branch: np.ndarray) -> None:
        self.problem, self.points = problem, branch
        self.doubts: list[UncertainStretch] = []
        self.touches: list[np.ndarray] = []  # points where a mode comes too near the boundary to tell
        self._front_distances = Evaluator(
            front_distances(problem.field.written, {*problem.field.system.variables, problem.parameter})
        )
        self._cost = spectrum_cost(problem.field.system)
        batches = np.array_split(branch, 1 + len(branch) * problem.field.size**2 // _NOISE_BATCH)
        self.noise = [noise for batch in batches for noise in problem.family.noise(batch)]
        self.spectra = [self.spectrum(*each) for each in zip(branch, self.noise, strict=True)]
        self._refine()
        self._drop_exact_hits()
        self._note_blind_stretches()

    def spectrum(self, point: np.ndarray, noise: np.ndarray) -> Spectrum:
        checkpoint(self._cost)
        return self.problem.family.spectrum(point, noise)

    def turns(self) -> np.ndarray:
        """The points at which the parameter turns back."""
        changes = np.diff(self.points[:, -1])
        moving = np.flatnonzero(np.abs(changes) > _STILL * self.problem.units(self.points)[1:, -1])
        return moving[1:][changes[moving[:-1]] * changes[moving[1:]] < 0]

    def beside(self, index: int, distance: float) -> list[int]:
        """The nearest points before and after a step that are at least so far from it, or else the branch's ends."""
        far = np.flatnonzero(self.problem.distance(self.points[index], self.points) > distance)
        return [far[far < index].max(initial=0), far[far > index + 1].min(initial=len(self.points) - 1)]

    def steepness(self, index: int, mode: int) -> float:
        """The mean rate at which a mode's excess changes over a full step beside a crossing."""
        rates = [
            abs(self.spectra[at].excess[mode]) / self.problem.distance(self.points[index], self.points[at])
            for at in self.beside(index, _FULL_STEP)
            if mode < len(self.spectra[at].excess)
        ]
        return min(rates, default=0.0)

    def _signals(self) -> tuple[np.ndarray, np.ndarray]:
        """The modes' distances from the boundary and their doubts, as [point, signal], with NaN where there is none."""
        count = max(len(each.excess) for each in self.spectra)
        if any(each.roots is not None for each in self.spectra):  # the list of stable roots ends arbitrarily
            count = min(count, max(int((each.excess >= -each.doubt).sum()) for each in self.spectra) + 2)
        values, doubts = np.full((2, len(self.points), count + 1), np.nan)
        for row, each in enumerate(self.spectra):
            known = min(count, len(each.excess))
            values[row, :known], doubts[row, :known] = each.excess[:known], each.doubt[:known]
            if each.roots is not None:  # a fractional mode can be without a root until it has crossed
                reach = _DEEP * max(np.abs(each.eigenvalues).max(), abs(each.margin))
                values[row, values[row] < -reach] = np.nan
                real = each.eigenvalues.real[each.eigenvalues.imag == 0]
                values[row, -1], doubts[row, -1] = np.sign(real).prod() * -each.without_root, 0
        return np.where(np.abs(values) < 1e200, values, np.nan), doubts

    def _refine(self) -> None:
        problem, most, stuck = self.problem, len(self.points) + _MOST_ADDED, np.zeros(len(self.points), dtype=bool)
        while len(self.points) > 2:
            lengths, (values, doubts) = problem.distance(self.points[:-1], self.points[1:]), self._signals()
            heights = self._front_distances(problem.family.at(self.points).named(self.points[:, :-1])).T
            hiding = _may_hide(lengths, values, doubts)
            wanted = hiding.any(axis=1) | _may_hide(lengths, heights, 1e-12 * np.abs(heights)).any(axis=1)
            # Where the parameter stands still, a mode that flickers about 0 is rounding, at any length of step.
            still = np.abs(np.diff(self.points[:, -1])) <= _STILL * problem.units(self.points)[1:, -1]
            shortest = np.where(still, _SHORTEST_AT_TURN, _SHORTEST)
            shortest[np.clip(np.add.outer(self.turns(), range(-3, 3)), 0, len(lengths) - 1)] = _SHORTEST_AT_TURN
            halved = np.flatnonzero(wanted & (lengths > shortest) & ~stuck[:-1])
            if not len(halved):
                self._note_touches(values, doubts, hiding, lengths)
                return
            if len(self.points) + len(halved) > most:
                self._doubt(halved[0], halved[-1] + 1, "stability changes too quickly to be followed")
                return
            for index in halved[::-1]:
                middle = problem.middle(*self.points[index : index + 2])
                stuck[index] = middle is None
                if middle is not None:
                    noise = np.fmax(*self.noise[index : index + 2])
                    self.points, stuck = np.insert(self.points, index + 1, middle, 0), np.insert(stuck, index + 1, 0)
                    self.noise.insert(index + 1, noise)
                    self.spectra.insert(index + 1, self.spectrum(middle, noise))
                elif lengths[index] > _SHORTEST_AT_TURN:
                    self._doubt(index, index + 1, "a branch bends too sharply to be followed closely")

    def _note_touches(self, values: np.ndarray, doubts: np.ndarray, hiding: np.ndarray, lengths: np.ndarray) -> None:
        """Where a mode reaches the boundary as nearly as can be told, and is next seen on the same side."""
        near, usual = np.abs(values) <= doubts, lengths @ np.abs(np.nan_to_num(values[:-1])) / lengths.sum()
        near[:-1] |= hiding & (np.abs(values[:-1]) < _TOUCHING * usual)
        for column in np.flatnonzero(near.any(axis=0)):
            clear = np.flatnonzero(~near[:, column])
            for before, after in zip(clear[:-1][np.diff(clear) > 1], clear[1:][np.diff(clear) > 1], strict=True):
                if values[before, column] * values[after, column] > 0:
                    self.touches.append(self.points[(before + after) // 2])

    def _drop_exact_hits(self) -> None:
        """Points that fall within rounding of a crossing show neither side of it."""
        counts = np.array([(each.unstable, each.neutral.sum()) for each in self.spectra])
        clear, kept = np.flatnonzero(counts[:, 1] == counts[:, 1].min()), np.ones(len(counts), dtype=bool)
        for before, after in pairwise(clear):
            if after - before > 1 and counts[before, 0] != counts[after, 0]:
                short = after - before == 2 or self.problem.distance(*self.points[[before, after]]) < _FULL_STEP
                kept[before + 1 : after] = not short
        self.points = self.points[kept]
        self.noise, self.spectra = list(compress(self.noise, kept)), list(compress(self.spectra, kept))

    def _note_blind_stretches(self) -> None:
        centers = np.array([each.modes[each.neutral].imag.any() for each in self.spectra])
        lasting = np.flatnonzero(centers[:-2] & centers[1:-1] & centers[2:])
        if len(lasting) and self.problem.distance(self.points[lasting[0]], self.points[lasting[-1] + 2]) > _FULL_STEP:
            self._doubt(lasting[0], lasting[-1] + 2, "undamped modes give no warning of a narrow unstable window")
        lost = [np.isfinite(each.eigenvalues).all() and np.isnan(each.modes).sum() > 1 for each in self.spectra]
        if rows := [index for index, each in enumerate(self.spectra) if lost[index] or not each.sure]:
            self._doubt(rows[0], rows[-1], "the delay is so long that its characteristic roots cannot all be found")

    def _doubt(self, first: int, last: int, reason: str) -> None:
        values = self.points[first : last + 1, -1]
        self.doubts.append(UncertainStretch(float(values.min()), float(values.max()), reason))


def _may_hide(lengths: np.ndarray, values: np.ndarray, doubts: np.ndarray) -> np.ndarray:
    """For each step and signal, whether the signal could pass through 0 more often than its ends show."""
    changes = np.diff(values, axis=0)
    kinks = np.pad(np.abs(np.diff(changes / lengths[:, None], axis=0)), ((1, 1), (0, 0)))
    bend = np.fmax(kinks[:-1], kinks[1:]) * lengths[:, None]
    sizes, neutral = np.abs(values), np.abs(values) <= doubts
    room = np.where(values[:-1] * values[1:] < 0, np.abs(changes), np.minimum(sizes[:-1], sizes[1:]))
    return (bend > room) & (bend > np.maximum(doubts[:-1], doubts[1:]) / 4) & ~(neutral[:-1] & neutral[1:])


def spectrum_cost(system: System) -> float:
    """Seconds for one stability test."""
    size = len(system.variables)
    if system.delays or len(set(system.orders)) > 1:
        return 5e-3 + 1e-4 * size**2 + 4e-6 * size**3
    return 3e-4 + 1.2e-6 * size**2
