"""Named fields that a driver reaches through one pointer.

Numba passes a tuple of arrays as seven machine words for each, which makes a driver with many parts slow both to
compile and to call. In a driver, an array field is a bare pointer, and no field can be assigned.
"""

import ctypes
from typing import Annotated, Any, ClassVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, models, register_model, unbox

from kernels.solvers.vectors.simd import aligned

Numbers = Annotated[np.ndarray, "float64"]
Indices = Annotated[np.ndarray, "int64"]
_TYPES: dict[Any, Any] = {
    int: types.int64,
    bool: types.int64,
    float: types.float64,
    Numbers: types.CPointer(types.float64),
    Indices: types.CPointer(types.int64),
}
_LINE = 8  # numbers in a cache line


class _StructType(types.Type):
    def __init__(self, name: str, fields: dict[str, tuple[int, Any]]) -> None:
        self.fields = fields
        super().__init__(name)


def numba_type(annotation: Any) -> Any:
    return _TYPES.get(annotation) or annotation._numba_type_


def _address_of(array: np.ndarray) -> int:
    quick = array.size and array.flags.writeable  # NumPy's own way takes several times as long
    return ctypes.addressof(ctypes.c_char.from_buffer(array.data)) if quick else array.ctypes.data


class Struct:
    """A subclass's annotations are its fields. Those that were never given are 0, and must not be followed."""

    _numba_type_: ClassVar[_StructType]

    def __init_subclass__(cls) -> None:
        kinds = map(numba_type, cls.__annotations__.values())
        cls._numba_type_ = _StructType(cls.__name__, dict(zip(cls.__annotations__, enumerate(kinds), strict=True)))

    def __init__(self, **values: Any) -> None:
        words = (ctypes.c_int64 * len(self._numba_type_.fields))()
        vars(self).update(_words=words, _address=ctypes.addressof(words))
        for field, value in values.items():
            setattr(self, field, value)

    def __getattr__(self, field: str) -> Any:
        if field in self._numba_type_.fields:
            return 0
        raise AttributeError(field)

    def __setattr__(self, field: str, value: Any) -> None:
        own, (index, kind) = vars(self), self._numba_type_.fields[field]
        own[field] = value
        if kind is types.float64:
            ctypes.c_double.from_buffer(own["_words"], 8 * index).value = value
        elif kind is types.int64:
            own["_words"][index] = int(value)
        elif isinstance(value, Struct):
            own["_words"][index] = vars(value)["_address"]
        elif value.flags.c_contiguous and value.dtype.char in ("d" if kind is _TYPES[Numbers] else "lq"):
            own["_words"][index] = _address_of(value)
        else:
            raise TypeError(f"{field} must be a contiguous array of {kind.dtype}.")

    def allocate(self, **sizes: int) -> None:
        """Give each of these fields that many zeros, starting on a cache line."""
        own, fields = vars(self), self._numba_type_.fields
        pool = aligned(sum(size + -size % _LINE for size in sizes.values()))
        address, at = _address_of(pool), 0
        for field, size in sizes.items():
            own[field], own["_words"][fields[field][0]] = pool[at : at + size], address + 8 * at
            at += size + -size % _LINE


register_model(_StructType)(models.OpaqueModel)


@unbox(_StructType)
def _unbox(_: Any, instance: Any, native: Any) -> Any:
    address = native.pyapi.object_getattr_string(instance, "_address")
    pointer = native.pyapi.long_as_voidptr(address)
    native.pyapi.decref(address)
    return NativeValue(pointer)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _StructType

    def generic_resolve(self, struct: _StructType, field: str) -> Any:
        return struct.fields[field][1] if field in struct.fields else None


@lower_getattr_generic(_StructType)
def _get(context: Any, builder: Any, struct: _StructType, pointer: Any, field: str) -> Any:
    index, kind = struct.fields[field]
    address = builder.gep(pointer, [ir.IntType(64)(8 * index)])
    value = builder.load(builder.bitcast(address, context.get_value_type(kind).as_pointer()))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value
