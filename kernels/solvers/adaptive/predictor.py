"""What collocation keeps of an accepted step: its share of the memory, its piece, and the trend of its slopes."""

import math

from kernels.compiler.target import WIDTH
from kernels.solvers.adaptive.delays import add_piece, pass_breaks
from kernels.solvers.adaptive.memory import absorb
from kernels.solvers.adaptive.radau import NODES, SLOPE_POWERS, STAGES
from kernels.solvers.adaptive.run import Run
from kernels.solvers.adaptive.stages import Collocation, weighted
from kernels.solvers.adaptive.tangents import mix
from kernels.solvers.vectors.jit import inlined, outlined
from kernels.solvers.vectors.masks import anywhere, at_least, store_where, where
from kernels.solvers.vectors.ranges import strided
from kernels.solvers.vectors.simd import Vector, fma, load, shifted, store
from kernels.solvers.vectors.struct import Numbers


@outlined
def remember(run: Run, work: Collocation) -> None:
    """Add the accepted steps, as far as they were kept, to the memory and the ring, and note their slopes' trend."""
    columns, size, powers = run.columns, run.rows * run.columns, work.changes
    for column in strided(0, columns, WIDTH):
        high = load(run.high, column)
        for at in strided(column, size, columns):
            k = shifted(work.slopes, at)
            slopes = (load(k, 0), load(k, size), load(k, 2 * size), load(k, 3 * size), load(k, 4 * size))
            for power in range(STAGES):
                store(powers, power * size + at, weighted(SLOPE_POWERS, power, slopes))
            for stage in range(STAGES if anywhere(high < 1.0) else 0):
                inner = slope_at(powers, at, size, high * NODES[stage])
                store(k, stage * size, where(high < 1.0, inner, slopes[stage]))
    for column in range(columns):
        if run.accepted[column] and run.taken[column] > 0:
            if work.remembers[column]:
                if run.high[column] < 1:
                    work.memory.level[column] = math.nan
                h = run.high[column] * run.taken[column]
                absorb(run, work.memory, column, h, work.trend, work.trend_length[column], work.slopes)
            if run.delays.count:
                add_piece(run, column, work.start[column])
    for column in strided(0, columns, WIDTH):
        accepted, high = load(run.accepted, column) > 0.0, load(run.high, column)
        for row in range(run.rows):
            at, form = row * columns + column, work.form_of[row] * columns + column
            store_where(accepted & (load(run.taken, column) == 0.0), work.first, at, load(run.trial, at))
            _keep_trend(work, at, size, accepted, high)
            rest = load(run.trial, at) - load(work.direct, form) * load(work.slopes, (STAGES - 1) * size + at)
            base = where(load(work.order, form) == 1.0, rest, load(work.base, at))
            store_where(accepted, work.base, at, base + (load(run.x, at) - load(run.trial, at)))
        length = at_least(load(run.taken, column), 1e-300)
        store_where(accepted, work.trend_length, column, length)
        store_where(accepted, work.trend_steps, column, load(run.steps, column))
    for column in range(columns if run.switches.count or run.delays.count else 0):
        jumped = run.switches.count > 0 and run.switches.crossed[column] > 0
        if run.accepted[column] and (jumped or run.x[size + column] >= work.next_break[column] * (1 - 1e-14)):
            work.restarted[column] = run.x[size + column]
            if jumped and run.fixed[column] == 0:
                work.trend_steps[column] = -1.0
            if run.delays.count:
                work.next_break[column] = pass_breaks(run, column, jumped)


@inlined
def _keep_trend(work: Collocation, at: int, size: int, accepted: Vector, end: Vector) -> None:
    """Horner's shift of the slopes' polynomial to the step's `end`."""
    powers = shifted(work.changes, at)
    a, b, c = load(powers, 0), load(powers, size), load(powers, 2 * size)
    d, e = load(powers, 3 * size), load(powers, 4 * size)
    d = fma(e, end, d)
    c = fma(d, end, c)
    b = fma(c, end, b)
    a, d = fma(b, end, a), fma(e, end, d)
    c = fma(d, end, c)
    b, d = fma(c, end, b), fma(e, end, d)
    c, d = fma(d, end, c), fma(e, end, d)
    store_where(accepted, work.trend, at, a)
    store_where(accepted, work.trend, size + at, b)
    store_where(accepted, work.trend, 2 * size + at, c)
    store_where(accepted, work.trend, 3 * size + at, d)
    store_where(accepted, work.trend, 4 * size + at, e)


@outlined
def mix_memory(run: Run, work: Collocation) -> None:
    memory, columns = work.memory, run.columns
    for column in range(columns):
        if run.tangents.due[column % run.lanes]:
            mix(run, column, shifted(work.base, column), columns, 1)
            for power in range(STAGES):
                mix(run, column, shifted(work.trend, power * run.rows * columns + column), columns, 1)
            if memory.terms:
                sums = shifted(memory.sums, column * run.rows * memory.terms)
                mix(run, column, sums, memory.terms, memory.valid[column])


@inlined
def slope_at(powers: Numbers, at: int, size: int, theta: Vector) -> Vector:
    value = fma(load(powers, 4 * size + at), theta, load(powers, 3 * size + at))
    value = fma(fma(value, theta, load(powers, 2 * size + at)), theta, load(powers, size + at))
    return fma(value, theta, load(powers, at))
