"""The zeros of det M(w) in and near the strip |Im w| < π/2.

Newton's method finds them, and the argument principle counts those in the strip, so that none is missed unnoticed.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from kernels.pacing import checkpoint

CLOSEST = 1e-11  # a zero nearer than this to the strip's edge is on it
_EDGE = math.pi / 2 - CLOSEST
_LONGEST_TURN = 0.7  # of the phase between two samples, as the slope foretells it
_SAME = 1e-6  # zeros that agree to this share are one
_SETTLED = 1e-8  # a last step this small leaves an error near its square
_STRAGGLERS = 0.3  # as a share of the guesses
_ITERATIONS, _PATIENCE, _ROUNDS = 40, 4, 4
_MOST_GUESSES = 400
_MOST_ENTRIES = 400_000  # of all the matrices along the edge, which bounds the time that a very long delay takes
_BATCH_OPERATIONS = 4_000_000  # between checkpoints


class Determinant(ABC):
    """M is real on the real axis, so zeros come in conjugate pairs and the upper half is enough."""

    size: int
    low: float  # bounds on Re w for the zeros in the strip
    high: float
    farthest = math.inf  # the Re w beyond which no zero can be told from another
    stride = 1.0  # the longest step of Newton's method
    rest: float  # the mode at w = −∞
    sheeted: bool  # whether M differs between w and w + 2πi, so that only |Im w| ≤ π counts

    @abstractmethod
    def matrices(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """M and dM/dw at each point."""

    @abstractmethod
    def modes(self, w: np.ndarray) -> np.ndarray:
        """The characteristic roots that zeros stand for."""

    @staticmethod
    @abstractmethod
    def excess(modes: np.ndarray) -> np.ndarray:
        """How far they lie outside the stable region."""

    @abstractmethod
    def guesses(self) -> np.ndarray: ...

    def settled(self, w: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Whether each of Newton's steps is the last that is needed."""
        return np.abs(steps) < _SETTLED

    def probe(self, w: np.ndarray) -> np.ndarray:
        """Rows of the determinant's phase, and the traces of X = M⁻¹M′ and of X².

        At a distance d from a zero of multiplicity m, those traces are about m/d and m/d².
        """
        found, batch = np.empty((3, len(w)), dtype=complex), max(1, _BATCH_OPERATIONS // (self.size**3 + 500))
        for start in range(0, len(w), batch):
            checkpoint()
            matrix, slope = self.matrices(w[start : start + batch])
            found[:, start : start + batch] = _traces(matrix, slope)
        return found


def _traces(matrix: np.ndarray, slope: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    nudge = 1e-16 * (1 + 1j)  # for a point that is a zero to the last bit
    if matrix.shape[1] == 1:
        value, rate = matrix.ravel(), slope.ravel()
        ratio = rate / np.where(value == 0, nudge * rate, value)
        return value / np.abs(value), ratio, ratio**2
    rows = np.abs(matrix).max(axis=2, keepdims=True) + 1e-300
    matrix, slope = matrix / rows, slope / rows
    phase = np.linalg.slogdet(matrix)[0]
    if not phase.all():
        matrix[phase == 0] += 1e3 * nudge * np.eye(matrix.shape[1])
    ratio = np.linalg.solve(matrix, slope)
    return phase, np.einsum("kii->k", ratio), np.einsum("kij,kji->k", ratio, ratio)


def zeros(function: Determinant) -> tuple[np.ndarray, int, bool]:
    """Those found in the upper half, as often as they are multiple; how many the strip has besides; if that is sure."""
    found = _newton(function, function.guesses(), _PATIENCE, _STRAGGLERS)
    count, path, slopes, sure = _count(function, found)
    if len(hinted := _hinted(function, found, path, slopes)):
        found = _newton(function, np.concatenate([found, hinted]), _PATIENCE, 0)
    random = np.random.RandomState(0)
    for _ in range(_ROUNDS):
        if not sure or _in_strip(function, found) >= count:
            break
        # The path is sampled most closely where zeros are near.
        near = random.choice(path, min(_MOST_GUESSES, 20 + 4 * count))
        inside = near.real + 1j * near.imag * (1 - random.rand(len(near)) ** 3)
        found = _newton(function, np.concatenate([found, inside, near.real[:10]]), _ITERATIONS, 0)
    return found, max(0, count - _in_strip(function, found)) if sure else 0, sure


def _hinted(function: Determinant, found: np.ndarray, path: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Guesses at zeros that are as near the edge as any found. At a distance d, one bends Δ′/Δ there by 1/d²."""
    w, slopes = path[path.imag == _EDGE], slopes[path.imag == _EDGE]
    spaced = np.diff(w.real, prepend=-np.inf) > 1e-6  # closer samples would differ by rounding alone
    w, slopes = w[spaced], slopes[spaced]
    if len(w) * len(found) > _MOST_ENTRIES:
        return w[:0]
    unexplained = slopes - (1 / (w[:, None] - found)).sum(axis=1)
    bends = np.abs(np.diff(unexplained) / np.diff(w))
    peaks = 1 + np.flatnonzero((bends[1:-1] > np.maximum(bends[:-2], bends[2:])) & (bends[1:-1] > 1))
    guesses = (w[peaks] + w[peaks + 1]) / 2 + 1j / np.sqrt(bends[peaks])
    known = function.excess(function.modes(found))
    return guesses[function.excess(function.modes(guesses)) > 2 * known[known < 0].max(initial=-np.inf)][:_MOST_GUESSES]


def paired(function: Determinant, found: np.ndarray) -> np.ndarray:
    """The modes of zeros in the upper half, with the conjugates of those that are not real."""
    upper = function.modes(found)
    upper.imag = np.where(np.abs(upper.imag) <= _SAME / 2 * np.abs(upper - function.rest), 0, np.abs(upper.imag))
    return np.concatenate([upper, upper[upper.imag > 0].conj()])


def _in_strip(function: Determinant, found: np.ndarray) -> int:
    return len(paired(function, found[found.imag < _EDGE + CLOSEST / 2]))


def _newton(function: Determinant, guesses: np.ndarray, patience: int, stragglers: float) -> np.ndarray:
    """A guess is given up once `patience` of its steps have been no shorter than all before."""
    w = guesses[np.isfinite(guesses)].astype(complex)
    found, shares, enough = [w[:0]], [np.zeros(0)], stragglers * len(w)
    shortest, setbacks = np.full(len(w), np.inf), np.zeros(len(w), dtype=int)
    for _ in range(_ITERATIONS):
        _, first, second = function.probe(w)
        step = first / second
        step[~np.isfinite(step)] = 1
        length = np.abs(step)
        settled, moved = function.settled(w, step), w - step / np.maximum(1, length / function.stride)
        found.append(moved[settled])
        shares.append((first * step).real[settled])
        setbacks += length > 0.9 * shortest
        live = ~settled & (setbacks < patience) & (moved.real > function.low - 3) & (moved.real < function.farthest)
        if function.sheeted:
            live &= np.abs(moved.imag) < 1.5 * math.pi
        w, shortest, setbacks = moved[live], np.minimum(shortest, length)[live], setbacks[live]
        # The last few are still wandering, or on their way to zeros that others have reached.
        if not len(w) or (len(w) <= enough and _repeats(function, w, np.concatenate(found), length[live]).all()):
            break
    w = np.concatenate(found)
    w.imag = np.abs(w.imag if function.sheeted else np.remainder(w.imag + math.pi, math.tau) - math.pi)
    multiplicity = np.rint(np.clip(np.nan_to_num(np.concatenate(shares)), 0, function.size)).astype(int)
    kept = (multiplicity > 0) & (w.imag <= math.pi + CLOSEST) & (w.real > function.low - 3)
    w, multiplicity = w[kept], multiplicity[kept]
    modes = function.modes(w)
    modes.imag = np.abs(modes.imag)
    repeats = np.tril(np.abs(modes - modes[:, None]) <= _SAME * np.abs(modes - function.rest), -1).any(axis=1)
    return np.repeat(w[~repeats], multiplicity[~repeats])


def _repeats(function: Determinant, w: np.ndarray, found: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Which guesses show no sign of closing in on a new zero."""
    upper, known = (each.real + 1j * np.abs(each.imag) for each in (w, found))
    return (steps > 0.3 * function.stride) | (np.abs(upper[:, None] - known).min(axis=1, initial=np.inf) < steps)


def _count(function: Determinant, known: np.ndarray) -> tuple[int, np.ndarray, np.ndarray, bool]:
    """How many zeros the strip holds, the samples that showed it with their Δ′/Δ, and whether they were enough."""
    low, high = function.low, max(function.high, function.low + 1)
    along = [np.linspace(low, high, 40)]
    for zero in known[np.abs(known.imag - _EDGE) < 1e-3]:  # saves halving the way down to each
        gaps = np.geomspace(max(abs(zero.imag - _EDGE), 1e-14) / 4, 1e-2, 64)
        along.append(np.clip(zero.real + np.concatenate([-gaps, gaps]), low, high))
    side = 1j * np.linspace(0, _EDGE, 5)[:-1]
    w = np.concatenate([low + side, np.unique(np.concatenate(along)) + 1j * _EDGE, high + side[::-1]])
    phase, slope, _ = function.probe(w)
    while True:
        # |Δ'/Δ| is about 1 over the distance to the nearest zero, so no turn of the phase can hide in a short stretch.
        length, turns = np.abs(np.diff(w)), np.angle(phase[1:] * phase[:-1].conj())
        foretold = np.maximum(length * np.maximum(abs(slope[:-1]), abs(slope[1:])), np.abs(turns) / 2)
        coarse = np.flatnonzero((foretold > _LONGEST_TURN) & (length > 1e-14 * (1 + np.abs(w[1:]))))
        if not len(coarse) or len(w) > max(4_000, _MOST_ENTRIES / function.size**2):
            return max(0, round(-np.nansum(turns) / math.pi)), w, slope, not len(coarse)
        middle = (w[coarse] + w[coarse + 1]) / 2
        found = (middle, *function.probe(middle)[:2])
        w, phase, slope = (np.insert(old, coarse + 1, new) for old, new in zip((w, phase, slope), found, strict=True))
