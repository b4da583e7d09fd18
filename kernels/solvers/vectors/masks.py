"""Comparisons of vectors, and choices by their results, for drivers whose lanes go separate ways."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from kernels.compiler.target import WIDTH
from kernels.solvers.vectors.simd import VectorType, as_vector, call_intrinsic, define_operator

Mask = Any  # what a comparison of vectors gives inside a driver


class _MaskType(types.Type):
    def __init__(self) -> None:
        super().__init__("Mask")


@register_model(_MaskType)
class _MaskModel(models.PrimitiveModel):
    def __init__(self, manager: Any, mask: _MaskType) -> None:
        super().__init__(manager, mask, ir.VectorType(ir.IntType(1), WIDTH))


_MASK, _VECTOR = _MaskType(), VectorType(WIDTH)


@intrinsic
def where(_: Any, mask: Any, a: Any, b: Any) -> Any:
    """a in the lanes where `mask` holds, and b in the others. Either may be a float."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(args[0], as_vector(builder, args[1], WIDTH), as_vector(builder, args[2], WIDTH))

    return _VECTOR(mask, a, b), emit


class _VolatileStore(ir.StoreInstr):
    def descr(self, text: list[str]) -> None:
        value, address = self.operands
        text.append(f"store volatile {value.type} {value.get_reference()}, ptr {address.get_reference()}, align 8\n")


@intrinsic
def store_where(_: Any, mask: Any, array: Any, index: Any, value: Any) -> Any:
    """`store` in the lanes where `mask` holds, through a pointer. The value may be a float.

    It is volatile so that LLVM does not make it a masked store, which takes AMD's processors ten times as long.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address, new = builder.gep(args[1], [args[2]]), as_vector(builder, args[3], WIDTH)
        chosen = builder.select(args[0], new, builder.load(address, align=8, typ=new.type))
        builder._insert(_VolatileStore(builder.block, chosen, address))

    return types.void(mask, array, types.intp, value), emit


@intrinsic
def anywhere(_: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(mask), emit


@intrinsic
def is_set(_: Any, flags: Any, index: Any) -> Any:
    """The lanes in which the vector at flags[index] is not 0, through a pointer."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.function.attributes.add("optsize")  # as for `load`
        vector = ir.VectorType(ir.DoubleType(), WIDTH)
        return builder.fcmp_unordered(
            "!=", builder.load(builder.gep(args[0], [args[1]]), align=8, typ=vector), vector(None)
        )

    return _MASK(flags, types.intp), emit


@infer_global(operator.invert)
class _Negation(ConcreteTemplate):
    cases = (_MASK(_MASK),)


@lower_builtin(operator.invert, _MaskType)
def _negate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.not_(args[0])


def _extreme(relation: str) -> Any:
    @intrinsic
    def choose(_: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            first, second = args[0], as_vector(builder, args[1], WIDTH)
            return builder.select(builder.fcmp_ordered(relation, second, first), second, first)

        return a(a, b), emit

    return choose


# The second argument may be a float. A NaN there is passed over, and one in the first is kept.
at_least, at_most = _extreme(">"), _extreme("<")


@intrinsic
def sqrt(_: Any, a: Any) -> Any:
    return a(a), lambda context, builder, signature, args: call_intrinsic(builder, "sqrt", *args)


def _comparison(relation: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(relation, a, b)


for _operator, _relation in ((operator.lt, "<"), (operator.le, "<="), (operator.gt, ">"), (operator.ge, ">=")):
    define_operator(_operator, _comparison(_relation), _MASK)
define_operator(operator.eq, _comparison("=="), _MASK)
define_operator(operator.and_, lambda builder, a, b: builder.and_(a, b), _MASK, _MaskType)
define_operator(operator.or_, lambda builder, a, b: builder.or_(a, b), _MASK, _MaskType)
