"""Renormalises tangent vectors every few steps of each lane, and keeps a fast decay of theirs from limiting the steps.

Where even the first vector decays fast, following it would take the steps that the stiff scheme saves. The vectors
then obey v′ = (J + s)·v, with a spectral shift s that keeps the first one's size, and s is taken off their exponents.
"""

import math

from kernels.compiler.target import WIDTH
from kernels.solvers.adaptive.run import Run
from kernels.solvers.blocks.tangents import gram_schmidt, max_norm
from kernels.solvers.vectors.hooks import Hook
from kernels.solvers.vectors.jit import inlined, outlined
from kernels.solvers.vectors.masks import anywhere, is_set, store_where, where
from kernels.solvers.vectors.ranges import strided
from kernels.solvers.vectors.simd import load, shifted, store
from kernels.solvers.vectors.struct import Numbers

# The error test lets a vector shrink or grow only a few times over in a step, so none is lost in this many.
_STEPS_APART, _STEPS_APART_ALONE = 4.0, 16.0
_FAST_DECAY = 0.86  # in one step: enough to be what limits it


@outlined
def mark_due(run: Run) -> bool:
    tangents, delays, some = run.tangents, run.delays, False
    apart = _STEPS_APART if tangents.vectors > 1 else _STEPS_APART_ALONE
    for lane in strided(0, run.lanes, WIDTH):
        steps = load(run.steps, lane)
        due = is_set(run.step.active, lane) & (steps >= load(tangents.last_steps, lane) + apart)
        if delays.count:  # the whole ring must follow, and the norm over it changes slowly
            t = load(run.x, run.rows * run.columns + lane)
            due = due & (t >= load(tangents.last_time, lane) + 0.25 * load(delays.longest, lane))
            store_where(due, tangents.last_time, lane, t)
        store(tangents.frame.due, lane, where(due, 1.0, 0.0))
        store_where(due, tangents.last_steps, lane, steps)
        some |= anywhere(due)
    return some


@Hook
def renormalise(run: Run) -> int:
    if not mark_due(run):
        return 0
    tangents, due, span = run.tangents, run.tangents.frame.due, run.variables * run.columns
    for lane in strided(0, run.lanes, WIDTH):
        store(tangents.growth, lane, max_norm(run.x, span + lane, 2 * span, run.lanes) / load(tangents.last_size, lane))
    for lane in range(run.lanes):
        if due[lane]:
            _update_spectral_shift(run, lane, tangents.growth[lane])
    gram_schmidt(tangents.frame, run.x, span, span)
    for lane in strided(0, run.lanes, WIDTH):
        store_where(is_set(due, lane), tangents.last_size, lane, max_norm(run.x, span + lane, 2 * span, run.lanes))
    return 1


@inlined
def _update_spectral_shift(run: Run, lane: int, growth: float) -> None:
    """Take the shift so far off the vectors' growth, and change it to what would have kept the first one's size."""
    tangents, t = run.tangents, run.x[run.rows * run.columns + lane]
    shift, elapsed = tangents.spectral_shift[lane], t - tangents.last_time[lane]
    tangents.last_time[lane] = t
    if shift > 0:
        for vector in range(tangents.vectors):
            tangents.frame.doublings[vector * run.lanes + lane] -= shift * elapsed / math.log(2)
    fast = growth < _FAST_DECAY ** (_STEPS_APART if tangents.vectors > 1 else _STEPS_APART_ALONE)
    if (fast or shift > 0) and run.ordinary[lane] and elapsed > 0 and 0 < growth < math.inf:
        for column in strided(lane, run.columns, run.lanes):
            tangents.spectral_shift[column] = max(0.0, shift - math.log(growth) / elapsed)


@outlined
def mix_column(run: Run, column: int, array: Numbers, row: int, count: int) -> None:
    """Repeat a column's renormalisation on anything linear in its rows, which lie `row` apart with `count` numbers."""
    frame, span = run.tangents.frame, run.variables * row
    for j in range(frame.vectors):
        for i in range(j + 1):
            factor = frame.mixing[(j * frame.vectors + i) * run.lanes + column % run.lanes]
            for first in strided(0, span, row):
                own, other = shifted(array, (j + 1) * span + first), shifted(array, (i + 1) * span + first)
                for at in range(count):
                    own[at] = factor * other[at] + (0.0 if i == j else own[at])
