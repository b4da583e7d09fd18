"""All output is read from the steps' polynomials, and never shortens a step."""

import numpy as np

from kernels.compiler.target import WIDTH
from kernels.numerics.rounding import TINY
from kernels.solvers.adaptive.run import POWERS, Run
from kernels.solvers.interface.times import AT_JUMP, SAME_TIME
from kernels.solvers.vectors.jit import driver, inlined, outlined
from kernels.solvers.vectors.masks import anywhere, at_least, is_set, store_where, where
from kernels.solvers.vectors.ranges import strided
from kernels.solvers.vectors.simd import Vector, fma, load, shifted, store
from kernels.solvers.vectors.struct import Numbers


@inlined
def interpolate(run: Run, polynomial: Numbers, at: int, theta: Vector) -> Vector:
    size = run.rows * run.columns
    value = load(polynomial, (POWERS - 1) * size + at)
    for power in range(POWERS - 2, -1, -1):
        value = fma(value, theta, load(polynomial, power * size + at))
    return value


@outlined
def keep_pieces(run: Run) -> None:
    step, piece, columns, times = run.step, run.last_piece, run.columns, run.rows * run.columns
    for column in strided(0, columns, WIDTH):
        last = is_set(step.accepted, column) & (load(step.end, times + column) >= run.target)
        if anywhere(last):
            for at in strided(column, POWERS * times, columns):
                store_where(last, piece.polynomial, at, load(step.polynomial, at))
            store_where(last, piece.start, column, load(run.x, times + column))
            store_where(last, piece.h, column, load(step.h, column))
            store_where(last, piece.kept, column, load(step.kept, column))
    if run.log.rows:
        for lane in range(run.orbits):
            if step.accepted[lane]:
                _log(run, lane, step.polynomial, run.x[times + lane], step.h[lane], step.kept[lane])


@inlined
def _log(run: Run, lane: int, polynomial: Numbers, start: float, length: float, high: float) -> None:
    log, size = run.log, run.rows * run.columns
    if length == 0 or start + high * length <= log.opens * (1 + SAME_TIME):
        return
    slot = lane * log.capacity + log.counts[lane]
    log.counts[lane] += 1
    log.full[0] |= log.counts[lane] == log.capacity
    log.spans[4 * slot], log.spans[4 * slot + 1] = start, length
    log.spans[4 * slot + 2] = (log.opens - start) / length if start < log.opens else 0.0
    passes = start + high * length > run.target * (1 + SAME_TIME)
    log.spans[4 * slot + 3] = max((run.target - start) / length, TINY) if passes else high
    for row in range(log.rows):
        out = shifted(log.coefficients, (slot * log.rows + row) * POWERS)
        for power in range(POWERS):
            out[power] = polynomial[power * size + log.offsets[row] + lane]


@driver
def open_log(run: Run) -> None:
    """Start with what is left of each orbit's last piece."""
    piece = run.last_piece
    for lane in range(run.orbits):
        _log(run, lane, piece.polynomial, piece.start[lane], piece.h[lane], piece.kept[lane])


@driver
def sample(run: Run, times: np.ndarray, cursors: np.ndarray, starts: np.ndarray, values: np.ndarray) -> None:
    """Fill in values[time, row, orbit] from the log. A time at a jump is written again from just after it.

    `cursors` and `starts` carry each orbit's next time, and the start of its last piece, from one call to the next.
    """
    log = run.log
    for orbit in range(run.orbits):
        at = np.uintp(cursors[orbit])
        for slot in range(orbit * log.capacity, orbit * log.capacity + log.counts[orbit]):
            start, length, high = log.spans[4 * slot], log.spans[4 * slot + 1], log.spans[4 * slot + 3]
            end = (start + high * length) * (1 + 2 * SAME_TIME)
            rewritten_from = max(start / (1 + SAME_TIME), starts[orbit] * (1 + AT_JUMP))
            while at > 0 and times[at - np.uintp(1)] > rewritten_from:
                at -= np.uintp(1)
            if high == 1 or high * length > AT_JUMP * start:  # jumps that only rounding parts count as one
                starts[orbit] = start
            while at < np.uintp(times.size) and times[at] <= end:
                # With memory an orbit leaves a jump as t^α, and would move even within the rounding of the time.
                theta = min((times[at] - start) / length, high) if times[at] > start * (1 + AT_JUMP) else 0.0
                square = theta * theta
                for row in range(log.rows):
                    c = shifted(log.coefficients, (slot * log.rows + row) * POWERS)
                    upper = c[4] + theta * c[5] + square * (c[6] + theta * c[7])
                    values[at, row, orbit] = c[0] + (theta * c[1] + square * (c[2] + theta * c[3] + square * upper))
                at += np.uintp(1)
        cursors[orbit] = at


@driver
def state_at_target(run: Run, state: Numbers) -> None:
    """Write the rows at the target time, or the last good ones of a lane that stopped before it."""
    piece, columns = run.last_piece, run.columns
    for column in strided(0, columns, WIDTH):
        theta = at_least(run.target - load(piece.start, column), 0.0) / load(piece.h, column)
        passed = load(run.x, run.rows * columns + column) > run.target * (1 + SAME_TIME)
        for at in strided(column, run.rows * columns, columns):
            store(state, at, where(passed, interpolate(run, piece.polynomial, at, theta), load(run.x, at)))
