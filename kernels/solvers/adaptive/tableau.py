"""The sums of the Dormand-Prince 8(5,3) pair (Hairer, Nørsett and Wanner, section II.10), as straight-line code."""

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
FIFTH_ORDER_ERROR, THIRD_ORDER_ERROR, FIRST_POWER = 16, 17, 18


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
        choice, target, start, step, stages, stride, length = args
        vector, index = ir.VectorType(ir.DoubleType(), WIDTH), choice.type
        done = builder.append_basic_block("done")
        switch = builder.switch(choice, done)
        for row, weights in enumerate(_weights().tolist()):
            switch.add_case(index(row), block := builder.append_basic_block("sum"))
            builder.position_at_end(block)
            terms = [(builder.gep(stages, [builder.mul(stride, index(j))]), w) for j, w in enumerate(weights) if w]
            with cgutils.for_range_slice(builder, index(0), length, index(WIDTH)) as (at, _):

                def read(array: Any, at: Any = at) -> Any:
                    return builder.load(builder.gep(array, [at]), align=8, typ=vector)

                total = vector(0.0)
                for array, weight in terms:
                    total = call_intrinsic(builder, "fmuladd", read(array), vector(weight), total)
                rest = read(start) if row < STAGES else vector(0.0)
                total = call_intrinsic(builder, "fmuladd", read(step), total, rest)
                builder.store(total, builder.bitcast(builder.gep(target, [at]), vector.as_pointer()), align=8)
            builder.branch(done)
        builder.position_at_end(done)

    return types.void(types.intp, out, base, h, slopes, types.intp, types.intp), emit
