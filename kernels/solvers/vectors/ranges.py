"""A `range` for drivers. Numba's own divides by its step first, which takes longer than most of our loops do."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import intrinsic, lower_builtin, models, register_model


class _StridedType(types.SimpleIteratorType):
    def __init__(self) -> None:
        super().__init__("Strided", types.intp)


@register_model(_StridedType)
class _StridedModel(models.StructModel):
    def __init__(self, manager: Any, strided: _StridedType) -> None:
        members = [("next", types.EphemeralPointer(types.intp)), ("stop", types.intp), ("stride", types.intp)]
        super().__init__(manager, strided, members)


@intrinsic
def strided(_: Any, start: Any, stop: Any, stride: Any) -> Any:
    """`range` with a positive step."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        loop = context.make_helper(builder, signature.return_type)
        loop.next, loop.stop, loop.stride = cgutils.alloca_once_value(builder, args[0]), args[1], args[2]
        return loop._getvalue()

    return _StridedType()(types.intp, types.intp, types.intp), emit


@lower_builtin("iternext", _StridedType)
@iternext_impl(RefType.UNTRACKED)
def _next(context: Any, builder: Any, signature: Any, args: Any, result: Any) -> None:
    loop = context.make_helper(builder, signature.args[0], args[0])
    index = builder.load(loop.next)
    result.set_valid(builder.icmp_signed("<", index, loop.stop))
    result.yield_(index)
    builder.store(builder.add(index, loop.stride, flags=["nsw"]), loop.next)
