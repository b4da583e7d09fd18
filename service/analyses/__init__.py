"""One module per analysis, each holding its schemas and an ANALYSIS. Adding a module adds its route."""

import importlib
import pkgutil
from functools import cache
from typing import Any

from service.analyses.analysis import Analysis


@cache
def registry() -> dict[str, Analysis[Any]]:
    modules = (importlib.import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__))
    return {module.ANALYSIS.name: module.ANALYSIS for module in modules if hasattr(module, "ANALYSIS")}
