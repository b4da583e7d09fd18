"""Parts of a driver that are compiled apart, when a run first needs them, and called through their address.

They are those that few systems need, those that can be exchanged, and long ones, which each caller would compile again.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from kernels.lazy import lazy
from kernels.solvers.vectors.jit import callback
from kernels.solvers.vectors.struct import numba_type


class Hook:
    """Decorates a function of structs, arrays and whole numbers that returns a whole number."""

    def __init__(self, function: Callable[..., int]) -> None:
        self._function = function

    @lazy
    def _compiled(self) -> Any:
        arguments = [numba_type(kind) for name, kind in self._function.__annotations__.items() if name != "return"]
        # A list, so that if two threads compile at once the code of both stays alive.
        _ALIVE.append(compiled := callback(self._function, types.int64(*arguments)))
        return compiled

    @property
    def address(self) -> int:
        return int(self._compiled.address)


_ALIVE: list[Any] = []


@intrinsic
def invoke(_: Any, address: Any, arguments: Any) -> Any:
    """Call the hook at `address` with a tuple of arguments."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = [builder.extract_value(args[1], index) for index in range(len(arguments))]
        function = ir.FunctionType(ir.IntType(64), [value.type for value in values])
        return builder.call(builder.inttoptr(args[0], function.as_pointer()), values)

    return types.int64(types.intp, arguments), emit
