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
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from kernels.compiler.target import WIDTH

Vector = Any  # what the functions below give and take inside a driver
WATCHED = float(np.int64(0x7FFFFFFF << 32).view(float))  # the bits that `running_max` compares
_DOUBLE, _I32, _I64 = ir.DoubleType(), ir.IntType(32), ir.IntType(64)


class VectorType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Vector{width}")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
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
    if isinstance(array_type, types.CPointer):
        return array
    return context.make_array(array_type)(context, builder, array).data


def as_vector(builder: Any, value: Any, width: int) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    one = builder.insert_element(ir.VectorType(_DOUBLE, width)(ir.Undefined), value, _I32(0))
    return builder.shuffle_vector(one, one, ir.VectorType(_I32, width)(None))


def call_intrinsic(builder: Any, name: str, *args: Any) -> Any:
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

        return VectorType(width)(array, types.intp), emit

    @intrinsic
    def splat(_: Any, value: Any) -> Any:
        """The vector with `value` in every lane."""
        return VectorType(width)(types.float64), lambda _, builder, signature, args: as_vector(builder, args[0], width)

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
def pointer(_: Any, array: Any) -> Any:
    """To an array's numbers, which is how a hook takes it."""
    kind = types.CPointer(types.float64)
    return kind(array), lambda context, builder, signature, args: _data(context, builder, array, args[0])


@intrinsic
def shifted(_: Any, array: Any, offset: Any) -> Any:
    """A pointer to array[offset], for an array that is itself a pointer."""
    return array(array, types.intp), lambda context, builder, signature, args: builder.gep(args[0], [args[1]])


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, fused where the processor can."""
    return a(a, b, c), lambda context, builder, signature, args: call_intrinsic(builder, "fmuladd", *args)


@intrinsic
def magnitude(_: Any, a: Any) -> Any:
    return a(a), lambda context, builder, signature, args: call_intrinsic(builder, "fabs", *args)


@intrinsic
def running_max(_: Any, record: Any, a: Any, mask: Any) -> Any:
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


def define_operator(python: Any, emit: Callable[..., Any], result: Any = None, operand: Any = VectorType) -> None:
    """Give a binary operator its instruction. A float may stand for one of two vectors."""

    @infer_global(python)
    class _Typing(AbstractTemplate):
        def generic(self, args: Any, _: Any) -> Any:
            ours = [arg for arg in args if isinstance(arg, operand)]
            if ours and len(args) == 2 and all(arg in (ours[0], types.float64) for arg in args):
                return (result or ours[0])(*args)
            return None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        width = next(arg.type.count for arg in args if isinstance(arg.type, ir.VectorType))
        return emit(builder, *(as_vector(builder, arg, width) for arg in args))

    for pair in ((operand, operand), (operand, types.float64), (types.float64, operand)):
        lower_builtin(python, *pair)(lower)


define_operator(operator.add, lambda builder, a, b: builder.fadd(a, b))
define_operator(operator.sub, lambda builder, a, b: builder.fsub(a, b))
define_operator(operator.mul, lambda builder, a, b: builder.fmul(a, b))
define_operator(operator.truediv, lambda builder, a, b: builder.fdiv(a, b))
