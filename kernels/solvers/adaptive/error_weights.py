"""The weights of the norm in which errors are measured, so that an error of 1 is just allowed (HNW I, section II.4).

The norm is the largest |error|·weight of any row, with 1/weight = tolerance·|x| + the rounding error of the step. There
is no absolute tolerance: each variable is held to its own size, so units do not matter and a tiny population can
recover. A tangent vector is held to its largest component.
"""

import math
import sys

from kernels.compiler.target import WIDTH
from kernels.numerics.rounding import EPSILON, ROUNDING
from kernels.solvers.adaptive.run import Function, Run, max_over_nodes
from kernels.solvers.vectors.jit import inlined, outlined
from kernels.solvers.vectors.masks import anywhere, at_least, at_most, is_set, store_where, where
from kernels.solvers.vectors.ranges import strided
from kernels.solvers.vectors.simd import WATCHED, Vector, fma, load, magnitude, running_max, splat, store
from kernels.solvers.vectors.struct import Numbers, Struct

SMALLEST = sys.float_info.min / EPSILON  # the rounding error of anything smaller underflows
# What starts from 0 can grow as any power of t, which no step follows closely in relative terms. It is exempt over a
# step this short, against the time or else this share of the run.
_BRIEF, _EARLY = 1e-7, 1e-2
_CHATTERING_ERROR = 1e-6  # of a variable's largest size
_TANGENT_SLACK, _LOOSEST_TANGENT = 30.0, 1e-4  # exponents need fewer digits than the orbit that they follow


class ErrorWeights(Struct):
    of_row: Numbers  # [row, column]
    roundoff_model: Function
    roundoff_scale: Numbers  # [variable, column]: the size of what cancels in each slope, at the step's start
    vector_size: Numbers  # of one tangent vector

    @classmethod
    def of(cls, run: Run, roundoff_model: Function) -> "ErrorWeights":
        weights, size = cls(roundoff_model=roundoff_model), run.rows * run.columns
        weights.allocate(of_row=size, roundoff_scale=size, vector_size=run.columns)
        return weights


@outlined
def set_error_weights(run: Run, weights: ErrorWeights, end: Numbers, sensitivity: Numbers, floor: Numbers) -> None:
    """For a step from the present point to `end`.

    An error in a slope moves its variable `sensitivity` times as far, and no size counts as less than `floor`.
    """
    columns, span = run.columns, run.variables * run.columns
    for column in strided(0, columns, WIDTH):
        t = load(run.x, run.rows * columns + column)
        brief = load(run.step.h, column) <= _BRIEF * at_least(t, _EARLY * run.end)
        for at in strided(column, span, columns):
            before = magnitude(load(run.x, at))
            size = at_least(at_least(before, magnitude(load(end, at))), load(floor, at))
            roundoff = ROUNDING * load(sensitivity, at) * load(weights.roundoff_scale, at)
            allowed = fma(size, splat(run.tolerance), where(roundoff < math.inf, roundoff, 0.0) + SMALLEST)
            store(weights.of_row, at, where(brief & (before <= SMALLEST), 0.0, 1.0 / allowed))
        # Fixed steps pass over the switch, so following a chattering variable down to its own tiny size gains nothing.
        if run.switches.can_chatter and anywhere(is_set(run.chattering, column)):
            chatters = is_set(run.chattering, column)
            for at in strided(column, span, columns):
                most = 1.0 / (_CHATTERING_ERROR * load(run.peak, at))
                store_where(chatters, weights.of_row, at, at_most(load(weights.of_row, at), most))

    tolerance = min(_TANGENT_SLACK * run.tolerance, max(run.tolerance, _LOOSEST_TANGENT))
    for first in strided(span, run.rows * columns, span):
        for column in strided(0, columns, WIDTH):
            size = splat(SMALLEST)
            for at in strided(first + column, first + span, columns):
                size = at_least(at_least(size, magnitude(load(run.x, at))), magnitude(load(end, at)))
                size = at_least(size, load(floor, at))
            store(weights.vector_size, column, size)
        max_over_nodes(run, weights.vector_size)
        for column in strided(0, columns, WIDTH):
            weight = 1.0 / (tolerance * load(weights.vector_size, column))
            for at in strided(first + column, first + span, columns):
                store(weights.of_row, at, weight)


@inlined
def max_abs(norm: Vector, error: Vector) -> Vector:
    """The larger of `norm` and |error|, to six digits. A NaN wins, so pass the last one through `nan_to_inf`."""
    return running_max(norm, error, splat(WATCHED))


@inlined
def nan_to_inf(norm: Vector) -> Vector:
    return at_most(splat(math.inf), norm)
