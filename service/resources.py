"""Finds the top-level folders that the wheel carries beside the code."""

from pathlib import Path
from typing import Literal


def folder(name: Literal["migrations", "examples"]) -> Path:
    root = Path(__file__).resolve().parent.parent
    installed = root / "orbitry_data" / name
    return installed if installed.is_dir() else root / name
