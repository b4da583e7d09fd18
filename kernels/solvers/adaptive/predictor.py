"""Starting values for a collocation step: the last step's slopes, extrapolated (HW II, section IV.8)."""

from kernels.compiler.target import WIDTH
from kernels.numerics.radau import lagrange_coefficients
from kernels.numerics.rounding import TINY
from kernels.solvers.adaptive.run import Run
from kernels.solvers.adaptive.stages import NODES, STAGES, Stages, row_times
from kernels.solvers.vectors.jit import inlined
from kernels.solvers.vectors.masks import anywhere, at_least, is_set, store_where, where
from kernels.solvers.vectors.ranges import strided
from kernels.solvers.vectors.simd import Vector, fma, load, shifted, store
from kernels.solvers.vectors.struct import Numbers, Struct, each_of

LAGRANGE = lagrange_coefficients(STAGES)
_FARTHEST = 8.0  # in lengths of the last step. Beyond that, its last slope is the safer guess


class Predictor(Struct):
    polynomial: Numbers  # [power, row, column]: the last accepted step's slopes, in (t − its end)/h
    h: Numbers  # of that step
    steps: Numbers  # the lane's count after it, or −1 after a jump. Any other count means that it is out of date
    fitted: Numbers  # [power, row, column]: the slopes of the step just tried, in its θ

    @classmethod
    def of(cls, run: Run) -> "Predictor":
        predictor = cls()
        predictor.allocate(
            **each_of("polynomial fitted", STAGES * run.rows * run.columns), **each_of("h steps", run.columns)
        )
        predictor.h[:], predictor.steps[:] = 1, -1
        return predictor


@inlined
def predict_slopes(run: Run, predictor: Predictor, stages: Stages, at_min_step: Numbers) -> None:
    """Out of date, it guesses 0 in an ordinary row, which keeps the present point, and the last slope in others."""
    size = run.rows * run.columns
    for column in strided(0, run.columns, WIDTH):
        current = load(predictor.steps, column) == load(run.steps, column)
        ratio = load(run.step.h, column) / load(predictor.h, column)
        ratio = where(current & (ratio < _FARTHEST) & ~is_set(at_min_step, column), ratio, 0.0)
        for at in strided(column, size, run.columns):
            unknown = is_set(stages.ordinary, at) & ~current
            for stage in range(STAGES):
                guess = _horner(predictor.polynomial, at, size, ratio * NODES[stage])
                store(stages.slopes, stage * size + at, where(unknown, 0.0, guess))


@inlined
def fit_slopes(run: Run, predictor: Predictor, stages: Stages) -> None:
    """Where a switch cut the step short, the stages' slopes also become those of the part that was kept."""
    size = run.rows * run.columns
    for column in strided(0, run.columns, WIDTH):
        kept = load(run.step.kept, column)
        for at in strided(column, size, run.columns):
            k = shifted(stages.slopes, at)
            slopes = (load(k, 0), load(k, size), load(k, 2 * size), load(k, 3 * size), load(k, 4 * size))
            for power in range(STAGES):
                store(predictor.fitted, power * size + at, row_times(LAGRANGE, power, slopes))
            if anywhere(kept < 1.0):
                for stage in range(STAGES):
                    store_where(kept < 1.0, k, stage * size, _horner(predictor.fitted, at, size, kept * NODES[stage]))


@inlined
def update_predictor(run: Run, predictor: Predictor) -> None:
    """Move the accepted steps' fitted polynomials to their ends, by Horner's Taylor shift."""
    size = run.rows * run.columns
    for column in strided(0, run.columns, WIDTH):
        accepted, end = is_set(run.step.accepted, column), load(run.step.kept, column)
        for at in strided(column, size, run.columns):
            fitted, out = shifted(predictor.fitted, at), shifted(predictor.polynomial, at)
            a, b, c = load(fitted, 0), load(fitted, size), load(fitted, 2 * size)
            d, e = load(fitted, 3 * size), load(fitted, 4 * size)
            d = fma(e, end, d)
            c = fma(d, end, c)
            b = fma(c, end, b)
            a, d = fma(b, end, a), fma(e, end, d)
            c = fma(d, end, c)
            b, d = fma(c, end, b), fma(e, end, d)
            c, d = fma(d, end, c), fma(e, end, d)
            store_where(accepted, out, 0, a)
            store_where(accepted, out, size, b)
            store_where(accepted, out, 2 * size, c)
            store_where(accepted, out, 3 * size, d)
            store_where(accepted, out, 4 * size, e)
        store_where(accepted, predictor.h, column, at_least(load(run.step.h, column), TINY))
        store_where(accepted, predictor.steps, column, load(run.steps, column))


@inlined
def _horner(powers: Numbers, at: int, size: int, theta: Vector) -> Vector:
    value = fma(load(powers, 4 * size + at), theta, load(powers, 3 * size + at))
    value = fma(fma(value, theta, load(powers, 2 * size + at)), theta, load(powers, size + at))
    return fma(value, theta, load(powers, at))
