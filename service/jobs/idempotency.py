"""Whether a request is the one for which an Idempotency-Key was first used, in this release or an earlier one.

A job keeps a digest of what its request said beyond the defaults, which a field that is added later does not change.
Releases 1.0 and 1.1 digested all their fields, which `earlier_schemas.json` lists in order, with their defaults.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic_core import to_json

Schemas = Mapping[str, dict[str, Any]]  # by a schema's name, the fields that are written even if they were not given


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def request_digest(analysis: str, request: BaseModel, schemas: Schemas | None = None) -> str:
    """Of a request whose defaults have not been filled in."""
    return digest(analysis + to_json(_written(request, schemas or {})).decode())


def earlier_digests(analysis: str, request: BaseModel) -> Iterator[str]:
    """Those that releases 1.0 and 1.1 made of it."""
    return (request_digest(analysis, request, schemas) for schemas in _earlier_schemas().values())


@cache
def _earlier_schemas() -> dict[str, Schemas]:
    return dict(json.loads(Path(__file__).with_name("earlier_schemas.json").read_bytes()))


def _written(value: Any, schemas: Schemas) -> Any:
    if isinstance(value, dict):
        return {key: _written(item, schemas) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_written(item, schemas) for item in value]
    if not isinstance(value, BaseModel):
        return value
    fields = dict(schemas.get(type(value).__name__, {}))
    for name in sorted(value.model_fields_set):
        field = type(value).model_fields[name]
        key, given = field.alias or name, _written(getattr(value, name), schemas)
        if key in fields or given != _written(field.get_default(call_default_factory=True), schemas):
            fields[key] = given
    return fields
