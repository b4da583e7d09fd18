"""Explicit vectors for the drivers. Left to its auto-vectoriser, LLVM runs them several times slower.

The type annotations of an intrinsic describe Numba's typing call, and its docstring what a driver gets.
"""

import ctypes
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from kernels.compiler.target import WIDTH

Vector = Any  # what the functions below give and take inside a driver
WATCHED = float(np.int64(0x7FFFFFFF << 32).view(float))
_DOUBLE, _I32, _I64 = ir.DoubleType(), ir.IntType(32), ir.IntType(64)


class _VectorType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Vector{width}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _VectorType) -> None:
        super().__init__(manager, vector, ir.VectorType(_DOUBLE, vector.width))


def aligned(count: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    spare = np.zeros(count + 8)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(spare.data)) % 64 // 8
    return spare[start : start + count]


def aligned_rows(rows: int, count: int) -> list[np.ndarray]:
    """`count` is a whole number of vectors."""
    return list(aligned(rows * count).reshape(rows, count))


def aligned_copy(array: np.ndarray) -> np.ndarray:
    flat = aligned(array.size)
    flat.reshape(array.shape)[...] = array
    return flat


def _data(context: Any, builder: Any, array_type: Any, array: Any) -> Any:
    # Our loops run a few times each. Unrolling them only adds branches, and seconds of compiling.
    builder.function.attributes.add("optsize")
    return context.make_array(array_type)(context, builder, array).data


def _call(builder: Any, name: str, *args: Any) -> Any:
    signature = ir.FunctionType(args[0].type, [arg.type for arg in args])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{args[0].type.count}f64"), args
    )


def _of_width(width: int) -> tuple[Any, Any]:
    vector = ir.VectorType(_DOUBLE, width)

    @intrinsic
    def load(_: Any, array: Any, index: Any) -> Any:
        """The vector that starts at array[index]."""

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(builder.gep(_data(context, builder, array, args[0]), [args[1]]), align=8, typ=vector)

        return _VectorType(width)(array, types.intp), emit

    @intrinsic
    def splat(_: Any, value: Any) -> Any:
        """The vector with `value` in every lane."""

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            one = builder.insert_element(vector(ir.Undefined), args[0], _I32(0))
            return builder.shuffle_vector(one, one, ir.VectorType(_I32, width)(None))

        return _VectorType(width)(types.float64), emit

    return load, splat


load, splat = _of_width(WIDTH)
load4, splat4 = _of_width(4)


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = builder.gep(_data(context, builder, array, args[0]), [args[1]])
        builder.store(args[2], builder.bitcast(address, args[2].type.as_pointer()), align=8)

    return types.void(array, types.intp, value), emit


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, fused where the processor can."""
    return a(a, b, c), lambda context, builder, signature, args: _call(builder, "fmuladd", *args)


@intrinsic
def magnitude(_: Any, a: Any) -> Any:
    return a(a), lambda context, builder, signature, args: _call(builder, "fabs", *args)


@intrinsic
def larger(_: Any, a: Any, b: Any) -> Any:
    """b where it exceeds a, and else a. A NaN in b is passed over."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", args[1], args[0]), args[1], args[0])

    return a(a, b), emit


@intrinsic
def any_not_below(_: Any, a: Any, b: Any, among: Any) -> Any:
    """Whether a < b fails, as it does for NaN, in any lane where `among` is not 0."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        fails = builder.fcmp_unordered(">=", args[0], args[1])
        mask = builder.and_(fails, builder.fcmp_unordered("!=", args[2], args[2].type(None)))
        bits = builder.bitcast(mask, ir.IntType(a.width))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(a, b, among), emit


@intrinsic
def widest(_: Any, record: Any, a: Any, mask: Any) -> Any:
    """A running maximum of |a| in the lanes where `mask` is WATCHED, to 20 bits. NaN counts as the largest of all.

    It compares the upper halves as integers, which takes one cycle where doubles would take several and lose NaN.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        old, new, watched = (builder.bitcast(arg, ir.VectorType(_I32, 2 * a.width)) for arg in args)
        new = builder.and_(new, watched)
        return builder.bitcast(builder.select(builder.icmp_signed(">", new, old), new, old), args[0].type)

    return a(record, a, mask), emit


@intrinsic
def lane_sum(_: Any, a: Any) -> Any:
    """The lanes, added from first to last."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total = builder.extract_element(args[0], _I32(0))
        for lane in range(1, a.width):
            total = builder.fadd(total, builder.extract_element(args[0], _I32(lane)))
        return total

    return types.float64(a), emit


@intrinsic
def binary_scale(_: Any, a: Any) -> Any:
    """For a ≥ 0 with binary exponent e, the pair 2^−e and e."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        doubles, integers = args[0].type, ir.VectorType(_I64, a.width)
        biased = builder.lshr(builder.bitcast(args[0], integers), integers(52))
        scale = builder.bitcast(builder.shl(builder.sub(integers(2046), biased), integers(52)), doubles)
        shifted = builder.bitcast(builder.or_(biased, integers(0x433 << 52)), doubles)  # 2^52 + biased
        return context.make_tuple(
            builder, signature.return_type, [scale, builder.fsub(shifted, doubles(2.0**52 + 1023))]
        )

    return types.UniTuple(a, 2)(a), emit


@intrinsic
def call_model(_: Any, address: Any, x: Any, inputs: Any, out: Any, t: Any, columns: Any) -> Any:
    """Run the compiled model at `address`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        arrays = [_data(context, builder, kind, array) for kind, array in zip((x, inputs, out), args[1:4], strict=True)]
        function = ir.FunctionType(ir.VoidType(), [*(array.type for array in arrays), _DOUBLE, _I64])
        builder.call(builder.inttoptr(args[0], function.as_pointer()), [*arrays, *args[4:]])

    return types.void(types.intp, x, inputs, out, types.float64, types.intp), emit


def _define(python_operator: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        return a(a, b), lambda context, builder, signature, args: getattr(builder, instruction)(*args)

    def implementation(a: Any, b: Any) -> Any:
        return apply(a, b)

    @overload(python_operator, jit_options={"forceinline": True})
    def _choose(a: Any, b: Any) -> Any:
        return implementation if isinstance(a, _VectorType) and a == b else None


for _operator, _instruction in (
    (operator.add, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
):
    _define(_operator, _instruction)
