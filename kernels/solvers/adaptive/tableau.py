"""The sums of the Dormand-Prince 8(5,3) pair (HNW I, section II.10), as straight-line code."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from kernels.compiler.target import WIDTH
from kernels.solvers.vectors.simd import call_intrinsic

# Sums 1 to 15 give the stages' points: 12 is the step's end, and the last three serve only the interpolant.
STAGES, END = 16, 12
FIFTH_ORDER_ERROR, THIRD_ORDER_ERROR, FIRST_POWER = range(STAGES, STAGES + 3)
_WIDE = 8 * WIDTH  # numbers summed at once, so that a weight is loaded once for many, and no sum waits on itself


def _weights() -> np.ndarray:
    from scipy.integrate import DOP853  # slow to import, and needed only while the driver is compiled

    table = np.zeros((FIRST_POWER + 7, STAGES))
    table[:END, :END], table[END, :END], table[END + 1 : STAGES] = DOP853.A, DOP853.B, DOP853.A_EXTRA
    table[FIFTH_ORDER_ERROR, : END + 1], table[THIRD_ORDER_ERROR, : END + 1] = DOP853.E5, DOP853.E3
    # The interpolant is published as nested factors θ and 1 − θ. Multiply them out.
    change, (first, last) = table[END], np.eye(STAGES)[[0, END]]
    factor = np.ones(1)
    for index, term in enumerate([change, first - change, 2 * change - first - last, *DOP853.D]):
        factor = np.convolve(factor, [1, -1] if index % 2 else [0, 1])
        table[FIRST_POWER : FIRST_POWER + index + 1] += np.outer(factor[1:], term)
    return table


@intrinsic
def weighted_sum(_: Any, which: Any, out: Any, base: Any, h: Any, slopes: Any, size: Any, count: Any) -> Any:
    """out = base + h·Σ w·slopes[stage] for `count` numbers, where stages lie `size` apart.

    The sums after the stages' have no base.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        choice, *arrays, stride, length = args
        index, done = choice.type, builder.append_basic_block("done")
        wide = builder.and_(length, index(-_WIDE))
        switch = builder.switch(choice, done)
        for row, weights in enumerate(_weights().tolist()):
            switch.add_case(index(row), block := builder.append_basic_block("sum"))
            builder.position_at_end(block)
            every_step = row <= END or row in (FIFTH_ORDER_ERROR, THIRD_ORDER_ERROR)
            parts = [(index(0), wide, _WIDE), (wide, length, WIDTH)] if every_step else [(index(0), length, WIDTH)]
            for start, stop, width in parts:
                with cgutils.for_range_slice(builder, start, stop, index(width)) as (at, _):
                    here = [builder.gep(array, [at]) for array in arrays]
                    _sum(builder, ir.VectorType(ir.DoubleType(), width), here, stride, weights, row < STAGES)
            builder.branch(done)
        builder.position_at_end(done)

    return types.void(types.intp, out, base, h, slopes, types.intp, types.intp), emit


def _sum(builder: Any, vector: Any, arrays: list[Any], stride: Any, weights: list[float], based: bool) -> None:
    out, base, h, slopes = arrays

    def read(address: Any) -> Any:
        return builder.load(address, align=8, typ=vector)

    total = vector(0.0)
    for stage, weight in enumerate(weights):
        if weight:
            slope = read(builder.gep(slopes, [builder.mul(stride, stride.type(stage))]))
            total = call_intrinsic(builder, "fmuladd", slope, vector(weight), total)
    total = call_intrinsic(builder, "fmuladd", read(h), total, read(base) if based else vector(0.0))
    builder.store(total, builder.bitcast(out, vector.as_pointer()), align=8)
