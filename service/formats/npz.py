"""NumPy's archive, with one array per leaf of the result, named by its path: `t`, `states.x`, `runs.0.ise`."""

import io
import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from kernels.analyses.plan import Ragged
from service.analyses.analysis import Document
from service.formats import Format, Rendered
from service.pictures.options import PictureOptions


def _leaves(path: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, list) and value and isinstance(value[0], dict | np.ndarray):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(f"{path}.{key}" if path else key, item)
    elif isinstance(value, Ragged):
        yield path, _padded(value)
    elif isinstance(value, np.ma.MaskedArray):
        yield path, np.ma.filled(value.astype(float), np.nan)
    else:
        yield path, np.nan if value is None else value


def _padded(rows: Ragged) -> np.ndarray:
    shape = len(rows.counts), rows.counts.max(initial=0)
    if rows.values.size == shape[0] * shape[1]:
        return rows.values.reshape(shape)
    padded = np.full(shape, np.nan)
    padded[np.arange(shape[1]) < rows.counts[:, None]] = rows.values
    return padded


def _render(document: Document, _: PictureOptions) -> Rendered:
    arrays = dict(_leaves("", document.result))
    arrays |= {
        "job": document.job,
        "request": json.dumps(document.request),
        "warnings": np.array(document.warnings, str),
    }
    np.savez(buffer := io.BytesIO(), allow_pickle=False, **arrays)
    return Rendered(buffer.getvalue())


FORMATS = [Format("npz", "application/x-npz", _render)]
