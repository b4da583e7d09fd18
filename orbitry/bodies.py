"""Python values as the body of a request."""

import os
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

import orjson

from orbitry.errors import OrbitryError
from orbitry.files import read_model


def _plain(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return read_model(Path(value))
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, Fraction):
        return float(value)
    if isinstance(value, range):
        return list(value)
    if hasattr(value, "isoformat"):
        return value.isoformat()
    if hasattr(value, "dtype") and value.dtype.kind == "M":  # as numbers, NumPy's dates would be nanoseconds
        return value.astype(str).tolist()
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError


def as_json(value: Any) -> bytes:
    """A path stands for the model in that file. A number that is not finite becomes null."""
    try:
        return orjson.dumps(value, default=_plain)
    except orjson.JSONEncodeError as error:
        if isinstance(error.__cause__, OrbitryError | OSError):
            raise error.__cause__ from None
        raise OrbitryError(f"The request cannot be sent ({error}). Use numbers, text, lists and dicts.") from None


def as_model(model: Any) -> Any:
    """No id holds an equals sign, and every model in text does."""
    if isinstance(model, str) and "=" in model:
        return {"kind": "text", "text": model}
    return Path(model) if isinstance(model, str) and model.lower().endswith((".ode", ".txt", ".json")) else model


def _csv(frame: Any) -> str:
    """A pandas index is a column, unless it only numbers the rows."""
    return str(frame.to_csv(index=frame.index.name is not None or frame.index.dtype.kind not in "iu"))


def body_of(request: Mapping[str, Any] | bytes, data: Path | None = None) -> dict[str, Any]:
    """The arguments for httpx. Bytes go as they are, and a data file goes beside the request in a form."""
    if not isinstance(request, bytes):
        fields = {name: value for name, value in request.items() if value is not None}
        given = fields.get("data")
        if isinstance(given, os.PathLike) or (isinstance(given, str) and given and not {"\n", "\r"} & set(given)):
            data = Path(fields.pop("data"))
        elif hasattr(given, "to_csv"):
            fields["data"] = _csv(given)
        request = as_json(fields | ({"model": as_model(fields["model"])} if "model" in fields else {}))
    if data is None:
        return {"content": request}
    return {"files": {"request": ("request.json", request, "application/json"), "data": (data.name, data.read_bytes())}}
