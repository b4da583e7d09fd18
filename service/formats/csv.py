"""The analysis's main table, with a header row. A missing number is an empty cell."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import orjson

from service.analyses import registry
from service.analyses.analysis import Document
from service.formats import Format, Rendered
from service.pictures.options import PictureOptions

# Few cells, since they are joined under the GIL, but enough rows to repay visiting each column.
_CELLS_AT_A_TIME, _FEWEST_ROWS = 20_000, 16


def _cell(value: Any) -> str:
    if isinstance(value, str):
        # A spreadsheet would run text that starts like a formula.
        text = "'" + value if value.lstrip().startswith(("=", "+", "-", "@")) or value[:1] in "\t\r" else value
        return '"' + text.replace('"', '""') + '"' if any(sign in text for sign in ',;"\r\n') else text
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    return "" if value is None or math.isnan(value) else str(value)


def _cells(column: Any) -> list[str]:
    if not isinstance(column, np.ndarray):
        return list(map(_cell, column))
    if column.dtype.kind == "f" and not np.isinf(column).any():
        text = orjson.dumps(np.ascontiguousarray(column), option=orjson.OPT_SERIALIZE_NUMPY)
        return text[1:-1].decode().replace("null", "").split(",")
    items = column.tolist()
    return list(map({item: _cell(item) for item in set(items)}.__getitem__, items))


def _lines(headers: Sequence[str], columns: Sequence[Any]) -> Iterator[bytes]:
    yield (",".join(map(_cell, headers)) + "\n").encode()
    count = max(_FEWEST_ROWS, _CELLS_AT_A_TIME // len(columns))
    for start in range(0, len(columns[0]), count):
        rows = zip(*(_cells(column[start : start + count]) for column in columns), strict=True)
        yield ("\n".join(map(",".join, rows)) + "\n").encode()


def _render(document: Document, _: PictureOptions) -> Rendered:
    return Rendered(_lines(*zip(*registry()[document.analysis].table(document), strict=True)))


FORMATS = [Format("csv", "text/csv", _render)]
