"""Keeps tangent vectors orthogonal and of moderate size, in the lanes that are due for it and in no others."""

import math

from kernels.compiler.target import WIDTH
from kernels.solvers.adaptive.run import Run
from kernels.solvers.vectors.hooks import Hook
from kernels.solvers.vectors.jit import inlined, outlined
from kernels.solvers.vectors.masks import anywhere, at_least, store_where, where
from kernels.solvers.vectors.ranges import strided
from kernels.solvers.vectors.simd import Vector, binary_scale, fma, load, magnitude, shifted, splat, store
from kernels.solvers.vectors.struct import Numbers

# The error test lets a vector shrink or grow only a few times over in a step, so none is lost in this many.
_STEPS_APART, _STEPS_APART_ALONE = 4.0, 16.0
_FAST_DECAY, _FAST_DECAY_ALONE = 0.5, 0.1  # over those steps: enough to be what limits them


@outlined
def mark_due(run: Run) -> bool:
    tangents, delays, some = run.tangents, run.delays, False
    apart = _STEPS_APART if tangents.vectors > 1 else _STEPS_APART_ALONE
    for lane in strided(0, run.lanes, WIDTH):
        steps = load(run.steps, lane)
        due = (load(run.active, lane) > 0.0) & (steps >= load(tangents.last, lane) + apart)
        if delays.count:  # the whole ring must follow, and the norm over it changes slowly
            t = load(run.x, run.rows * run.columns + lane)
            due = due & (t >= load(delays.renormalised, lane) + 0.25 * load(delays.longest, lane))
            store_where(due, delays.renormalised, lane, t)
        store(tangents.due, lane, where(due, 1.0, 0.0))
        store_where(due, tangents.last, lane, steps)
        some |= anywhere(due)
    return some


@inlined
def _size(vector: Numbers, lane: int, span: int, lanes: int) -> Vector:
    size = splat(0.0)
    for at in strided(lane, span, lanes):
        size = at_least(size, magnitude(load(vector, at)))
    return size


@outlined
def orthogonalise(run: Run, vectors: Numbers, rows: int) -> None:
    """Modified Gram-Schmidt on vectors of `rows` rows each, with sizes changed by powers of 2 alone."""
    tangents, lanes, span = run.tangents, run.lanes, rows * run.columns
    for lane in strided(0, lanes, WIDTH):
        due = load(tangents.due, lane) > 0.0
        for j in range(tangents.vectors if anywhere(due) else 0):
            own = shifted(vectors, j * span)
            for i in range(j):
                other, overlap, square = shifted(vectors, i * span), splat(0.0), splat(0.0)
                for at in strided(lane, span, lanes):
                    overlap = fma(load(other, at), load(own, at), overlap)
                    square = fma(load(other, at), load(other, at), square)
                share = where(square > 0.0, 0.0 - overlap / square, 0.0)
                store(tangents.mixing, (j * tangents.vectors + i) * lanes + lane, share)
                for at in strided(lane, span, lanes):
                    store_where(due, own, at, fma(share, load(other, at), load(own, at)))
            size = _size(own, lane, span, lanes)
            scale, doublings = binary_scale(where(due & (size > 0.0), size, 1.0))
            for at in strided(lane, span, lanes):
                store(own, at, load(own, at) * scale)
            store(tangents.mixing, j * (tangents.vectors + 1) * lanes + lane, scale)
            # A vector that a jump sent to 0 has shrunk without bound. It starts afresh, for that may be a transient.
            vanished = due & (size == 0.0)
            total = load(tangents.doublings, j * lanes + lane) + doublings
            store(tangents.doublings, j * lanes + lane, where(vanished, -math.inf, total))
            for item in range(rows * run.nodes if rows == run.variables and anywhere(vanished) else 0):
                seed = tangents.seeds[j * rows * run.nodes + item]
                store_where(vanished, own, item * lanes + lane, seed)


@Hook
def renormalise(run: Run) -> int:
    if not mark_due(run):
        return 0
    tangents, span = run.tangents, run.variables * run.columns
    vectors = shifted(run.x, span)
    for lane in strided(0, run.lanes, WIDTH):
        due = load(tangents.due, lane) > 0.0
        store_where(due, tangents.size, lane, _size(vectors, lane, span, run.lanes) / load(tangents.size, lane))
    for lane in range(run.lanes):
        if tangents.due[lane]:
            _relift(run, lane, tangents.size[lane])
    orthogonalise(run, vectors, run.variables)
    for lane in strided(0, run.lanes, WIDTH):
        store_where(load(tangents.due, lane) > 0.0, tangents.size, lane, _size(vectors, lane, span, run.lanes))
    return 1


@inlined
def _relift(run: Run, lane: int, change: float) -> None:
    """Where even the first vector decays fast, following that would take the steps that the stiff scheme saves.

    The vectors are then multiplied by e^(lift·t), at the rate that would have kept the first one's size from `change`.
    """
    tangents, t = run.tangents, run.x[run.rows * run.columns + lane]
    lift, elapsed = tangents.lift[lane], t - tangents.since[lane]
    tangents.since[lane] = t
    for vector in range(tangents.vectors if lift > 0 else 0):
        tangents.doublings[vector * run.lanes + lane] -= lift * elapsed / math.log(2)
    fast = change < (_FAST_DECAY if tangents.vectors > 1 else _FAST_DECAY_ALONE)
    if (fast or lift > 0) and run.ordinary[lane] and elapsed > 0 and 0 < change < math.inf:
        for column in strided(lane, run.columns, run.lanes):
            tangents.lift[column] = max(0.0, lift - math.log(change) / elapsed)


@outlined
def mix(run: Run, column: int, array: Numbers, row: int, count: int) -> None:
    """Repeat a column's renormalisation on anything linear in its rows, which lie `row` apart with `count` numbers."""
    tangents, span = run.tangents, run.variables * row
    for j in range(tangents.vectors):
        for i in range(j + 1):
            factor = tangents.mixing[(j * tangents.vectors + i) * run.lanes + column % run.lanes]
            for first in strided(0, span, row):
                own, other = shifted(array, (j + 1) * span + first), shifted(array, (i + 1) * span + first)
                for at in range(count):
                    own[at] = factor * other[at] + (0.0 if i == j else own[at])
