"""Strict JSON, in which a number that is not finite is null."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import orjson

from kernels.plan import Ragged
from service.analyses.analysis import Document
from service.formats import Format, Rendered
from service.pictures.options import PictureOptions

_OPTIONS = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_PASSTHROUGH_DATACLASS
_PIECE = 20_000  # numbers written at a time, because orjson holds the GIL throughout


def _plain(value: np.ndarray | Ragged) -> Any:
    if isinstance(value, Ragged):
        return value.rows()
    return value.tolist() if value.dtype.kind == "U" or np.ma.isMaskedArray(value) else np.array(value, order="C")


def _dumps(value: Any) -> bytes:
    return orjson.dumps(value, default=_plain, option=_OPTIONS)


def _pieces(value: Any) -> Iterator[bytes]:
    """Its JSON, with a large array cut into blocks of rows, or row by row where one is too long for a block."""
    if isinstance(value, dict):
        yield b"{"
        for index, (key, item) in enumerate(value.items()):
            if index:
                yield b","
            yield _dumps(key) + b":"
            yield from _pieces(item)
        yield b"}"
    elif isinstance(value, list) and value and isinstance(value[0], dict | list | np.ndarray | Ragged):
        yield from _array(map(_pieces, value))
    elif isinstance(value, Ragged) and value.values.size > _PIECE:
        yield from _array(map(_pieces, value.rows()))
    elif not isinstance(value, np.ndarray) or value.size <= _PIECE:
        yield _dumps(value)
    elif rows := len(value) * _PIECE // value.size:
        yield from _array([_dumps(value[start : start + rows])[1:-1]] for start in range(0, len(value), rows))
    else:
        yield from _array(map(_pieces, value))


def _array(items: Iterable[Iterable[bytes]]) -> Iterator[bytes]:
    yield b"["
    for index, item in enumerate(items):
        if index:
            yield b","
        yield from item
    yield b"]"


def _render(document: Document, _: PictureOptions) -> Rendered:
    whole = {
        "job": document.job,
        "request": orjson.Fragment(_dumps(document.request)),
        "result": document.result,
        "warnings": document.warnings,
        "notices": [asdict(notice) for notice in document.notices],
    }
    return Rendered(_pieces(whole))


FORMATS = [Format("json", "application/json", _render)]
