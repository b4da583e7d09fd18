"""The request files in examples/, and what `index.json` there says about each."""

import json
from functools import cache
from typing import Any

from pydantic import BaseModel

from service.resources import folder


class Example(BaseModel):
    """`picture` holds the query parameters that draw it. `note` states the settings that the paper leaves open."""

    id: str
    title: str
    analysis: str
    request: dict[str, Any]
    picture: dict[str, str] = {}
    note: str = ""


def _read(name: str) -> Any:
    return json.loads((folder("examples") / f"{name}.json").read_text(encoding="utf-8"))


@cache
def examples() -> dict[str, Example]:
    return {name: Example(id=name, request=_read(name), **entry) for name, entry in _read("index").items()}
