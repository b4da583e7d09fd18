"""The driver for lanes that are ordinary and not stiff: the Dormand-Prince pair of order 8."""

from kernels.compiler.target import WIDTH
from kernels.solvers.adaptive.run import GOING, POWERS, STUCK, Run, copy, evaluate, share_largest
from kernels.solvers.adaptive.step_control import (
    FIRST_STEP,
    INFINITY,
    choose_lanes,
    conclude,
    decide,
    settled,
    strain,
    weigh,
    worse,
)
from kernels.solvers.adaptive.tableau import END, FIFTH_ORDER_ERROR, FIRST_POWER, STAGES, weighted_sum
from kernels.solvers.vectors.hooks import invoke
from kernels.solvers.vectors.jit import driver, inlined, outlined
from kernels.solvers.vectors.masks import anywhere, at_least, at_most, root, store_where, where
from kernels.solvers.vectors.ranges import strided
from kernels.solvers.vectors.simd import load, magnitude, shifted, splat, store
from kernels.solvers.vectors.struct import Numbers, Struct

_SAFETY, _LEAST_FACTOR, _MOST_FACTOR = 0.72, 0.2, 6.0
# Where accuracy sets the step, h·λ stays under about 1. Stability ends at 6, but errors grow well before that.
_STIFF_PRODUCT = 1.8
_CALM_PRODUCT = 3.0  # steps do not grow past this, where ripples far above the tolerance would pass for maxima
_AT_REST = 10.0  # allowed errors in a step. Rounding then hides h·λ, but only stability can be holding the step
_SKEW = 40  # numbers between stages, which a power of 2 apart would all compete for one part of the cache


class Stages(Struct):
    apart: int  # from one stage's slopes to the next's
    slopes: Numbers  # [stage, row, column], each with a last row of ones for the time
    point: Numbers
    steps: Numbers  # the step taken, in every row
    errors: Numbers  # [2, row, column]
    zeros: Numbers
    norms: Numbers  # [5, column]

    @classmethod
    def of(cls, run: Run) -> "Stages":
        size = (run.rows + 1) * run.columns
        stages = cls(apart=size + _SKEW)
        stages.allocate(
            slopes=STAGES * stages.apart,
            point=run.height * run.columns,
            steps=size,
            errors=2 * size,
            zeros=size,
            norms=5 * run.columns,
        )
        stages.slopes.reshape(STAGES, -1)[:, size - run.columns :] = 1
        return stages


@driver
def dormand_prince(run: Run, stages: Stages, rounds: int) -> int:
    """Try up to `rounds` steps in each lane, and return how many were needed."""
    columns, size = run.columns, (run.rows + 1) * run.columns
    known_slope = False
    for done in range(rounds):
        if not choose_lanes(run, True):
            return done
        if run.tangents.vectors and invoke(run.tangents.renormalise, (run,)):
            known_slope = False
        if not known_slope:
            evaluate(run, run.x, stages.slopes)
        for first in strided(0, size, columns):
            copy(run.taken, shifted(stages.steps, first), 0, columns)
        copy(run.x, stages.point, size, run.height * columns)
        copy(run.x, run.trial, size, run.height * columns)
        _take_stages(run, stages, 1, END + 1)
        _measure(run, stages)
        with_pieces = _judge(run, stages) or run.switches.count > 0
        if with_pieces:
            _take_stages(run, stages, END + 1, STAGES)
            _fit_polynomial(run, stages)
        conclude(run, with_pieces)
        known_slope = run.switches.count == 0
        for column in strided(0, columns, WIDTH):
            accepted = load(run.accepted, column) > 0.0
            for at in strided(column, size - columns, columns):
                store_where(accepted, stages.slopes, at, load(stages.slopes, END * stages.apart + at))
    return rounds


@outlined
def _add_up(run: Run, stages: Stages, which: int, out: Numbers, count: int) -> None:
    weighted_sum(which, out, run.x, stages.steps, stages.slopes, stages.apart, count)


@inlined
def _take_stages(run: Run, stages: Stages, first: int, stop: int) -> None:
    size = (run.rows + 1) * run.columns
    for stage in range(first, stop):
        point = run.trial if stage == END else stages.point
        _add_up(run, stages, stage, point, size if run.timed else size - run.columns)
        if stage == END:  # the weights add up to 1 only within rounding
            for at in strided(size - run.columns, size, WIDTH):
                store(point, at, load(run.x, at) + load(stages.steps, at))
        evaluate(run, point, shifted(stages.slopes, stage * stages.apart))


@inlined
def _other_sums(run: Run, stages: Stages, first: int, count: int, out: Numbers) -> None:
    size = run.rows * run.columns
    for index in range(count):
        _add_up(run, stages, first + index, shifted(out, index * size), size)


@inlined
def _measure(run: Run, stages: Stages) -> None:
    """The two error estimates, how far apart the last two stages are in slope and in place, and the slope."""
    columns, size = run.columns, run.rows * run.columns
    _other_sums(run, stages, FIFTH_ORDER_ERROR, 2, stages.errors)
    weigh(run, run.trial, stages.steps, stages.zeros)
    last, before = shifted(stages.slopes, END * stages.apart), shifted(stages.slopes, (END - 1) * stages.apart)
    for column in strided(0, columns, WIDTH):
        fifth = third = turned = moved = speed = splat(0.0)
        for at in strided(column, size, columns):
            weight = load(run.weights, at)
            fifth = worse(fifth, weight * load(stages.errors, at))
            third = worse(third, weight * load(stages.errors, size + at))
            turned = worse(turned, weight * (load(last, at) - load(before, at)))
            moved = worse(moved, weight * (load(run.trial, at) - load(stages.point, at)))
            speed = worse(speed, weight * load(last, at))
        for row, norm in enumerate((fifth, third, turned, moved, speed)):
            store(stages.norms, row * columns + column, settled(norm))
    for row in range(5):
        share_largest(run, shifted(stages.norms, row * columns))


@inlined
def _judge(run: Run, stages: Stages) -> bool:
    """Accept or reject each lane's step. Return whether any accepted one is needed as a polynomial."""
    columns, wanted = run.columns, False
    needed_from = (run.log.opens if run.log.rows else run.target) * (1 - 1e-6)
    for column in strided(0, columns, WIDTH):  # in a short loop of their own, the roots do not wait for each other
        fifth, third = load(stages.norms, column), load(stages.norms, columns + column)
        square = settled(fifth * fifth * (fifth * fifth) / (fifth * fifth + 0.01 * third * third + 1e-300))
        square = where(load(stages.norms, 2 * columns + column) < INFINITY, square, INFINITY)
        store(run.error, column, square)
        store(stages.norms, column, _SAFETY / root(root(root(root(square)))))
    for column in strided(0, columns, WIDTH):
        turned, moved = load(stages.norms, 2 * columns + column), load(stages.norms, 3 * columns + column)
        accepted = load(run.error, column) <= 1.0
        factor = at_most(at_least(load(stages.norms, column), _LEAST_FACTOR), _MOST_FACTOR)
        turned = turned * load(run.taken, column)
        rough = factor * turned > _CALM_PRODUCT * moved
        if run.stiff_gain > 0 and anywhere(rough):
            factor = where(rough, at_most(factor, at_least(_CALM_PRODUCT * moved / turned, 1.0)), factor)
        decide(run, column, accepted, factor)
        stiff = turned > _STIFF_PRODUCT * moved
        stiff = stiff | (load(run.taken, column) * load(stages.norms, 4 * columns + column) < _AT_REST)
        strain(run, column, where(accepted, where(stiff, 1.0, -0.5), 0.0))
        # Collocation needs no slope at the start, where a term such as v/t has none.
        singular = (load(run.status, column) == STUCK) & (load(run.steps, column) == 0.0)
        singular = singular & (load(run.active, column) > 0.0)
        if run.stiff_gain > 0 and anywhere(singular):
            store_where(singular, run.status, column, GOING)
            store_where(singular, run.stiff, column, 1.0)
            store_where(singular, run.proposed, column, FIRST_STEP * run.end)
        reaches = load(run.trial, run.rows * columns + column) >= needed_from
        wanted |= anywhere((load(run.accepted, column) > 0.0) & reaches)
    return wanted


@inlined
def _fit_polynomial(run: Run, stages: Stages) -> None:
    size = run.rows * run.columns
    copy(run.x, run.fresh, 0, size)
    _other_sums(run, stages, FIRST_POWER, POWERS - 1, shifted(run.fresh, size))
    for at in strided(0, size, WIDTH):
        # An extra stage can fall outside the domain where no other did. The step stands, with Hermite's cubic.
        sound = magnitude(load(run.fresh, (POWERS - 1) * size + at)) < INFINITY
        if anywhere(where(sound, 0.0, 1.0) > 0.0):
            change, h = load(run.trial, at) - load(run.x, at), load(stages.steps, at)
            first, last = h * load(stages.slopes, at), h * load(stages.slopes, END * stages.apart + at)
            cubic = (first, 3.0 * change - 2.0 * first - last, first + last - 2.0 * change)
            for power in range(1, POWERS):
                plain = cubic[power - 1] if power <= 3 else splat(0.0)
                store(run.fresh, power * size + at, where(sound, load(run.fresh, power * size + at), plain))
