"""The driver for lanes that are stiff, or have memory or delays: collocation at five Radau stages.

For an ordinary equation this is Radau IIA, which has order 9 and is L-stable. The last term of the polynomial through
the stages sets the step, so the error is held between steps as well as at them.
"""

import math

from kernels.compiler.target import WIDTH
from kernels.solvers.adaptive.delays import ring_is_full
from kernels.solvers.adaptive.memory import LEVELS, recall
from kernels.solvers.adaptive.predictor import mix_memory, remember, slope_at
from kernels.solvers.adaptive.radau import NODES, STAGES
from kernels.solvers.adaptive.run import STUCK, Run, copy, share_largest
from kernels.solvers.adaptive.stages import Collocation, fit_polynomial, solve_stages
from kernels.solvers.adaptive.step_control import (
    FIRST_PATIENCE,
    INFINITY,
    choose_lanes,
    conclude,
    decide,
    settled,
    strain,
    weigh,
    worse,
)
from kernels.solvers.vectors.hooks import invoke
from kernels.solvers.vectors.jit import driver, inlined, outlined
from kernels.solvers.vectors.masks import anywhere, at_least, at_most, root, store_where, unless, where
from kernels.solvers.vectors.ranges import strided
from kernels.solvers.vectors.simd import Vector, binary_scale, fma, load, magnitude, shifted, splat, store

_SAFETY, _LEAST_FACTOR, _MOST_FACTOR = 0.85, 0.1, 4.0
_MOST_KNOWN_ROOM = 2.0  # a far smaller error says little about the ideal step
# More sweeps cost more than the longer step gains, so each one beyond the usual shortens the next step by a share.
_USUAL_SWEEPS, _PACE, _LEAST_PACE = 5.0, 0.2, 0.7
_HELD_BACK = 2.0  # it is a sign of stiffness when accuracy would allow a step this many times as long
_LAST_TERM = 1 / 512  # the size on [0, 1] of the Chebyshev polynomial that starts with θ⁵
_LEVEL = 2 ** (1 / LEVELS)
# With memory a variable is its start plus a long sum, and decays only as a power of t.
_SHARE_OF_PEAK, _SHARE_OF_BASE = 1e-3, 1e-5
# After a jump the solution goes as t^α, which no step resolves. The shortest steps are taken on trust for this many.
_TRUSTED_STEPS, _TRUSTED_ERROR = 1e3, 1e-3
# Sweeps that barely converge leave errors that hold the step down unnoticed, so Newton gets a trial now and then.
_IDLE_EVIDENCE = 0.02
_STEPS_BETWEEN_REVIEWS, _LONGEST_STINT = 16, 1024


@driver
def collocate(run: Run, work: Collocation, rounds: int, priced_stiff: bool) -> int:
    """Try up to `rounds` steps in each lane, and return how many were tried: negated, if the ring must grow.

    It stops early when a lane turns stiff, unless the caller is ready for that.
    """
    for done in range(rounds):
        if not choose_lanes(run, False):
            return done
        stiff = _any_stiff(run)
        if stiff and not priced_stiff:
            return done
        if run.delays.count and ring_is_full(run):
            return -1 - done
        if run.tangents.vectors and invoke(run.tangents.renormalise, (run,)):
            mix_memory(run, work)
        overlapping = _choose_steps(run, work)
        _prepare(run, work)
        solve_stages(run, work, stiff, overlapping)
        fit_polynomial(run, work)
        _judge(run, work)
        conclude(run, True)
        remember(run, work)
        if _any_stiff(run):
            _review_stints(run)
    return rounds


@inlined
def _any_stiff(run: Run) -> bool:
    stiff = False
    for column in strided(0, run.columns, WIDTH):
        stiff |= anywhere(load(run.active, column) * load(run.stiff, column) > 0.0)
    return stiff


@outlined
def _choose_steps(run: Run, work: Collocation) -> bool:
    """Round steps down to the table's, and end them on breaks. Return whether any is longer than a delay."""
    memory, columns, overlapping = work.memory, run.columns, False
    for column in strided(0, columns, WIDTH):
        h, t = load(run.taken, column), load(run.x, run.rows * columns + column)
        active, ordinary = load(run.active, column) > 0.0, load(run.ordinary, column) > 0.0
        # A step of 0 finds the jump at t = 0, in the kinds that have one.
        bounded = unless(h > 0.0, ordinary)
        store(work.patient, column, where(unless(h <= work.shortest, ordinary), 1.0, 0.0))
        h = where(bounded, at_least(h, work.shortest), h)
        level = splat(math.nan)
        if memory.terms:
            scale, doublings = binary_scale(h * memory.slowest)
            mantissa, rounded, power = h * memory.slowest * scale * (1 + 1e-9), splat(1.0), 1.0
            level = float(LEVELS) * doublings
            for _ in range(LEVELS - 1):
                power *= _LEVEL
                level, rounded = level + where(mantissa >= power, 1.0, 0.0), where(mantissa >= power, power, rounded)
            h = where(bounded & (load(work.remembers, column) > 0.0), rounded / (scale * memory.slowest), h)
        if run.delays.count:
            left = load(work.next_break, column) - t
            cut = active & (left < 1.05 * h)
            h, level = where(cut, left, h), where(cut, math.nan, level)
            for at in strided(column, run.delays.count * columns, columns):
                overlapping |= anywhere(load(run.delays.lags, at) < h)
        if memory.terms:
            store(memory.level, column, level)
        store(run.taken, column, h)
        store(work.start, column, t)
    for column in range(columns):
        if run.active[column] and run.taken[column] != work.scaled_for[column]:
            h = work.scaled_for[column] = run.taken[column]
            for at in strided(column, work.forms * columns, columns):
                work.scale[at] = work.gain[at] * (h if work.order[at] == 1 else h ** work.order[at])
    return overlapping


@outlined
def _prepare(run: Run, work: Collocation) -> None:
    """All of the stages' equations that does not depend on their slopes, and a first guess at those."""
    columns, size, height = run.columns, run.rows * run.columns, run.height * run.columns
    for stage in range(STAGES):
        copy(run.x, shifted(work.points, stage * height), size + columns, height)
    for column in strided(0, columns, WIDTH):
        h = load(run.taken, column)
        for form in range(work.forms):
            scale, first = load(work.scale, form * columns + column), form * STAGES * STAGES * columns + column
            for at in strided(first, first + STAGES * STAGES * columns, columns):
                store(work.matrix, at, scale * load(work.integration, at))
            for at in strided(first, first + STAGES * STAGES * columns, (STAGES + 1) * columns):
                store(work.matrix, at, load(work.matrix, at) + load(work.direct, form * columns + column))
        for stage in range(STAGES):
            store(work.points, stage * height + size + column, fma(h, splat(NODES[stage]), load(work.start, column)))
        smooth = load(work.trend_steps, column) == load(run.steps, column)
        ratio = h / load(work.trend_length, column)
        ratio = where(unless(smooth & (ratio < 2 * _MOST_FACTOR), load(work.patient, column) > 0.0), ratio, 0.0)
        for row in range(run.rows):
            at, form = row * columns + column, work.form_of[row] * columns + column
            plain = (load(work.order, form) == 1.0) & (load(work.direct, form) == 0.0)
            base = where(plain, load(run.x, at), load(work.base, at))
            reach = load(work.scale, form) + load(work.direct, form)
            floor = at_least(_SHARE_OF_BASE * magnitude(base), _SHARE_OF_PEAK * load(run.peak, at))
            store(work.reach, at, reach)
            store(work.damped, at, reach)
            store(work.floor, at, where(plain, 0.0, floor))
            for stage in range(STAGES):
                store(work.known, stage * size + at, base)
                guess = slope_at(work.trend, at, size, ratio * NODES[stage])
                store(work.slopes, stage * size + at, where(unless(plain, smooth), 0.0, guess))
    for column in range(columns if work.memory.terms else 0):
        if run.taken[column] > 0 and work.remembers[column]:
            recall(run, work.memory, column, work.trend, work.trend_length[column], work.known)


@outlined
def _judge(run: Run, work: Collocation) -> None:
    columns, size = run.columns, run.rows * run.columns
    copy(shifted(work.points, (STAGES - 1) * run.height * columns), run.trial, 0, run.height * columns)
    weigh(run, run.trial, work.damped, work.floor)
    for column in strided(0, columns, WIDTH):
        error = splat(0.0)
        for at in strided(column, size, columns):
            error = worse(error, load(run.weights, at) * load(run.fresh, STAGES * size + at))
        store(run.error, column, settled(error) * (_LAST_TERM / work.leniency))
    share_largest(run, run.error)
    for column in strided(0, columns, WIDTH):
        active, iterations = load(run.active, column) > 0.0, load(work.iterations, column)
        solved, patient = iterations < INFINITY, load(work.patient, column) > 0.0
        error, h, sweeping = load(run.error, column), load(run.taken, column), load(run.stiff, column) == 0.0
        just_jumped = load(work.start, column) - load(work.restarted, column) <= _TRUSTED_STEPS * work.shortest
        trusted = patient & (just_jumped | (error * (work.leniency * run.tolerance) < _TRUSTED_ERROR))
        chatters = unless(load(run.fixed, column) > 0.0, load(run.ordinary, column) > 0.0)
        accepted = solved & (error < INFINITY) & ((error <= 1.0) | trusted | chatters)
        eighth_root = root(root(root(error)))
        room = _foreseen(work, column, active & accepted, h, 1.0 / (eighth_root * root(eighth_root)))
        factor = at_most(at_least(_SAFETY * room, _LEAST_FACTOR), _MOST_FACTOR)
        pace = where(sweeping, at_least(1.0 + _PACE * (_USUAL_SWEEPS - iterations), _LEAST_PACE), INFINITY)
        slow = (pace < 1.0) & (factor > _HELD_BACK * pace)
        factor = where(solved, where(chatters, 2.0, at_most(factor, pace)), 0.4)
        store(run.error, column, where(solved, error, INFINITY))
        on_break = active & (load(run.trial, size + column) >= load(work.next_break, column) * (1 - 1e-15))
        wanted = load(run.proposed, column)
        decide(run, column, accepted, factor)
        # A step that was cut short by a break, or that only found the first jump, says little about the next.
        proposed = where(
            on_break & accepted, at_least(load(run.proposed, column), 0.5 * wanted), load(run.proposed, column)
        )
        store(run.proposed, column, where(active & accepted & (h == 0.0), work.shortest, proposed))
        cornered = unless(active & patient, accepted)
        has_a_way_out = sweeping & (splat(run.stiff_gain) > 0.0)
        store_where(unless(cornered, has_a_way_out), run.status, column, STUCK)
        strain(run, column, where(cornered, INFINITY, where(solved, where(slow, 1.0, _IDLE_EVIDENCE), 4.0)))


@inlined
def _foreseen(work: Collocation, column: int, accepted: Vector, h: Vector, room: Vector) -> Vector:
    """`room` is the ideal step over `h`. Where that step is shrinking, expect as much again (Gustafsson 1994)."""
    trend = at_most(splat(1.0), h * room / load(work.ideal, column))
    store_where(accepted, work.ideal, column, h * at_most(room, _MOST_KNOWN_ROOM))
    return where(accepted, room * trend, room)


@outlined
def _review_stints(run: Run) -> None:
    """Leave the stiff scheme when its steps no longer pay for it, and now and then to see whether they still do."""
    columns, stint = run.columns, run.stint
    for column in range(columns):
        if not (run.accepted[column] and run.stiff[column]):
            continue
        run.stiff_steps[column] += 1
        stint[column] += 1
        if int(stint[column]) % _STEPS_BETWEEN_REVIEWS == 0:
            t = run.x[run.rows * columns + column]
            mean = (t - stint[columns + column]) / _STEPS_BETWEEN_REVIEWS
            stint[columns + column] = t
            if mean < run.stiff_gain * stint[2 * columns + column] or stint[column] >= _LONGEST_STINT:
                in_vain = stint[column] == _STEPS_BETWEEN_REVIEWS
                run.patience[column] = max(FIRST_PATIENCE, run.patience[column] * (4.0 if in_vain else 0.5))
                run.stiff_steps[column] -= _STEPS_BETWEEN_REVIEWS * in_vain  # a trial is no sign of stiffness
                run.stiff[column] = 0.0
