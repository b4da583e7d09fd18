"""Delayed values by the method of steps, read from a ring buffer of past polynomials (HNW I, section II.17).

A jump at time t makes a derivative jump at t + τ, a higher one at t + 2τ, and so on. Steps end on these breaks.
A spike also returns a delay later, when nothing may warn of it, so no step reads from pieces far shorter than itself.
"""

import math

from kernels.solvers.adaptive.run import Run, call, copy
from kernels.solvers.adaptive.stages import STAGES
from kernels.solvers.adaptive.tangents import mark_due, mix_column
from kernels.solvers.blocks.tangents import gram_schmidt
from kernels.solvers.interface.times import LEFT_LIMIT
from kernels.solvers.vectors.hooks import Hook
from kernels.solvers.vectors.jit import driver, inlined, outlined
from kernels.solvers.vectors.simd import shifted
from kernels.solvers.vectors.struct import Numbers

RING_POWERS = STAGES + 1
BREAKS = 48  # that a column looks forward to; error control finds any others
SEGMENT_SAMPLES = 48  # of a tangent vector over the longest delay, for its norm
_LONGER = 8.0  # the most that a step may be, over any piece that it reads. Its stages then fall within any spike
STRETCH_TO_BREAK = 1.05  # a step may be this much longer, rather than leave a sliver before a break
_BEYOND = 1.001  # times the longest delay: safely past all that can be read


@inlined
def find_piece(run: Run, column: int, piece: int, t: float) -> int:
    """The column's last piece that starts before `t`, searching from `piece`."""
    delays = run.delays
    spans, mask = shifted(delays.spans, 2 * column * delays.capacity), delays.capacity - 1
    newest = delays.written[column]
    oldest = max(delays.oldest[column], newest - delays.capacity)
    piece = min(max(piece, oldest), newest - 1)
    while piece + 1 < newest and spans[2 * ((piece + 1) & mask)] < t:
        piece += 1
    while piece > oldest and spans[2 * (piece & mask)] >= t:
        piece -= 1
    return piece


@inlined
def _past(run: Run, column: int, piece: int, row: int, t: float) -> float:
    delays = run.delays
    slot = column * delays.capacity + (piece & (delays.capacity - 1))
    theta = (t - delays.spans[2 * slot]) / delays.spans[2 * slot + 1]
    c = shifted(delays.ring, (slot * run.rows + row) * RING_POWERS)
    return c[0] + theta * (c[1] + theta * (c[2] + theta * (c[3] + theta * (c[4] + theta * c[5]))))


@Hook
def look_back(run: Run, point: Numbers) -> int:
    """Fill in a point's delayed values. Those that fall within the step being tried come from its polynomial."""
    delays, columns, size = run.delays, run.columns, run.rows * run.columns
    count = delays.count * (1 + run.tangents.vectors) * columns
    out, early = shifted(point, run.height * columns - count), False
    active, vectors = run.step.active, run.tangents.vectors
    for column in range(columns):
        now, t = run.x[size + column], point[size + column]
        early |= t <= _BEYOND * delays.longest[column]
        if not active[column]:
            continue
        for delay in range(delays.count):
            at = delay * columns + column
            then = t - delays.lags[at]
            # A step's first point is on the far side of any break, and all its others on the near side of the next.
            piece = find_piece(run, column, delays.cursor[at], then + (LEFT_LIMIT if t == now else -LEFT_LIMIT) * t)
            delays.cursor[at] = piece
            for vector in range(1 + vectors):
                row = vector * run.variables + delays.variable[delay]
                if then > now + LEFT_LIMIT * t:
                    value, theta = 0.0, (then - now) / run.step.h[column]
                    for power in range(RING_POWERS - 1, -1, -1):
                        value = value * theta + run.step.polynomial[power * size + row * columns + column]
                else:
                    value = _past(run, column, piece, row, then)
                out[vector * delays.count * columns + at] = value
    if early and delays.history.address:
        call(delays.history, point, delays.values, columns)
        copy(delays.values, out, 0, delays.count * columns)
    return 0


@inlined
def room_for_step(run: Run, column: int) -> float:
    """The longest step that resolves the past which it reads, and ends where that was cut by a switch or an event."""
    delays, t, h, room = run.delays, run.x[run.rows * run.columns + column], run.step.h[column], math.inf
    first, mask = column * delays.capacity, delays.capacity - 1
    for delay in range(delays.count):
        at = delay * run.columns + column
        then, uncut_end = t - delays.lags[at], -math.inf
        for piece in range(find_piece(run, column, delays.cursor[at], then + LEFT_LIMIT * t), delays.written[column]):
            slot = first + (piece & mask)
            start, length = delays.spans[2 * slot], delays.spans[2 * slot + 1]
            if start - then >= STRETCH_TO_BREAK * h:
                break
            if uncut_end > start * (1 + LEFT_LIMIT) > 0:
                room = min(room, start - then)
            if _LONGER * length < h and start >= 0:
                c = shifted(delays.ring, (slot * run.rows + delays.variable[delay]) * RING_POWERS)
                if abs(c[1]) * length > run.tolerance * abs(c[0]) * h:  # its change could matter to the step
                    room = min(room, max(start - then, _LONGER * length))
            uncut_end = start + length
    return room


@outlined
def ring_is_full(run: Run) -> bool:
    """Whether one more piece would overwrite one that is still needed, by the next step or by output in the last."""
    delays, full = run.delays, False
    for column in range(run.columns):
        if run.step.active[column] and delays.written[column] - delays.oldest[column] >= delays.capacity:
            second = column * delays.capacity + ((delays.written[column] + 1) & (delays.capacity - 1))
            full |= delays.spans[2 * second] >= run.x[run.rows * run.columns + column] - delays.longest[column]
    return full


@outlined
def add_piece(run: Run, column: int, start: float) -> None:
    delays, size = run.delays, run.rows * run.columns
    slot = column * delays.capacity + (delays.written[column] & (delays.capacity - 1))
    delays.written[column] += 1
    delays.spans[2 * slot], delays.spans[2 * slot + 1] = start, run.step.h[column]
    for row in range(run.rows):
        for power in range(RING_POWERS):
            value = run.step.polynomial[power * size + row * run.columns + column]
            delays.ring[(slot * run.rows + row) * RING_POWERS + power] = value


@outlined
def pass_breaks(run: Run, column: int, jumped: bool) -> float:
    """Replace the breaks that a column has reached, or its jump, by those a delay later. Return the next one."""
    delays, t = run.delays, run.x[run.rows * run.columns + column]
    breaks, generation = shifted(delays.breaks, 2 * BREAKS * column), 0.0 if jumped else math.inf
    for slot in range(BREAKS):
        if breaks[2 * slot] <= t * (1 + LEFT_LIMIT / 2):
            breaks[2 * slot], generation = math.inf, min(generation, breaks[2 * slot + 1])
    if generation < STAGES:  # later ones are smoother than the polynomials can tell
        slot = 0
        for delay in range(delays.count):
            while slot < BREAKS and breaks[2 * slot] < math.inf:
                slot += 1
            # The nodes of a network may differ in their delays, but they step together.
            lag = delays.lags[delay * run.columns + column % run.lanes]
            if slot < BREAKS and t + lag > t * (1 + LEFT_LIMIT):
                breaks[2 * slot], breaks[2 * slot + 1] = t + lag, generation + 1
    following = math.inf
    for slot in range(BREAKS):
        following = min(following, breaks[2 * slot])
    return following


@outlined
def _sample_segment(run: Run, column: int, t: float) -> None:
    delays, piece = run.delays, run.delays.written[column]
    for sample in range(SEGMENT_SAMPLES):
        then = t - delays.longest[column] * sample / SEGMENT_SAMPLES
        piece = find_piece(run, column, piece, then)
        for vector in range(run.tangents.vectors):
            for variable in range(run.variables):
                at = ((vector * SEGMENT_SAMPLES + sample) * run.variables + variable) * run.columns + column
                delays.segment[at] = _past(run, column, piece, (vector + 1) * run.variables + variable, then)


@Hook
def renormalise_segment(run: Run) -> int:
    """With delays a tangent vector is its whole segment over the longest delay."""
    if not mark_due(run):
        return 0
    delays = run.delays
    for column in range(run.columns):
        if run.tangents.frame.due[column % run.lanes]:
            _sample_segment(run, column, run.x[run.rows * run.columns + column])
    gram_schmidt(run.tangents.frame, delays.segment, 0, SEGMENT_SAMPLES * run.variables * run.columns)
    for column in range(run.columns):
        if run.tangents.frame.due[column % run.lanes]:
            mix_column(run, column, shifted(run.x, column), run.columns, 1)
            t, newest = run.x[run.rows * run.columns + column], delays.written[column]
            for piece in range(find_piece(run, column, newest, t - _BEYOND * delays.longest[column]), newest):
                slot = column * delays.capacity + (piece & (delays.capacity - 1))
                mix_column(run, column, shifted(delays.ring, slot * run.rows * RING_POWERS), RING_POWERS, RING_POWERS)
    return 1


@driver
def segment_at_target(run: Run) -> None:
    for column in range(run.columns):
        _sample_segment(run, column, run.target)
