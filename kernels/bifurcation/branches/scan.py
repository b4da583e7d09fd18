"""Samples a branch closely enough that no mode can cross the boundary and come back unseen.

Each mode's distance from the boundary is followed. A step is halved while the bend in that distance, as the steps on
either side show it, is enough to carry it to 0.
"""

from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from kernels.bifurcation.branches.problem import EquilibriumProblem
from kernels.bifurcation.tolerances import RESOLUTION, VANISHING
from kernels.equilibria.fronts import front_distances
from kernels.equilibria.roots import spectrum_cost
from kernels.expressions.evaluate import Evaluator, bind
from kernels.numerics.rounding import HUGE, NEGLIGIBLE, ROOT_ROUNDING
from kernels.pacing import checkpoint
from kernels.spectra.spectrum import Spectrum

STILL = 1e-14  # a change in the parameter, as a share of its size, that may be rounding
_MOST_ADDED = 1_500  # points on one branch
_DEEP = 3  # a root this many times as far inside as the Jacobian is large, as a vanishing delay has, is not followed
_FULL_STEP = 5e-3  # the shortest that is usual away from a crossing
_BATCH = 100_000  # entries of the Jacobians whose rounding is found at once


class UncertainStretch(NamedTuple):
    """A stretch of the axis over which the thresholds may be incomplete."""

    low: float
    high: float
    reason: str


class Scan:
    """A branch's `points` as [point, coordinate], each with its spectrum and the `rounding` in its Jacobian."""

    def __init__(self, problem: EquilibriumProblem, branch: np.ndarray) -> None:
        self.problem, self.points = problem, branch
        self.uncertain: list[UncertainStretch] = []
        self.touches: list[np.ndarray] = []  # points where a mode comes too near the boundary to tell
        self._front_distances = Evaluator(
            front_distances(problem.field.written, {*problem.field.system.variables, problem.parameter})
        )
        self._cost = spectrum_cost(problem.field.system)
        batches = np.array_split(branch, 1 + len(branch) * problem.field.size**2 // _BATCH)
        self.rounding = [rounding for batch in batches for rounding in problem.family.rounding(batch)]
        self.spectra = [self.spectrum(*each) for each in zip(branch, self.rounding, strict=True)]
        self._refine()
        self._drop_exact_hits()
        self._note_blind_stretches()

    def spectrum(self, point: np.ndarray, rounding: np.ndarray) -> Spectrum:
        checkpoint(self._cost)
        return self.problem.family.spectrum(point, rounding)

    def turning_points(self) -> np.ndarray:
        """The points at which the parameter turns back."""
        changes, moving = np.diff(self.points[:, -1]), np.flatnonzero(self._moving())
        return moving[1:][changes[moving[:-1]] * changes[moving[1:]] < 0]

    def stands_still(self, first: int, last: int) -> bool:
        """Whether the parameter does, from one point on to another."""
        return not self._moving()[first:last].any()

    def _moving(self) -> np.ndarray:
        """For each step, whether the parameter changes by more than rounding."""
        return np.abs(np.diff(self.points[:, -1])) > STILL * self.problem.units(self.points)[1:, -1]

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
        """The modes' distances from the boundary and their errors, as [point, signal], with NaN where there is none."""
        count = max(len(each.excess) for each in self.spectra)
        if any(each.roots is not None for each in self.spectra):  # the list of stable roots ends arbitrarily
            count = min(count, max(int((each.excess >= -each.error).sum()) for each in self.spectra) + 2)
        values, errors = np.full((2, len(self.points), count + 1), np.nan)
        for row, each in enumerate(self.spectra):
            known = min(count, len(each.excess))
            values[row, :known], errors[row, :known] = each.excess[:known], each.error[:known]
            if each.roots is not None:  # a fractional mode can be without a root until it has crossed
                reach = _DEEP * max(np.abs(each.eigenvalues).max(initial=0), abs(each.margin))
                values[row, values[row] < -reach] = np.nan
                # So the last signal changes sign with the Jacobian's determinant.
                real = each.eigenvalues.real[each.eigenvalues.imag == 0]
                values[row, -1], errors[row, -1] = np.sign(real).prod() * -each.without_root, 0
        return np.where(np.abs(values) < HUGE, values, np.nan), errors

    def _refine(self) -> None:
        most = len(self.points) + _MOST_ADDED
        stuck = np.zeros(len(self.points), dtype=bool)  # whether the step from each point cannot be halved
        while len(self.points) > 2:
            lengths, (values, errors) = self.problem.distance(self.points[:-1], self.points[1:]), self._signals()
            hiding = _may_hide(lengths, values, errors)
            wanted = hiding.any(axis=1) | self._may_hide_front(lengths).any(axis=1)
            halved = np.flatnonzero(wanted & (lengths > self._shortest_steps()) & ~stuck[:-1])
            if not len(halved):
                self._note_touches(values, errors, hiding, lengths)
                return
            if len(self.points) + len(halved) > most:
                self._mark_uncertain(halved[0], halved[-1] + 1, "stability changes too quickly to be followed")
                return
            for index in halved[::-1]:
                if self._halve(index):
                    stuck = np.insert(stuck, index + 1, False)
                else:
                    stuck[index] = True
                    if lengths[index] > RESOLUTION:
                        self._mark_uncertain(index, index + 1, "a branch bends too sharply to be followed closely")

    def _may_hide_front(self, lengths: np.ndarray) -> np.ndarray:
        """[step, front]: whether a steep function in the equations could switch and switch back within the step."""
        system = self.problem.field.system
        values = bind(system.parameters, (*system.variables, self.problem.parameter), self.points)
        distances = self._front_distances(values).T
        return _may_hide(lengths, distances, ROOT_ROUNDING * np.abs(distances))

    def _shortest_steps(self) -> np.ndarray:
        """For each step. One in which the parameter stands still, as on an asymptote, hides no stretch of the axis."""
        shortest = np.full(len(self.points) - 1, NEGLIGIBLE)
        # Where the parameter turns back, a mode may touch the boundary, on no clear side.
        shortest[np.clip(np.add.outer(self.turning_points(), range(-3, 3)), 0, len(shortest) - 1)] = RESOLUTION
        return np.where(self._moving(), shortest, np.inf)

    def _halve(self, index: int) -> bool:
        if (middle := self.problem.middle(*self.points[index : index + 2])) is None:
            return False
        rounding = np.fmax(*self.rounding[index : index + 2])
        self.points = np.insert(self.points, index + 1, middle, axis=0)
        self.rounding.insert(index + 1, rounding)
        self.spectra.insert(index + 1, self.spectrum(middle, rounding))
        return True

    def _note_touches(self, values: np.ndarray, errors: np.ndarray, hiding: np.ndarray, lengths: np.ndarray) -> None:
        """Where a mode reaches the boundary as nearly as can be told, and is next seen on the same side."""
        near, usual = np.abs(values) <= errors, lengths @ np.abs(np.nan_to_num(values[:-1])) / lengths.sum()
        near[:-1] |= hiding & (np.abs(values[:-1]) < VANISHING * usual)
        for column in np.flatnonzero(near.any(axis=0)):
            clear = np.flatnonzero(~near[:, column])
            for before, after in pairwise(clear):
                if after - before > 1 and values[before, column] * values[after, column] > 0:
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
        self.rounding, self.spectra = list(compress(self.rounding, kept)), list(compress(self.spectra, kept))

    def _note_blind_stretches(self) -> None:
        centers = np.array([each.modes[each.neutral].imag.any() for each in self.spectra])
        lasting = np.flatnonzero(centers[:-2] & centers[1:-1] & centers[2:])
        if len(lasting) and self.problem.distance(self.points[lasting[0]], self.points[lasting[-1] + 2]) > _FULL_STEP:
            reason = "undamped modes give no warning of a narrow unstable window"
            self._mark_uncertain(lasting[0], lasting[-1] + 2, reason)
        lost = [np.isfinite(each.eigenvalues).all() and np.isnan(each.modes).sum() > 1 for each in self.spectra]
        if rows := [index for index, each in enumerate(self.spectra) if lost[index] or not each.counted]:
            reason = "the delay is so long that its characteristic roots cannot all be found"
            self._mark_uncertain(rows[0], rows[-1], reason)

    def _mark_uncertain(self, first: int, last: int, reason: str) -> None:
        values = self.points[first : last + 1, -1]
        self.uncertain.append(UncertainStretch(float(values.min()), float(values.max()), reason))


def _may_hide(lengths: np.ndarray, values: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """For each step and signal, whether the signal could pass through 0 more often than its ends show."""
    changes = np.diff(values, axis=0)
    kinks = np.pad(np.abs(np.diff(changes / lengths[:, None], axis=0)), ((1, 1), (0, 0)))
    bend = np.fmax(kinks[:-1], kinks[1:]) * lengths[:, None]  # how far it may stray from the chord
    sizes, neutral = np.abs(values), np.abs(values) <= errors
    room = np.where(values[:-1] * values[1:] < 0, np.abs(changes), np.minimum(sizes[:-1], sizes[1:]))
    return (bend > room) & (bend > np.maximum(errors[:-1], errors[1:]) / 4) & ~(neutral[:-1] & neutral[1:])
