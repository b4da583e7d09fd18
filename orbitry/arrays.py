"""A JSON result with its lists as NumPy arrays."""

from typing import Any

import numpy as np

_NUMBERS = {int, float, type(None)}


def with_arrays(value: Any) -> Any:
    """As in the NPZ format, NaN stands for null and fills short rows. Lists of objects, and empty ones, stay lists."""
    if isinstance(value, dict):
        return {key: with_arrays(item) for key, item in value.items()}
    if not isinstance(value, list) or not value:
        return value
    types = set(map(type, value))
    if types in ({int}, {bool}, {str}):
        return np.array(value)
    if types <= _NUMBERS:
        return np.array(value, float)
    items = list(map(with_arrays, value))
    return _stacked(items) if types == {list} else items


def _stacked(rows: list[Any]) -> Any:
    """Rows of numbers or labels become a table. Anything deeper, such as a list of curves, stays a list."""
    filled = [row for row in rows if len(row)]
    if not all(isinstance(row, np.ndarray) and row.ndim == 1 for row in filled):
        return rows
    labelled = {row.dtype.kind == "U" for row in filled}
    if filled and len(labelled) == 1 and len(set(map(len, rows))) == 1:
        return np.array(rows)
    if True in labelled:
        return rows
    table = np.full((len(rows), max(map(len, rows))), np.nan)
    for line, row in zip(table, rows, strict=True):
        line[: len(row)] = row
    return table
