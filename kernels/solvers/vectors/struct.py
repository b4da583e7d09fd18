"""Named fields that a driver reaches through one pointer.

Numba passes a tuple of arrays as seven machine words for each, which makes a driver with many parts slow both to
compile and to call. In a driver, an array field is a bare pointer, and no field can be assigned.
"""

import ctypes
import struct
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
    _layout: ClassVar[Any]

    def __init_subclass__(cls) -> None:
        kinds = map(numba_type, cls.__annotations__.values())
        cls._numba_type_ = _StructType(cls.__name__, dict(zip(cls.__annotations__, enumerate(kinds), strict=True)))
        cls._layout = ctypes.c_int64 * len(cls.__annotations__)

    def __init__(self, **values: Any) -> None:
        words = self._layout()
        vars(self).update(_words=words, _address=ctypes.addressof(words), _pools=[])
        if values:
            self._assign(values)

    def __getattr__(self, field: str) -> Any:
        own = vars(self)
        for pool, places in own["_pools"]:  # most arrays are never looked at from Python, so views wait until then
            if field in places:
                view = own[field] = pool[places[field]]
                return view
        if field in self._numba_type_.fields:
            return 0
        raise AttributeError(field)

    def __setattr__(self, field: str, value: Any) -> None:
        self._assign({field: value})

    def _assign(self, values: dict[str, Any]) -> None:
        own, fields = vars(self), self._numba_type_.fields
        words = own["_words"]
        for field, value in values.items():
            index, kind = fields[field]
            if kind is _WHOLE:
                words[index] = int(value)
            elif kind is _FLOAT:
                words[index] = _as_whole(_bytes_of(value))[0]
            elif isinstance(value, Struct):
                words[index] = vars(value)["_address"]
            elif value.flags.c_contiguous and value.dtype.char in ("d" if kind is _NUMBERS else "lq"):
                words[index] = _address_of(value)
            else:
                raise TypeError(f"{field} must be a contiguous array of {kind.dtype}.")
        own.update(values)

    def allocate(self, **sizes: int) -> None:
        """Give each of these fields, which have no value yet, that many zeros, starting on a cache line."""
        own, (total, places, offsets) = vars(self), _places(self._numba_type_, tuple(sizes.items()))
        pool, words = np.zeros(total + _LINE), own["_words"]
        address = ctypes.addressof(ctypes.c_char.from_buffer(pool.data))
        own["_pools"].append((pool[-address % 64 // 8 :], places))
        address += -address % 64
        for index, offset in offsets:
            words[index] = address + offset


# A field for any struct that a driver only hands on, to a hook that knows its fields.
Opaque = Struct
Opaque._numba_type_ = _StructType("Opaque", {})


@lru_cache(1024)
def each_of(fields: str, size: int) -> dict[str, int]:
    """For `allocate`: one size for several fields."""
    return dict.fromkeys(fields.split(), size)


@lru_cache(256)
def _places(
    kind: _StructType, sizes: tuple[tuple[str, int], ...]
) -> tuple[int, dict[str, slice], list[tuple[int, int]]]:
    """The numbers in a pool, each field's part of it, and each one's word with its offset in bytes."""
    total, places = 0, {}
    for field, size in sizes:
        places[field], total = slice(total, total + size), total + size + -size % _LINE
    return total, places, [(kind.fields[field][0], 8 * part.start) for field, part in places.items()]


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
