"""The range of each value that a margin reads, and of its slope, over an arc of a step.

A polynomial lies within the hull of its Bernstein coefficients, and its slope within that of their differences times
the degree (Farin, Curves and Surfaces for CAGD). The hull is exact wherever those coefficients are monotone.
"""

import math

from kernels.compiler.target import WIDTH
from kernels.solvers.adaptive.delays import RING_POWERS, find_piece
from kernels.solvers.adaptive.run import POWERS, Run, copy
from kernels.solvers.interface.times import LEFT_LIMIT
from kernels.solvers.vectors.hooks import Hook
from kernels.solvers.vectors.jit import inlined, outlined
from kernels.solvers.vectors.masks import at_least, at_most
from kernels.solvers.vectors.ranges import strided
from kernels.solvers.vectors.simd import fma, load, shifted, splat, store
from kernels.solvers.vectors.struct import Numbers

_DEGREE = POWERS - 1
_INVERSE_BINOMIALS = tuple(1 / math.comb(_DEGREE, power) for power in range(POWERS))


@outlined
def enclose_variables(run: Run) -> None:
    """Over each lane's arc, from `bracket.low` to `bracket.theta`."""
    arcs, bracket, columns = run.switches.arcs, run.switches.bracket, run.columns
    for column in strided(0, columns, WIDTH):
        low, now = load(bracket.low, column), load(run.x, run.rows * columns + column)
        store(arcs.start_time, column, fma(low, load(run.step.h, column), now))
        store(arcs.start, column, low)
        store(arcs.length, column, load(bracket.theta, column) - low)
    for index in range(arcs.variables):
        for power in range(POWERS):
            source = shifted(run.step.polynomial, (power * run.rows + arcs.reads[index]) * columns)
            copy(source, shifted(arcs.polynomial, power * columns), 0, columns)
        _bernstein_hull(run, shifted(arcs.ranges, 4 * index * columns))


@outlined
def _bernstein_hull(run: Run, out: Numbers) -> None:
    """Of `arcs.polynomial`, which is used up, from `arcs.start` for `arcs.length`."""
    arcs, columns = run.switches.arcs, run.columns
    for column in strided(0, columns, WIDTH):
        c, start, length = shifted(arcs.polynomial, column), load(arcs.start, column), load(arcs.length, column)
        scale = splat(1.0)
        for power in range(POWERS):  # Horner's shift, scaled to the Bernstein coefficients' forward differences
            value = load(c, _DEGREE * columns)
            for higher in range(_DEGREE - 1, power - 1, -1):
                value = fma(value, start, load(c, higher * columns))
                store(c, higher * columns, value)
            store(c, power * columns, value * scale * _INVERSE_BINOMIALS[power])
            scale = scale * length
        rise = low = high = splat(0.0)
        least = most = load(c, columns)
        for left in range(_DEGREE, 0, -1):
            difference = load(c, columns)
            rise = rise + difference
            low, high = at_most(low, rise), at_least(high, rise)
            least, most = at_most(least, difference), at_least(most, difference)
            for at in strided(columns, left * columns, columns):
                store(c, at, load(c, at) + load(c, at + columns))
        store(out, column, load(c, 0) + low)
        store(out, columns + column, load(c, 0) + high)
        store(out, 2 * columns + column, least * float(_DEGREE))
        store(out, 3 * columns + column, most * float(_DEGREE))


@Hook
def enclose_delayed(run: Run) -> int:
    """First each arc is shortened, so that each delay reads only one piece along it."""
    arcs, bracket, columns = run.switches.arcs, run.switches.bracket, run.columns
    for lane in range(columns):
        if bracket.searching[lane] and not run.chattering[lane]:
            for index in range(arcs.variables, arcs.variables + arcs.delays):
                bracket.theta[lane] = min(bracket.theta[lane], _read_piece(run, lane, arcs.reads[index]))
    for index in range(arcs.variables, arcs.variables + arcs.delays):
        for lane in range(columns):
            if bracket.searching[lane]:
                _read_piece(run, lane, arcs.reads[index])
        _bernstein_hull(run, shifted(arcs.ranges, 4 * index * columns))
    return 0


@inlined
def _read_piece(run: Run, lane: int, delay: int) -> float:
    """Make ready for the hull of the piece that a delay reads as the arc begins. Return the θ at which it leaves it."""
    arcs, bracket, delays, columns = run.switches.arcs, run.switches.bracket, run.delays, run.columns
    now, h, row = run.x[run.rows * columns + lane], run.step.h[lane], delays.variable[delay]
    lag, t = delays.lags[delay * columns + lane], now + bracket.low[lane] * h
    inside = t - lag + LEFT_LIMIT * max(t, lag)
    if inside >= now:
        start, length, end = now, h, math.inf
        for power in range(POWERS):
            arcs.polynomial[power * columns + lane] = run.step.polynomial[(power * run.rows + row) * columns + lane]
    else:
        piece = find_piece(run, lane, delays.cursor[delay * columns + lane], inside)
        slot = lane * delays.capacity + (piece & (delays.capacity - 1))
        following = lane * delays.capacity + ((piece + 1) & (delays.capacity - 1))
        start, length = delays.spans[2 * slot], delays.spans[2 * slot + 1]
        end = delays.spans[2 * following] if piece + 1 < delays.written[lane] else now
        for power in range(POWERS):
            kept = delays.ring[(slot * run.rows + row) * RING_POWERS + power] if power < RING_POWERS else 0.0
            arcs.polynomial[power * columns + lane] = kept
    arcs.start[lane] = (t - lag - start) / length
    arcs.length[lane] = (bracket.theta[lane] - bracket.low[lane]) * h / length
    return (end + lag - now) / h if end > inside else math.inf
