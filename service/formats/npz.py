"""NumPy's archive, with one array per leaf of the result, named by its path: `t`, `states.x`, `runs.0.ise`."""

import io
import json
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import numpy.lib.format as npy

from kernels.plan import Ragged
from service.analyses.analysis import Document
from service.formats import Format, Rendered
from service.pictures.options import PictureOptions

_PIECE_BYTES = 2**20
_MOST_BUFFERED_BYTES = 2**24  # up to here lengths come before their files, as the simplest readers of ZIP need


def _leaves(path: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    if isinstance(value, list):
        value = _stacked(value)
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(f"{path}.{key}" if path else key, item)
    elif isinstance(value, Ragged):
        yield path, _padded(value)
    elif isinstance(value, np.ma.MaskedArray):
        yield path, np.ma.filled(value.astype(float), np.nan)
    else:
        yield path, np.asarray(np.nan if value is None else value)


def _stacked(items: list[Any]) -> np.ndarray | dict[int, Any]:
    """One array where the items make one, and otherwise each by its number."""
    if not (items and isinstance(items[0], dict | np.ndarray)):
        with suppress(ValueError, TypeError):
            array = np.asarray(items)
            return array.astype(float) if array.dtype == object else array  # None becomes NaN
    return dict(enumerate(items))


def _padded(rows: Ragged) -> np.ndarray:
    shape = len(rows.counts), rows.counts.max(initial=0)
    if rows.values.size == shape[0] * shape[1]:
        return rows.values.reshape(shape)
    padded = np.full(shape, np.nan)
    padded[np.arange(shape[1]) < rows.counts[:, None]] = rows.values
    return padded


class _Pipe(io.BytesIO):
    """Since it cannot seek, an archive puts each file's length after the file, and what is written can be sent."""

    def seek(self, *_: int) -> int:
        raise io.UnsupportedOperation

    def tell(self) -> int:
        raise io.UnsupportedOperation

    def drain(self) -> bytes:
        content = self.getvalue()
        self.truncate(super().seek(0))
        return content


def _write(arrays: dict[str, np.ndarray], target: io.BytesIO) -> Iterator[None]:
    """As `np.savez` does, but pausing after each piece."""
    with zipfile.ZipFile(target, "w") as archive:
        for name, value in arrays.items():
            array = np.asarray(value, order="C")
            with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                npy.write_array_header_1_0(file, npy.header_data_from_array_1_0(array))
                content = array.reshape(-1).view(np.uint8)
                for start in range(0, len(content), _PIECE_BYTES):
                    file.write(content[start : start + _PIECE_BYTES].data)
                    yield
    yield


def _render(document: Document, _: PictureOptions) -> Rendered:
    arrays = dict(_leaves("", document.result)) | {
        "job": np.array(document.job),
        "request": np.array(json.dumps(document.request)),
        "warnings": np.array(document.warnings, str),
        "notices.code": np.array([notice.code for notice in document.notices], str),
        "notices.severity": np.array([notice.severity for notice in document.notices], str),
        "notices.text": np.array(document.warnings, str),
    }
    if sum(array.nbytes for array in arrays.values()) > _MOST_BUFFERED_BYTES:
        pipe = _Pipe()
        return Rendered(pipe.drain() for _ in _write(arrays, pipe))
    list(_write(arrays, buffer := io.BytesIO()))
    return Rendered(buffer.getvalue())


FORMATS = [Format("npz", "application/x-npz", _render)]
