"""Strict JSON, in which a number that is not finite is null."""

from typing import Any

import numpy as np
import orjson

from kernels.analyses.plan import Ragged
from service.analyses.analysis import Document
from service.formats import Format, Rendered
from service.pictures.options import PictureOptions

_OPTIONS = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_PASSTHROUGH_DATACLASS
_PIECE = 200_000  # numbers written at a time, because orjson holds the GIL throughout


def _plain(value: np.ndarray) -> Any:
    return value.tolist() if value.dtype.kind == "U" or np.ma.isMaskedArray(value) else np.array(value, order="C")


def _dumps(value: Any) -> bytes:
    return orjson.dumps(value, default=_plain, option=_OPTIONS)


def _piecewise(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _piecewise(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_piecewise, value))
    if not isinstance(value, Ragged | np.ndarray):
        return value
    rows, size = (value.rows(), value.values.size) if isinstance(value, Ragged) else (value, value.size)
    if size <= _PIECE:
        return rows
    count = max(1, len(rows) * _PIECE // size)
    pieces = (_dumps(rows[start : start + count])[1:-1] for start in range(0, len(rows), count))
    return orjson.Fragment(b"[%b]" % b",".join(pieces))


def _render(document: Document, _: PictureOptions) -> Rendered:
    result = _piecewise(document.result)
    return Rendered(
        _dumps({"job": document.job, "request": document.request, "result": result, "warnings": document.warnings})
    )


FORMATS = [Format("json", "application/json", _render)]
