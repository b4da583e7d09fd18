"""Named fields that a driver reaches through one pointer.

Numba passes a tuple of arrays as seven machine words for each, which makes a driver with many parts slow both to
compile and to call. In a driver, an array field is a bare pointer, and no field can be assigned.
"""

import ctypes
import struct
from array import array
from functools import lru_cache
from typing import Annotated, Any, ClassVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, models, register_model, unbox

Numbers = Annotated[np.ndarray, "float64"]
Indices = Annotated[np.ndarray, "int64"]
_TYPES: dict[Any, Any] = {
    int: types.int64,
    bool: types.int64,
    float: types.float64,
    Numbers: types.CPointer(types.float64),
    Indices: types.CPointer(types.int64),
}
_WHOLE, _FLOAT, _NUMBERS = _TYPES[int], _TYPES[float], _TYPES[Numbers]
_bytes_of, _as_whole = struct.Struct("d").pack, struct.Struct("q").unpack
_ZERO, _FLOAT64 = array("q", [0]), np.dtype(float)  # the standard library's arrays are the quicker to make and locate
_LINE = 8  # numbers in a cache line


class _StructType(types.Type):
    def __init__(self, name: str, fields: dict[str, tuple[int, Any]]) -> None:
        self.fields = fields
        super().__init__(name)


def numba_type(annotation: Any) -> Any:
    return _TYPES.get(annotation) or annotation._numba_type_


class _Unread(str):
    """Stands for the field of this name until it has a value. Python reads few arrays, so their views wait for that."""

    def __get__(self, instance: "Struct", _: type) -> Any:
        for pool, start, places in getattr(instance, "_pools", ()):
            if place := places.get(self):
                view = instance.__dict__[str(self)] = np.frombuffer(pool, _FLOAT64, place[0], start + place[1])
                return view
        return 0


class Struct:
    """A subclass's annotations are its fields. Those that were never given are 0, and must not be followed."""

    _numba_type_: ClassVar[_StructType]
    _pools: tuple[tuple[Any, int, dict[str, tuple[int, int]]], ...] = ()  # each with its first cache line, in bytes

    def __init_subclass__(cls) -> None:
        kinds = map(numba_type, cls.__annotations__.values())
        cls._numba_type_ = _StructType(cls.__name__, dict(zip(cls.__annotations__, enumerate(kinds), strict=True)))
        for field in cls.__annotations__:
            setattr(cls, field, _Unread(field))

    def __init__(self, **values: Any) -> None:
        own, fields = self.__dict__, self._numba_type_.fields
        own["_words"] = words = _ZERO * len(fields)
        own["_address"] = words.buffer_info()[0]
        for field, value in values.items():
            index, kind = fields[field]
            words[index], own[field] = int(value) if kind is _WHOLE else _word(kind, value), value

    def __setattr__(self, field: str, value: Any) -> None:
        own, (index, kind) = self.__dict__, self._numba_type_.fields[field]
        own["_words"][index], own[field] = int(value) if kind is _WHOLE else _word(kind, value), value

    def allocate(self, **sizes: int) -> None:
        """Give each of these fields, which have no value yet, that many zeros, starting on a cache line."""
        own, (total, places) = self.__dict__, _places(*sizes, *sizes.values())
        pool, words, fields = _ZERO * (total + _LINE), own["_words"], self._numba_type_.fields
        address = pool.buffer_info()[0]
        own["_pools"] = (*self._pools, (pool, -address % 64, places))
        address += -address % 64
        for field, (_, offset) in places.items():
            words[fields[field][0]] = address + offset


def _word(kind: Any, value: Any) -> int:
    """The bits of a float, or the address of a struct or an array."""
    if kind is _FLOAT:
        return int(_as_whole(_bytes_of(value))[0])
    if isinstance(value, Struct):
        return int(value.__dict__["_address"])
    if not (value.flags.c_contiguous and value.dtype.char in ("d" if kind is _NUMBERS else "lq")):
        raise TypeError(f"The field must be a contiguous array of {kind.dtype}.")
    quick = value.size and value.flags.writeable  # NumPy's own way takes several times as long
    return ctypes.addressof(ctypes.c_char.from_buffer(value)) if quick else int(value.ctypes.data)


# A field for any struct that a driver only hands on, to a hook that knows its fields.
Opaque = Struct
Opaque._numba_type_ = _StructType("Opaque", {})


@lru_cache(1024)
def each_of(fields: str, size: int) -> dict[str, int]:
    """For `allocate`: one size for several fields."""
    return dict.fromkeys(fields.split(), size)


@lru_cache(256)
def _places(*fields_then_sizes: Any) -> tuple[int, dict[str, tuple[int, int]]]:
    """The numbers in a pool, and each field's size and offset in bytes."""
    total, places, count = 0, {}, len(fields_then_sizes) // 2
    for field, size in zip(fields_then_sizes[:count], fields_then_sizes[count:], strict=True):
        places[field], total = (size, 8 * total), total + size + -size % _LINE
    return total, places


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
