"""The error estimate and the step size of the collocation scheme.

The estimate is the last term of the polynomial through the stages, so the error is held between steps as well as at
them, which RADAU5's embedded formula would not do. The next step is h·safety·err^(−3/16), between the powers 1/5 of
that term and 1/6 of the error that it stands for, with Gustafsson's predictive control (HW II, section IV.8).

With memory or delays there is a minimum step, because the solution leaves a jump as t^α, which no step resolves.
"""

import math

from kernels.compiler.target import WIDTH
from kernels.numerics.rounding import ROUNDING
from kernels.solvers.adaptive.delays import STRETCH_TO_BREAK, room_for_step
from kernels.solvers.adaptive.error_weights import ErrorWeights, max_abs, nan_to_inf, set_error_weights
from kernels.solvers.adaptive.memory import Memory, round_down_to_level
from kernels.solvers.adaptive.predictor import MAX_FACTOR
from kernels.solvers.adaptive.run import Run, copy, max_over_nodes
from kernels.solvers.adaptive.stages import STAGES, Stages
from kernels.solvers.adaptive.step_control import Control, accept_or_reject
from kernels.solvers.vectors.jit import inlined, outlined
from kernels.solvers.vectors.masks import Mask, anywhere, at_least, at_most, is_set, sqrt, store_where, where
from kernels.solvers.vectors.ranges import strided
from kernels.solvers.vectors.simd import Vector, load, shifted, splat, store
from kernels.solvers.vectors.struct import Numbers, Struct, each_of

_SAFETY, _MIN_FACTOR = 0.85, 0.1
_CHEBYSHEV = 2.0 ** (1 - 2 * STAGES)  # the size on [0, 1] of the Chebyshev polynomial that starts with θ⁵
_OVERSTATEMENT = 25.0  # the factor by which the last term is taken to exceed the true error
_MEMORY_NOISE = 3e-11  # the last term is never held below this, lest the sum of exponentials' error set the step
# More sweeps cost more than the longer step gains, so each one beyond the usual shortens the next step by a share.
_USUAL_SWEEPS, _SHARE_PER_SWEEP, _MIN_SWEEP_FACTOR = 5.0, 0.2, 0.7
# A minimum step is accepted with any error for this many after a break, and with this relative error later.
_TRUSTED_STEPS, _TRUSTED_ERROR = 1e3, 1e-3


class StepSizes(Struct):
    min_step: float
    allowance: float  # how much larger than the allowed error the last term may be
    at_min_step: Numbers
    error: Numbers  # the estimate divided by the allowed error, so a step passes at 1 or less
    optimal_h: Numbers  # that would just have met the tolerance, in place of the last accepted step
    held_back: Numbers  # whether slow sweeps kept the next step under half of what the error allows
    last_break: Numbers  # the time of the last switch, event or delayed discontinuity
    next_break: Numbers
    crowding: Numbers  # the inverse of the longest step that the delays leave room for

    @classmethod
    def of(cls, run: Run, min_step: float, with_memory: bool) -> "StepSizes":
        allowance = max(_OVERSTATEMENT, _MEMORY_NOISE / run.tolerance) if with_memory else _OVERSTATEMENT
        sizes = cls(min_step=min_step, allowance=allowance)
        sizes.allocate(**each_of("at_min_step error optimal_h held_back last_break next_break crowding", run.columns))
        sizes.next_break[:] = math.inf
        if run.delays.count:
            sizes.next_break[:] = run.delays.breaks.reshape(run.columns, -1, 2)[..., 0].min(axis=1)
        return sizes


@outlined
def fit_steps(run: Run, sizes: StepSizes, memory: Memory) -> bool:
    """Fit each step to the minimum, the memory's table and the delays. Return whether any exceeds a delay."""
    step, columns, overlapping = run.step, run.columns, False
    if run.delays.count:
        for column in range(columns):
            sizes.crowding[column] = 1 / room_for_step(run, column) if step.active[column] else 0.0
        max_over_nodes(run, sizes.crowding)
    for column in strided(0, columns, WIDTH):
        h, has_minimum = load(step.h, column), ~is_set(run.ordinary, column)
        store(sizes.at_min_step, column, where(has_minimum & (h <= sizes.min_step), 1.0, 0.0))
        bounded = has_minimum & (h > 0.0)  # a step of 0 finds the jump at t = 0, in the kinds that have one
        h = where(bounded, at_least(h, sizes.min_step), h)
        if memory.terms:
            h = where(bounded & is_set(memory.fractional, column), round_down_to_level(memory, column, h), h)
        if run.delays.count:
            left = load(sizes.next_break, column) - load(run.x, run.rows * columns + column)
            left = at_most(left, 1.0 / load(sizes.crowding, column))
            ends_on_break = is_set(step.active, column) & (left < STRETCH_TO_BREAK * h)
            h = where(ends_on_break, left, h)
            if memory.terms:
                store_where(ends_on_break, memory.level, column, math.nan)
            for at in strided(column, run.delays.count * columns, columns):
                overlapping |= anywhere(load(run.delays.lags, at) < h)
        store(step.h, column, h)
    return overlapping


@inlined
def estimate_error(run: Run, sizes: StepSizes, stages: Stages, weights: ErrorWeights) -> None:
    step, columns, size = run.step, run.columns, run.rows * run.columns
    copy(shifted(stages.points, (STAGES - 1) * run.height * columns), step.end, 0, run.height * columns)
    set_error_weights(run, weights, step.end, stages.damped_sensitivity, stages.floor)
    for column in strided(0, columns, WIDTH):
        norm = splat(0.0)
        for at in strided(column, size, columns):
            norm = max_abs(norm, load(weights.of_row, at) * load(step.polynomial, STAGES * size + at))
        store(sizes.error, column, nan_to_inf(norm) * (_CHEBYSHEV / sizes.allowance))
    max_over_nodes(run, sizes.error)


@outlined
def control_steps(run: Run, sizes: StepSizes, control: Control, iterations: Numbers) -> None:
    """Accept or reject each step, and choose the next. Where `iterations` is ∞, they failed, and it is halved."""
    step, times = run.step, run.rows * run.columns
    for column in strided(0, run.columns, WIDTH):
        error, count = load(sizes.error, column), load(iterations, column)
        solved = count < math.inf
        finite = solved & (error < math.inf)
        # With memory or delays, error control would only chase the chatter that the fixed steps are there to pass.
        unchecked = is_set(run.chattering, column) & ~is_set(run.ordinary, column)
        accepted = is_set(step.active, column) & finite & ((error <= 1.0) | _trusted(run, sizes, column) | unchecked)

        by_error = _gustafsson_factor(sizes, column, accepted, load(step.h, column))
        by_sweeps = at_least(1.0 + _SHARE_PER_SWEEP * (_USUAL_SWEEPS - count), _MIN_SWEEP_FACTOR)
        by_sweeps = where(is_set(run.stiff, column), math.inf, by_sweeps)
        store(sizes.held_back, column, where((by_sweeps < 1.0) & (by_error > 2.0 * by_sweeps), 1.0, 0.0))
        factor = where(solved, where(unchecked, 2.0, at_most(by_error, by_sweeps)), 0.5)
        wanted = load(run.next_h, column)
        accept_or_reject(run, control, column, accepted, finite, factor)

        # A step that was cut short by a break, or that only found the first jump, says little about the next.
        on_break = accepted & (load(step.end, times + column) >= load(sizes.next_break, column) * (1 - ROUNDING))
        next_h = where(on_break, at_least(load(run.next_h, column), 0.5 * wanted), load(run.next_h, column))
        store(run.next_h, column, where(accepted & ~is_set(step.h, column), sizes.min_step, next_h))


@inlined
def _trusted(run: Run, sizes: StepSizes, column: int) -> Mask:
    """The minimum steps that are accepted though they miss the tolerance."""
    since_break = load(run.x, run.rows * run.columns + column) - load(sizes.last_break, column)
    relative_error = load(sizes.error, column) * (sizes.allowance * run.tolerance)
    excused = (since_break <= _TRUSTED_STEPS * sizes.min_step) | (relative_error < _TRUSTED_ERROR)
    return is_set(sizes.at_min_step, column) & excused


@inlined
def _gustafsson_factor(sizes: StepSizes, column: int, accepted: Mask, h: Vector) -> Vector:
    """The classical factor; but where the optimal step has shrunk since the last, expect it to shrink as much again."""
    eighth_root = sqrt(sqrt(sqrt(load(sizes.error, column))))
    classical = 1.0 / (eighth_root * sqrt(eighth_root))
    shrinkage = at_most(splat(1.0), h * classical / load(sizes.optimal_h, column))
    # A tiny error says little about the optimal step.
    store_where(accepted, sizes.optimal_h, column, h * at_most(classical, 2.0))
    factor = _SAFETY * where(accepted, classical * shrinkage, classical)
    return at_most(at_least(factor, _MIN_FACTOR), MAX_FACTOR)
