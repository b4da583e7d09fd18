"""What the client hands back. Each shows itself in a notebook."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Unpack
from warnings import warn

import httpx
import orjson

from orbitry.connection import Connection, json_of
from orbitry.errors import OrbitryError
from orbitry.fields import PictureOptions
from orbitry.notices import Notice, notices_in, notices_of

_NOTEBOOK_WIDTH = 720  # CSS pixels; the picture has more, so that it is sharp


def query_of(options: Mapping[str, Any]) -> dict[str, Any]:
    """A picture's options as query parameters, in which a list has commas."""
    return {
        name: ",".join("" if item is None else str(item) for item in value)
        if hasattr(value, "__len__") and not isinstance(value, str)
        else value
        for name, value in options.items()
        if value is not None
    }


def format_of(path: Path) -> str:
    """The format that a file's name asks for, once it is known that the file can be made."""
    if not path.parent.is_dir():
        raise OrbitryError(f"There is no folder {path.parent}. Make it first.")
    if not path.suffix:
        raise OrbitryError(f"The name {path.name} gives no format. End it in .json, .csv, .npz, .png, .svg or .pdf.")
    return path.suffix[1:].lower()


@dataclass(frozen=True)
class Picture:
    format: str
    content: bytes = field(repr=False)
    warnings: list[str]
    notices: list[Notice] = field(default_factory=list, repr=False)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]] | None:
        return (self.content, {"width": _NOTEBOOK_WIDTH}) if self.format == "png" else None

    def _repr_svg_(self) -> str | None:
        return self.content.decode() if self.format == "svg" else None


class Run:
    """A finished analysis. Pictures and files come from the service, while the client is open."""

    def __init__(self, connection: Connection, analysis: str, response: httpx.Response) -> None:
        from orbitry.arrays import with_arrays  # the commands start sooner without NumPy

        document = json_of(response)
        self._connection, self._content = connection, response.content
        self.analysis = analysis
        self.job: str = document["job"]
        self.request: dict[str, Any] = document["request"]
        """With every default filled in. Running it again gives the same numbers."""
        self.result: dict[str, Any] = with_arrays(document["result"])
        """Lists of numbers are NumPy arrays, in which NaN stands for null."""
        self.warnings: list[str] = document["warnings"]
        self.notices: list[Notice] = notices_in(document)
        """The warnings, each with its code and severity."""

    def json(self) -> dict[str, Any]:
        """The service's answer, in plain lists and dicts."""
        return dict(orjson.loads(self._content))

    def picture(self, format: str = "png", **options: Unpack[PictureOptions]) -> Picture:
        response = self._rendered(format, options)
        notices = notices_of(response)
        return Picture(format, response.content, [notice.text for notice in notices], notices)

    def save(self, path: str | os.PathLike[str], **options: Unpack[PictureOptions]) -> Path:
        """Write the format that the name ends in: .json, .csv, .npz, .png, .svg or .pdf.

        A fault of the picture alone, such as a character that no font has, gives a `UserWarning`.
        """
        target = Path(path).expanduser()
        name = format_of(target)
        if name == "json":
            target.write_bytes(self._content)
            return target
        response = self._rendered(name, options)
        target.write_bytes(response.content)
        for notice in notices_of(response):
            if notice not in self.notices and notice.code != "more-notices":
                warn(notice.text, stacklevel=2)
        return target

    def _rendered(self, name: str, options: Mapping[str, Any]) -> httpx.Response:
        query = query_of({**options, "format": name})
        return self._connection.call("GET", f"/v1/jobs/{self.job}/result", params=query)

    def __repr__(self) -> str:
        notices = "".join(f"\n  {notice}" for notice in self.notices)
        return f"<Run of {self.analysis}, with {', '.join(self.result)}>{notices}"

    def _repr_png_(self) -> tuple[bytes, dict[str, int]] | None:
        return None if self._connection.closed else self.picture()._repr_png_()


@dataclass(frozen=True)
class Reading:
    """How the service read a model. `model` is typed equations, which any analysis takes."""

    model: dict[str, Any]
    latex: str = field(repr=False)
    warnings: list[str]
    notices: list[Notice] = field(default_factory=list, repr=False)

    def _repr_latex_(self) -> str:
        return f"$${self.latex}$$"
