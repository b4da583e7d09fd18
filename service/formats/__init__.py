"""One module per format, each with its FORMATS. Any format takes any result."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache

from kernels.notices import Notice
from service.analyses.analysis import Document
from service.pictures.options import PictureOptions
from service.resources import modules


@dataclass(frozen=True)
class Rendered:
    content: bytes | Iterator[bytes]  # pieces are made as they are sent, so that a large answer is never held whole
    headers: dict[str, str] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)  # about this rendering, rather than the result


@dataclass(frozen=True)
class Format:
    name: str
    media_type: str
    render: Callable[[Document, PictureOptions], Rendered]

    @property
    def is_picture(self) -> bool:
        return self.media_type.startswith(("image/", "application/pdf"))


@cache
def formats() -> dict[str, Format]:
    """JSON comes first."""
    found = [each for module in modules(__name__) for each in module.FORMATS]
    return {each.name: each for each in sorted(found, key=lambda each: each.name != "json")}
