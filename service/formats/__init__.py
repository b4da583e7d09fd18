"""One module per format, each with its FORMATS. Any format takes any result."""

import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

from service.analyses.analysis import Document
from service.pictures.options import PictureOptions


@dataclass(frozen=True)
class Rendered:
    content: bytes
    headers: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Format:
    name: str
    media_type: str
    render: Callable[[Document, PictureOptions], Rendered]

    @property
    def is_picture(self) -> bool:
        return self.media_type.startswith("image/")


@cache
def formats() -> dict[str, Format]:
    """JSON comes first."""
    modules = (importlib.import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__))
    found = [each for module in modules for each in module.FORMATS]
    return {each.name: each for each in sorted(found, key=lambda each: each.name != "json")}
