"""Polynomials for a function along orbits, by Chebyshev interpolation on segments of the solver's pieces.

The coefficients of a smooth function's Chebyshev series fall geometrically, so the last ones show the error
(Trefethen, Approximation Theory and Approximation Practice, chapter 8). A segment is halved until those are small
beside the function's range there, or are only its rounding. Each is judged alone, whatever orbits run beside it.
The halving also ends at a pole, where all is rounding, and the function is undefined there.
"""

from collections.abc import Iterator
from functools import cache
from typing import Protocol

import numpy as np
from numpy.polynomial import chebyshev

from kernels.numerics.linear import inverse
from kernels.numerics.rounding import NEGLIGIBLE, TINY
from kernels.pacing import checkpoint
from kernels.solvers.interface.pieces import Pieces
from kernels.solvers.interface.times import SAME_TIME, TIME_ROUNDING
from kernels.solvers.polynomials import workspace
from kernels.solvers.segments import Nodes, Segments, evaluate_states, find_cuts, fit_series

_EXTRA_NODES = 4  # beyond the solver's coefficients, so that a sum of states is resolved at once
_NUMBERS_AT_ONCE, _SECONDS_FOR_NUMBER = 2**16, 1e-8
_BESIDE = np.array([-1e-2, -1e-4, 0, 1e-4, 1e-2])[:, None]  # in θ: clear of rounding. The middle one gives the modes
_TOWERING = 100  # times the values beside it: more than a logarithm gains on the way down to rounding


class Function(Protocol):
    """It has `count` rows, and gives [row, node, segment]."""

    count: int

    def values(self, nodes: Nodes) -> np.ndarray: ...

    def rounding(self, nodes: Nodes) -> np.ndarray:
        """How far rounding may have moved the values."""


def resolved(
    function: Function, pieces: Pieces, segments: Segments, tolerance: float
) -> Iterator[tuple[Segments, np.ndarray]]:
    """The segments as they are divided, a lot at a time, with [segment, row, power] in a variable from −1 to 1."""
    _, rows, powers, _ = pieces.coefficients.shape
    most = max(2, _NUMBERS_AT_ONCE // ((rows + function.count) * (powers + _EXTRA_NODES)))
    if 0 < len(segments.low) <= most:
        polynomials, rough = _interpolated(function, pieces, segments, tolerance)
        while rough.any() and len(rough) <= 2 * most:
            parent = np.repeat(np.arange(len(rough)), 1 + rough)
            segments, polynomials, rough = segments.taken(parent), polynomials[parent], rough[parent]
            left, right = (halves := np.flatnonzero(rough)).reshape(-1, 2).T
            segments.high[left] = segments.low[right] = (segments.low[left] + segments.high[left]) / 2
            polynomials[halves], rough[halves] = _interpolated(function, pieces, segments.taken(halves), tolerance)
        if not rough.any():
            yield segments, polynomials
            return
    for first in range(0, len(segments.low), lot := min(most, len(segments.low) // 2 + 1)):
        yield from resolved(function, pieces, segments.taken(slice(first, first + lot)), tolerance)


def cut(pieces: Pieces, segments: Segments, polynomials: np.ndarray) -> Segments:
    """At the roots and turning points of their `resolved` polynomials. Times that differ by rounding are one cut."""
    owners, places = np.empty(2 * polynomials.size, dtype=np.int64), np.empty(2 * polynomials.size)
    count = find_cuts(polynomials, owners, places, workspace(polynomials.shape[2]))
    order = np.lexsort((places[:count], owners[:count]))
    owners, places, (middle, half) = owners[order], places[order], segments.times(pieces)
    room = np.minimum(np.diff(places, prepend=-1), 1 - places) * half[owners]
    opens = places == -1
    kept = opens | (room > SAME_TIME * (middle + half)[owners])
    parts, places, opens = segments.taken(owners[kept]), places[kept], opens[kept]
    low = parts.low + (parts.high - parts.low) * (places + 1) / 2
    return parts._replace(low=low, high=np.where(np.roll(opens, -1), parts.high, np.roll(low, -1)))


@cache
def _grid(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nodes; and the matrices from values there to Chebyshev coefficients, and from those to powers."""
    nodes = (1 - NEGLIGIBLE) * chebyshev.chebpts2(count)  # just off the ends, where there may be a 0/0
    to_powers = [np.pad(chebyshev.cheb2poly(row), (0, count - 1 - k)) for k, row in enumerate(np.eye(count))]
    return nodes, np.ascontiguousarray(inverse(chebyshev.chebvander(nodes, count - 1)).T), np.array(to_powers)


def _interpolated(
    function: Function, pieces: Pieces, segments: Segments, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each segment's polynomials, and whether it must be halved."""
    places, to_series, to_powers = _grid(pieces.coefficients.shape[2] + _EXTRA_NODES)
    values = function.values(nodes := _nodes(pieces, segments, places[:, None]))
    checkpoint(_SECONDS_FOR_NUMBER * (nodes.states.size + values.size))

    def fitted(values: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        polynomials, rough = np.zeros((noise.shape[1], len(values), len(places))), np.zeros(noise.shape[1], dtype=bool)
        fit_series(values, noise, tolerance, to_series, to_powers, np.empty(len(places)), polynomials, rough)
        return polynomials, rough

    polynomials, rough = fitted(values, np.zeros((function.count, len(segments.low))))
    if len(again := np.flatnonzero(rough)):  # the bound on rounding costs more than the values, so it is put off
        noise = function.rounding(Nodes._make(each.take(again, axis=-1) for each in nodes)).max(axis=1)
        segments, values = segments.taken(again), values.take(again, axis=-1)
        middle, half = segments.times(pieces)
        # What is as brief as the rounding of its time is taken as a constant.
        noise[:, half <= TIME_ROUNDING * (middle + pieces.length[segments.piece, segments.orbit])] = np.inf
        polynomials[again], rough[again] = fitted(values, noise)
        peaks = np.abs(values).max(axis=1)
        blurred = ~rough[again] & (peaks < _TOWERING * noise)
        if len(near := np.flatnonzero(blurred.any(axis=0))):
            poles = blurred[:, near] & (peaks[:, near] > _TOWERING * _beside(function, pieces, segments.taken(near)))
            row, which = np.nonzero(poles)
            polynomials[again[near[which]], row] = np.nan
    return polynomials, rough


def _nodes(pieces: Pieces, segments: Segments, places: np.ndarray) -> Nodes:
    """`places` are [node, segment or 1], and each segment spans −1 to 1."""
    (middle, half), rows, count = segments.times(pieces), pieces.coefficients.shape[1], len(segments.low)
    states, sizes = np.zeros((rows, len(places), count)), np.zeros((rows, 1, count))
    thetas = segments.low + (places + 1) / 2 * (segments.high - segments.low)
    nodes = Nodes(states, sizes, middle + places * half, segments.orbit)
    evaluate_states(pieces.coefficients, segments, thetas, nodes, np.empty(count))
    return nodes


def _beside(function: Function, pieces: Pieces, segments: Segments) -> np.ndarray:
    """[row, segment]: the largest that it can be a little way from each one's middle, on either side."""
    nodes = _nodes(pieces, segments, 2 * _BESIDE / np.maximum(segments.high - segments.low, TINY))
    sizes = np.abs(function.values(nodes)) + function.rounding(nodes)
    return np.fmax.reduce(np.delete(sizes, len(_BESIDE) // 2, axis=1), axis=1)
