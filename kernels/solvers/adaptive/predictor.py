"""Starting values for a collocation step: the last step's slopes, extrapolated (HW II, section IV.8)."""

from kernels.compiler.target import WIDTH
from kernels.numerics.radau import lagrange_coefficients
from kernels.numerics.rounding import TINY
from kernels.solvers.adaptive.run import Run
from kernels.solvers.adaptive.stages import NODES, STAGES, Stages, horner, over_stages, row_times
from kernels.solvers.vectors.jit import inlined
from kernels.solvers.vectors.masks import at_least, is_set, store_where, where
from kernels.solvers.vectors.ranges import strided
from kernels.solvers.vectors.simd import load, store
from kernels.solvers.vectors.struct import Numbers, Struct

MAX_FACTOR = 4.0  # from one step to the next, over which extrapolating still helps
_ABOUT_END = lagrange_coefficients(STAGES, 1.0)


class Predictor(Struct):
    polynomial: Numbers  # [power, row, column]: the last accepted step's slopes, in (t − its end)/h
    h: Numbers  # of that step, as far as it was kept
    steps: Numbers  # the lane's count after it, or −1 after a jump. Any other count means that it is out of date

    @classmethod
    def of(cls, run: Run) -> "Predictor":
        predictor = cls()
        predictor.allocate(polynomial=STAGES * run.rows * run.columns, h=run.columns, steps=run.columns)
        predictor.h[:], predictor.steps[:] = 1, -1
        return predictor


@inlined
def predict_slopes(run: Run, predictor: Predictor, stages: Stages, at_min_step: Numbers) -> None:
    """Far beyond the last step, or at the minimum step, the last slope is the safer guess.

    So it is where the polynomial is out of date, except in an ordinary row, where a guess of 0 keeps the present point.
    """
    size = run.rows * run.columns
    for column in strided(0, run.columns, WIDTH):
        current = load(predictor.steps, column) == load(run.steps, column)
        ratio = load(run.step.h, column) / load(predictor.h, column)
        ratio = where(current & (ratio < 2 * MAX_FACTOR) & ~is_set(at_min_step, column), ratio, 0.0)
        for at in strided(column, size, run.columns):
            unknown, powers = is_set(stages.ordinary, at) & ~current, over_stages(predictor.polynomial, at, size)
            for stage in range(STAGES):
                store(stages.slopes, stage * size + at, where(unknown, 0.0, horner(powers, ratio * NODES[stage])))


@inlined
def update_predictor(run: Run, predictor: Predictor, stages: Stages) -> None:
    step, size = run.step, run.rows * run.columns
    for column in strided(0, run.columns, WIDTH):
        accepted = is_set(step.accepted, column)
        for at in strided(column, size, run.columns):
            slopes = over_stages(stages.slopes, at, size)
            for power in range(STAGES):
                store_where(accepted, predictor.polynomial, power * size + at, row_times(_ABOUT_END, power, slopes))
        store_where(accepted, predictor.h, column, at_least(load(step.kept, column) * load(step.h, column), TINY))
        store_where(accepted, predictor.steps, column, load(run.steps, column))
