"""The scheme for lanes that are ordinary and not stiff: Dormand and Prince's pair 8(5,3), or DOP853 (HNW I, II.10).

Twelve stages give a step of order 8, and three more its dense output. Embedded formulas of orders 5 and 3 give the
error estimate err = err₅²/√(err₅² + 0.01·err₃²), which goes as h⁸, so the next step is h·safety·err^(−1/8).

The last two stages lie at the same time, so the difference of their slopes over that of their points estimates the
dominant eigenvalue λ. A large h·|λ| is the sign of stiffness (HW II, section IV.2).
"""

import math

from kernels.compiler.target import WIDTH
from kernels.numerics.rounding import TINY
from kernels.solvers.adaptive.error_weights import max_abs, nan_to_inf, set_error_weights
from kernels.solvers.adaptive.run import GOING, POWERS, STUCK, Run, cheapest_model, copy, evaluate, max_over_nodes
from kernels.solvers.adaptive.step_control import FIRST_STEP, Control, accept_or_reject, begin_steps, commit_steps
from kernels.solvers.adaptive.stiffness import Stiffness, add_to_score
from kernels.solvers.adaptive.tableau import (
    END,
    FIFTH_ORDER_ERROR,
    FIRST_POWER,
    STAGES,
    THIRD_ORDER_ERROR,
    weighted_sum,
)
from kernels.solvers.vectors.hooks import Hook, invoke
from kernels.solvers.vectors.jit import driver, inlined
from kernels.solvers.vectors.masks import anywhere, at_least, at_most, is_set, sqrt, store_where, where
from kernels.solvers.vectors.ranges import strided
from kernels.solvers.vectors.simd import load, magnitude, shifted, splat, store
from kernels.solvers.vectors.struct import Numbers, Struct, each_of

ORDER = 8
DENSE_ORDER = POWERS - 1  # within one step, the polynomial's error goes as h to one more than this
_SAFETY, _MIN_FACTOR, _MAX_FACTOR = 0.72, 0.2, 6.0
# Where accuracy sets the step, h·|λ| stays under about 1. Stability ends at 6, but errors grow well before that.
_STIFF_H_LAMBDA = 1.8
_MAX_H_LAMBDA = 3.0  # steps do not grow past this, where ripples far above the tolerance would pass for maxima
_AT_REST = 10.0  # a step's norm, under which rounding hides h·|λ|, but only stability can be holding the step
_SKEW = 40  # numbers between stages, which a power of 2 apart would all compete for one part of the cache


class DormandPrince(Struct):
    control: Control
    stiffness: Stiffness
    combine_slopes: int  # the address of a hook
    timed: bool  # whether the slopes use the time
    stride: int  # from one stage's slopes to the next's
    slopes: Numbers  # [stage, row, column], each with a last row of ones for the time
    point: Numbers  # of the latest stage
    h: Numbers  # [row, column]: the step, in every row
    fifth: Numbers  # [row, column]: the two embedded errors
    third: Numbers
    no_floor: Numbers  # [row, column]: zeros
    fifth_norm: Numbers
    third_norm: Numbers
    slope_gap: Numbers  # the norm of the difference between the last two stages' slopes
    point_gap: Numbers  # and between their points
    speed: Numbers  # the norm of the last slope
    squared_error: Numbers
    factor: Numbers  # for the step, by that error alone

    @classmethod
    def of(cls, run: Run, control: Control, stiffness: Stiffness, timed: bool) -> "DormandPrince":
        size = (run.rows + 1) * run.columns
        scheme = cls(control=control, stiffness=stiffness, timed=timed, stride=size + _SKEW)
        scheme.combine_slopes = _combine_slopes.address
        scheme.allocate(
            slopes=STAGES * scheme.stride,
            point=run.height * run.columns,
            **each_of("h fifth third no_floor", size),
            **each_of("fifth_norm third_norm slope_gap point_gap speed squared_error factor", run.columns),
        )
        scheme.slopes.reshape(STAGES, -1)[:, size - run.columns :] = 1
        return scheme


@driver
def dormand_prince(run: Run, scheme: DormandPrince, rounds: int) -> int:
    """Try up to `rounds` steps in each lane, and return how many were needed."""
    step, columns, size = run.step, run.columns, (run.rows + 1) * run.columns
    first_same_as_last = False
    for done in range(rounds):
        if not begin_steps(run, scheme.control, True):
            return done
        if run.tangents.vectors and invoke(run.tangents.renormalise, (run,)):
            first_same_as_last = False
        if not first_same_as_last:
            evaluate(run, cheapest_model(run), run.x, scheme.slopes)
        for first in strided(0, size, columns):
            copy(step.h, shifted(scheme.h, first), 0, columns)
        copy(run.x, scheme.point, size, run.height * columns)
        copy(run.x, step.end, size, run.height * columns)
        _take_stages(run, scheme, 1, END + 1)
        _estimate_error(run, scheme)
        with_polynomial = _control_steps(run, scheme) or run.switches.count > 0
        if with_polynomial:
            _take_stages(run, scheme, END + 1, STAGES)
            _fit_polynomial(run, scheme)
        commit_steps(run, scheme.control, with_polynomial)
        first_same_as_last = run.switches.count == 0
        for column in strided(0, columns, WIDTH):
            accepted = is_set(step.accepted, column)
            for at in strided(column, size - columns, columns):
                store_where(accepted, scheme.slopes, at, load(scheme.slopes, END * scheme.stride + at))
    return rounds


@Hook
def _combine_slopes(run: Run, scheme: DormandPrince, tableau_row: int, out: Numbers, count: int) -> int:
    weighted_sum(tableau_row, out, run.x, scheme.h, scheme.slopes, scheme.stride, count)
    return 0


@inlined
def _take_stages(run: Run, scheme: DormandPrince, first: int, stop: int) -> None:
    model, size = cheapest_model(run), (run.rows + 1) * run.columns
    for stage in range(first, stop):
        point = run.step.end if stage == END else scheme.point
        invoke(scheme.combine_slopes, (run, scheme, stage, point, size if scheme.timed else size - run.columns))
        if stage == END:  # the weights add up to 1 only within rounding
            for at in strided(size - run.columns, size, WIDTH):
                store(point, at, load(run.x, at) + load(scheme.h, at))
        evaluate(run, model, point, shifted(scheme.slopes, stage * scheme.stride))


@inlined
def _estimate_error(run: Run, scheme: DormandPrince) -> None:
    """It also takes the norms from which h·|λ| follows."""
    end, weights, columns, size = run.step.end, scheme.control.weights, run.columns, run.rows * run.columns
    invoke(scheme.combine_slopes, (run, scheme, FIFTH_ORDER_ERROR, scheme.fifth, size))
    invoke(scheme.combine_slopes, (run, scheme, THIRD_ORDER_ERROR, scheme.third, size))
    set_error_weights(run, weights, end, scheme.h, scheme.no_floor)
    last, before = shifted(scheme.slopes, END * scheme.stride), shifted(scheme.slopes, (END - 1) * scheme.stride)
    for column in strided(0, columns, WIDTH):
        fifth = third = slope_gap = point_gap = speed = splat(0.0)
        for at in strided(column, size, columns):
            weight = load(weights.of_row, at)
            fifth = max_abs(fifth, weight * load(scheme.fifth, at))
            third = max_abs(third, weight * load(scheme.third, at))
            slope_gap = max_abs(slope_gap, weight * (load(last, at) - load(before, at)))
            point_gap = max_abs(point_gap, weight * (load(end, at) - load(scheme.point, at)))
            speed = max_abs(speed, weight * load(last, at))
        store(scheme.fifth_norm, column, nan_to_inf(fifth))
        store(scheme.third_norm, column, nan_to_inf(third))
        store(scheme.slope_gap, column, nan_to_inf(slope_gap))
        store(scheme.point_gap, column, nan_to_inf(point_gap))
        store(scheme.speed, column, nan_to_inf(speed))
    if run.nodes > 1:
        for norms in (scheme.fifth_norm, scheme.third_norm, scheme.slope_gap, scheme.point_gap, scheme.speed):
            max_over_nodes(run, norms)
    for column in strided(0, columns, WIDTH):  # in a short loop of their own, the roots do not wait for each other
        fifth, third = load(scheme.fifth_norm, column), load(scheme.third_norm, column)
        square = nan_to_inf(fifth * fifth * (fifth * fifth) / (fifth * fifth + 0.01 * third * third + TINY))
        square = where(load(scheme.slope_gap, column) < math.inf, square, math.inf)  # the end has no slope
        store(scheme.squared_error, column, square)
        store(scheme.factor, column, _SAFETY / sqrt(sqrt(sqrt(sqrt(square)))))


@inlined
def _control_steps(run: Run, scheme: DormandPrince) -> bool:
    """Accept or reject each step, and score its stiffness. Return whether any is needed as a polynomial."""
    step, has_stiff_scheme, wanted = run.step, scheme.stiffness.cost_ratio > 0, False
    output_from = run.log.opens if run.log.rows else run.target
    for column in strided(0, run.columns, WIDTH):
        h, error = load(step.h, column), load(scheme.squared_error, column)
        # Their ratio is h·|λ|. Comparing products saves a division.
        slope_gap, point_gap = load(scheme.slope_gap, column) * h, load(scheme.point_gap, column)
        factor = at_most(at_least(load(scheme.factor, column), _MIN_FACTOR), _MAX_FACTOR)
        would_ripple = factor * slope_gap > _MAX_H_LAMBDA * point_gap
        if has_stiff_scheme and anywhere(would_ripple):
            factor = where(would_ripple, at_most(factor, at_least(_MAX_H_LAMBDA * point_gap / slope_gap, 1.0)), factor)
        accept_or_reject(run, scheme.control, column, error <= 1.0, error < math.inf, factor)

        accepted = is_set(step.accepted, column)
        stiff = (slope_gap > _STIFF_H_LAMBDA * point_gap) | (h * load(scheme.speed, column) < _AT_REST)
        add_to_score(run, scheme.stiffness, column, where(accepted, where(stiff, 1.0, -0.5), 0.0))
        # Collocation needs no slope at the start, where a term such as v/t has none.
        singular_start = is_set(step.active, column) & (load(run.status, column) == STUCK) & ~is_set(run.steps, column)
        if has_stiff_scheme and anywhere(singular_start):
            store_where(singular_start, run.status, column, GOING)
            store_where(singular_start, run.stiff, column, 1.0)
            store_where(singular_start, run.next_h, column, FIRST_STEP * run.end)
        wanted |= anywhere(accepted & (load(step.end, run.rows * run.columns + column) >= output_from))
    return wanted


@inlined
def _fit_polynomial(run: Run, scheme: DormandPrince) -> None:
    polynomial, size = run.step.polynomial, run.rows * run.columns
    copy(run.x, polynomial, 0, size)
    for power in range(1, POWERS):
        invoke(scheme.combine_slopes, (run, scheme, FIRST_POWER + power - 1, shifted(polynomial, power * size), size))
    for at in strided(0, size, WIDTH):
        # An extra stage can fall outside the domain where no other did. The step stands, with Hermite's cubic.
        undefined = ~(magnitude(load(polynomial, DENSE_ORDER * size + at)) < math.inf)
        if anywhere(undefined):
            change, h = load(run.step.end, at) - load(run.x, at), load(scheme.h, at)
            first, last = h * load(scheme.slopes, at), h * load(scheme.slopes, END * scheme.stride + at)
            cubic = (first, 3.0 * change - 2.0 * first - last, first + last - 2.0 * change)
            for power in range(1, POWERS):
                store_where(undefined, polynomial, power * size + at, cubic[power - 1] if power <= 3 else splat(0.0))
