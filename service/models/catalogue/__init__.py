"""The built-in models: one JSON file each, named for its id, with `model`, `source` and `corrections`."""

import json
from functools import cache
from importlib.resources import files
from typing import Any


@cache
def catalogue() -> dict[str, dict[str, Any]]:
    paths = sorted(files(__name__).iterdir(), key=lambda path: path.name)
    return {
        path.name.removesuffix(".json"): json.loads(path.read_text(encoding="utf-8"))
        for path in paths
        if path.name.endswith(".json")
    }
