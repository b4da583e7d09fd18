"""Keeps each lane's last polynomial, from which all output is read. Output never shortens a step."""

import numpy as np

from kernels.compiler.target import WIDTH
from kernels.solvers.adaptive.run import POWERS, TIME_SLACK, Run
from kernels.solvers.vectors.jit import driver, inlined, outlined
from kernels.solvers.vectors.masks import anywhere, at_least, store_where, where
from kernels.solvers.vectors.ranges import strided
from kernels.solvers.vectors.simd import Vector, fma, load, shifted, store
from kernels.solvers.vectors.struct import Numbers

_AT_START = 3e-14  # of the time


@inlined
def interpolate(run: Run, polynomial: Numbers, at: int, theta: Vector) -> Vector:
    size = run.rows * run.columns
    value = load(polynomial, (POWERS - 1) * size + at)
    for power in range(POWERS - 2, -1, -1):
        value = fma(value, theta, load(polynomial, power * size + at))
    return value


@outlined
def keep_pieces(run: Run) -> None:
    columns, times = run.columns, run.rows * run.columns
    for column in strided(0, columns, WIDTH):
        # Only the step that passes the target is looked at again.
        last = (load(run.accepted, column) > 0.0) & (load(run.trial, times + column) >= run.target * (1 - 1e-6))
        if anywhere(last):
            for at in strided(column, POWERS * times, columns):
                store_where(last, run.piece, at, load(run.fresh, at))
            for row, value in enumerate((load(run.x, times + column), load(run.taken, column), load(run.high, column))):
                at = row * columns + column
                store_where(last, run.piece_span, at, value)
    if run.log.rows:
        for lane in range(run.orbits):
            if run.accepted[lane]:
                _log(run, lane, run.fresh, run.x[times + lane], run.taken[lane], run.high[lane])


@inlined
def _log(run: Run, lane: int, polynomial: Numbers, start: float, length: float, high: float) -> None:
    log, size = run.log, run.rows * run.columns
    if length == 0 or start + high * length <= log.opens * (1 + TIME_SLACK):
        return
    slot = lane * log.capacity + log.counts[lane]
    log.counts[lane] += 1
    log.full[0] |= log.counts[lane] == log.capacity
    log.spans[4 * slot], log.spans[4 * slot + 1] = start, length
    log.spans[4 * slot + 2] = (log.opens - start) / length if start < log.opens else 0.0
    passes = start + high * length > run.target * (1 + TIME_SLACK)
    log.spans[4 * slot + 3] = max((run.target - start) / length, 1e-300) if passes else high
    for row in range(log.rows):
        for power in range(POWERS):
            log.coefficients[(slot * log.rows + row) * POWERS + power] = polynomial[
                power * size + log.offsets[row] + lane
            ]


@driver
def open_log(run: Run) -> None:
    """Start with what is left of each orbit's last piece."""
    for lane in range(run.orbits):
        span, columns = run.piece_span, run.columns
        _log(run, lane, run.piece, span[lane], span[columns + lane], span[2 * columns + lane])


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
            end = (start + high * length) * (1 + 2 * TIME_SLACK)
            rewritten_from = max(start / (1 + TIME_SLACK), starts[orbit] * (1 + _AT_START))
            while at > 0 and times[at - np.uintp(1)] > rewritten_from:
                at -= np.uintp(1)
            starts[orbit] = start
            while at < np.uintp(times.size) and times[at] <= end:
                # With memory an orbit leaves a jump as t^α, and would move even within the rounding of the time.
                theta = min((times[at] - start) / length, high) if times[at] > start * (1 + _AT_START) else 0.0
                square = theta * theta
                for row in range(log.rows):
                    c = shifted(log.coefficients, (slot * log.rows + row) * POWERS)
                    upper = c[4] + theta * c[5] + square * (c[6] + theta * c[7])
                    values[at, row, orbit] = c[0] + (theta * c[1] + square * (c[2] + theta * c[3] + square * upper))
                at += np.uintp(1)
        cursors[orbit] = at


@driver
def show(run: Run, state: Numbers) -> None:
    """Write the rows at the target time, or the last good ones of a lane that stopped before it."""
    columns = run.columns
    for column in strided(0, columns, WIDTH):
        theta = at_least(run.target - load(run.piece_span, column), 0.0) / load(run.piece_span, columns + column)
        passed = load(run.x, run.rows * columns + column) > run.target * (1 + TIME_SLACK)
        for at in strided(column, run.rows * columns, columns):
            store(state, at, where(passed, interpolate(run, run.piece, at, theta), load(run.x, at)))
