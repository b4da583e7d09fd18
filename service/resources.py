"""Finds what is added by its file alone: data folders, and the modules of a package."""

import importlib
import pkgutil
from pathlib import Path
from types import ModuleType
from typing import Literal


def folder(name: Literal["migrations", "examples"]) -> Path:
    root = Path(__file__).resolve().parent.parent
    installed = root / "orbitry_data" / name
    return installed if installed.is_dir() else root / name


def modules(package: str) -> list[ModuleType]:
    found = pkgutil.iter_modules(importlib.import_module(package).__path__)
    return [importlib.import_module(f"{package}.{each.name}") for each in found]
