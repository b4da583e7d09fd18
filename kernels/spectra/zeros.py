"""The zeros of Δ(w) = det M(w) in and near the strip |Im w| < π/2.

With X = M⁻¹M′, Jacobi's formula gives Δ′/Δ = tr X. Zeros are found by w ← w − tr X / tr X². That is Schröder's method,
Newton's for Δ/Δ′, less the term in M″: unlike Newton's own, it converges quadratically to a multiple zero too.
The argument principle counts the zeros in the strip, so that none is missed unnoticed.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from kernels.expressions.rounding import SAFETY
from kernels.numerics.linear import solve
from kernels.numerics.rounding import ACCUMULATED_ROUNDING, EPSILON, HALF_PRECISION, ROUNDING, TINY
from kernels.numerics.stacks import batches

ON_EDGE = 1e-11  # a zero nearer than this to the strip's edge is on it
_EDGE = math.pi / 2 - ON_EDGE
_LONGEST_TURN = 0.7  # of the phase between two samples, as Δ′/Δ predicts it
_FINEST = SAFETY * ROUNDING  # the least distance between two samples
_SAME = 1e-6  # zeros that agree to this share are one
_STRAGGLERS = 0.3  # as a share of the guesses
_ITERATIONS = 40
_MOST_SETBACKS = 4  # steps from a guess that are no shorter than all before
_RESTARTS = 4  # from random guesses, while fewer zeros are found than counted
_MOST_GUESSES = 400
_MOST_ENTRIES = 400_000  # of all the matrices along the edge, which bounds the time that a very long delay takes


class Determinant(ABC):
    """M is real on the real axis, so zeros come in conjugate pairs and the upper half is enough."""

    size: int
    low: float  # bounds on Re w for the zeros in the strip
    high: float
    farthest = math.inf  # the Re w beyond which no zero can be told from another
    longest_step = 1.0  # the longest step of the iteration
    rest: float  # the mode at w = −∞
    multivalued: bool  # whether M differs between w and w + 2πi, so that only |Im w| ≤ π counts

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

    def converged(self, w: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Whether each step is the last that is needed, as it leaves an error near its square."""
        return np.abs(steps) < HALF_PRECISION

    def phase_and_traces(self, w: np.ndarray) -> np.ndarray:
        """Rows of the determinant's phase, and the traces of X = M⁻¹M′ and of X².

        At a distance d from a zero of multiplicity m, those traces are about m/d and m/d².
        """
        found = np.empty((3, len(w)), dtype=complex)
        for part in batches(len(w), self.size):
            found[:, part] = _traces(*self.matrices(w[part]))
        return found


def _traces(matrix: np.ndarray, slope: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    nudge = EPSILON / 2 * (1 + 1j)  # for a point that is a zero to the last bit
    if matrix.shape[1] == 1:
        value, rate = matrix.ravel(), slope.ravel()
        ratio = rate / np.where(value == 0, nudge * rate, value)
        return value / np.abs(value), ratio, ratio**2
    rows = np.abs(matrix).max(axis=2, keepdims=True) + TINY
    matrix, slope = matrix / rows, slope / rows
    phase = np.linalg.slogdet(matrix)[0]
    if not phase.all():
        matrix[phase == 0] += ACCUMULATED_ROUNDING * (1 + 1j) * np.eye(matrix.shape[1])
    ratio = solve(matrix, slope)
    return phase, np.einsum("kii->k", ratio), np.einsum("kij,kji->k", ratio, ratio)


def zeros(function: Determinant) -> tuple[np.ndarray, int, bool]:
    """The zeros found in the upper half, how many more the strip holds, and whether they could be counted."""
    found = _schroeder(function, function.guesses(), _MOST_SETBACKS, _STRAGGLERS)
    count, path, slopes, counted = _count(function, found)
    if len(guesses := _guesses_near_edge(function, found, path, slopes)):
        found = _schroeder(function, np.concatenate([found, guesses]), _MOST_SETBACKS, 0)
    random = np.random.RandomState(0)
    for _ in range(_RESTARTS):
        if not counted or _in_strip(function, found) >= count:
            break
        # The path is sampled most closely where zeros are near.
        near = random.choice(path, min(_MOST_GUESSES, 20 + 4 * count))
        inside = near.real + 1j * near.imag * (1 - random.rand(len(near)) ** 3)
        found = _schroeder(function, np.concatenate([found, inside, near.real[:10]]), _ITERATIONS, 0)
    return found, max(0, count - _in_strip(function, found)) if counted else 0, counted


def _guesses_near_edge(function: Determinant, found: np.ndarray, path: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Guesses at zeros that are as near the edge as any found. At a distance d, one bends Δ′/Δ there by 1/d²."""
    w, slopes = path[path.imag == _EDGE], slopes[path.imag == _EDGE]
    spaced = np.diff(w.real, prepend=-np.inf) > _SAME  # closer samples would differ by rounding alone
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
    return len(paired(function, found[found.imag < _EDGE + ON_EDGE / 2]))


def _schroeder(function: Determinant, guesses: np.ndarray, most_setbacks: int, stragglers: float) -> np.ndarray:
    """The distinct zeros that the guesses lead to, each as often as it is multiple."""
    w = guesses[np.isfinite(guesses)].astype(complex)
    found, multiplicities, enough = [w[:0]], [np.zeros(0)], stragglers * len(w)
    shortest, setbacks = np.full(len(w), np.inf), np.zeros(len(w), dtype=int)
    for _ in range(_ITERATIONS):
        _, first, second = function.phase_and_traces(w)
        step = first / second
        step[~np.isfinite(step)] = 1
        length = np.abs(step)
        converged, moved = function.converged(w, step), w - step / np.maximum(1, length / function.longest_step)
        found.append(moved[converged])
        multiplicities.append((first * step).real[converged])
        setbacks += length > 0.9 * shortest
        live = (
            ~converged & (setbacks < most_setbacks) & (moved.real > function.low - 3) & (moved.real < function.farthest)
        )
        if function.multivalued:
            live &= np.abs(moved.imag) < 1.5 * math.pi
        w, shortest, setbacks = moved[live], np.minimum(shortest, length)[live], setbacks[live]
        # The last few are still wandering, or on their way to zeros that others have reached.
        if not len(w) or (len(w) <= enough and _unpromising(function, w, np.concatenate(found), length[live]).all()):
            break
    return _distinct(function, np.concatenate(found), np.concatenate(multiplicities))


def _distinct(function: Determinant, w: np.ndarray, estimates: np.ndarray) -> np.ndarray:
    """Reflected into the upper half, and repeated by their multiplicities, of which (tr X)²/tr X² are `estimates`."""
    w.imag = np.abs(w.imag if function.multivalued else np.remainder(w.imag + math.pi, math.tau) - math.pi)
    multiplicity = np.rint(np.clip(np.nan_to_num(estimates), 0, function.size)).astype(int)
    kept = (multiplicity > 0) & (w.imag <= math.pi + ON_EDGE) & (w.real > function.low - 3)
    w, multiplicity = w[kept], multiplicity[kept]
    modes = function.modes(w)
    modes.imag = np.abs(modes.imag)
    repeats = np.tril(np.abs(modes - modes[:, None]) <= _SAME * np.abs(modes - function.rest), -1).any(axis=1)
    return np.repeat(w[~repeats], multiplicity[~repeats])


def _unpromising(function: Determinant, w: np.ndarray, found: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Which guesses show no sign of closing in on a new zero."""
    upper, known = (each.real + 1j * np.abs(each.imag) for each in (w, found))
    return (steps > 0.3 * function.longest_step) | (np.abs(upper[:, None] - known).min(axis=1, initial=np.inf) < steps)


def _count(function: Determinant, known: np.ndarray) -> tuple[int, np.ndarray, np.ndarray, bool]:
    """How many zeros the strip holds, the samples that showed it with their Δ′/Δ, and whether they were enough.

    The path is the upper half of the strip's boundary, so the phase turns by π for each zero.
    """
    low, high = function.low, max(function.high, function.low + 1)
    along = [np.linspace(low, high, 40)]
    for zero in known[np.abs(known.imag - _EDGE) < 1e-3]:  # saves halving the way down to each
        gaps = np.geomspace(max(abs(zero.imag - _EDGE), _FINEST) / 4, 1e-2, 64)
        along.append(np.clip(zero.real + np.concatenate([-gaps, gaps]), low, high))
    side = 1j * np.linspace(0, _EDGE, 5)[:-1]
    w = np.concatenate([low + side, np.unique(np.concatenate(along)) + 1j * _EDGE, high + side[::-1]])
    phase, slope, _ = function.phase_and_traces(w)
    while True:
        # |Δ'/Δ| is about 1 over the distance to the nearest zero, so no turn of the phase can hide in a short stretch.
        length, turns = np.abs(np.diff(w)), np.angle(phase[1:] * phase[:-1].conj())
        predicted = np.maximum(length * np.maximum(abs(slope[:-1]), abs(slope[1:])), np.abs(turns) / 2)
        coarse = np.flatnonzero((predicted > _LONGEST_TURN) & (length > _FINEST * (1 + np.abs(w[1:]))))
        if not len(coarse) or len(w) > max(4_000, _MOST_ENTRIES / function.size**2):
            return max(0, round(-np.nansum(turns) / math.pi)), w, slope, not len(coarse)
        middle = (w[coarse] + w[coarse + 1]) / 2
        found = (middle, *function.phase_and_traces(middle)[:2])
        w, phase, slope = (np.insert(old, coarse + 1, new) for old, new in zip((w, phase, slope), found, strict=True))
