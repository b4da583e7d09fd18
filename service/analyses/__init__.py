"""One module per analysis, each holding its schemas and an ANALYSIS. Adding a module adds its route."""

from functools import cache
from typing import Any

from service.analyses.analysis import Analysis
from service.resources import modules


@cache
def registry() -> dict[str, Analysis[Any, Any]]:
    return {module.ANALYSIS.name: module.ANALYSIS for module in modules(__name__) if hasattr(module, "ANALYSIS")}
