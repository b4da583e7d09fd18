"""How a result reaches its caller: the format that they chose, and how long they will wait for it."""

import re
from typing import Any, Self

from fastapi import Request
from pydantic import ConfigDict, Field, ValidationError

from kernels.errors import InputError, suggestion
from service.formats import Format, formats
from service.limits import Limits
from service.pictures.options import PictureOptions

_LONGEST_WAIT = 3600


class Delivery(PictureOptions):
    model_config = ConfigDict(extra="forbid")

    format: str | None = Field(None, json_schema_extra={"enum": [*formats()]})
    """By default, what `Accept` asks for, or JSON."""
    wait: float | None = Field(None, ge=0, allow_inf_nan=False)
    """Hold the answer for up to this many seconds, until the result is ready."""

    @classmethod
    def asked_by(cls, request: Request) -> Self:
        try:
            return cls.model_validate(dict(request.query_params))
        except ValidationError as error:
            name, message = str(error.errors()[0]["loc"][0]), error.errors()[0]["msg"]
            unknown = f"There is no such parameter. {suggestion(name, cls.model_fields)}"
            raise InputError(f"{message}." if name in cls.model_fields else unknown, f"?{name}") from None

    def chosen_format(self, request: Request, analysis: str, limits: Limits) -> Format:
        """Also checks the picture's options, before any work is done for it."""
        if self.format is not None and self.format.lower() not in formats():
            raise InputError(f"There is no such format. Choose from {', '.join(formats())}.", "?format")
        chosen = formats()[self.format.lower()] if self.format else _accepted(request.headers.get("accept", ""))
        if chosen.is_picture:
            limits.require("max_picture_pixels", self.width * self.height, "pixels", "Ask for a smaller one", "?width")
            if self.view is not None and self.view not in (views := self.views(analysis)):
                raise InputError(f"{analysis} has no such view. {suggestion(self.view, views)}", "?view")
        return chosen

    def seconds_to_wait(self, request: Request) -> float:
        if self.wait is not None:
            return min(self.wait, _LONGEST_WAIT)
        preferred = re.search(r"\bwait\s*=\s*\"?([0-9]{1,9}(\.[0-9]+)?)", preferences(request))
        return min(float(preferred[1]), _LONGEST_WAIT) if preferred else 0

    @classmethod
    def parameters(cls, **headers: str) -> dict[str, Any]:
        """For OpenAPI: these fields, and headers by their descriptions. FastAPI itself is slow to read them."""
        fields = cls.model_json_schema()["properties"]
        names = sorted(fields, key=lambda name: name in PictureOptions.model_fields)
        listed = [_parameter(name, "query", fields[name]) for name in names]
        for name, text in headers.items():
            listed.append(_parameter(name.replace("_", "-"), "header", {"type": "string", "description": text}))
        return {"parameters": listed}


class PostDelivery(Delivery):
    store: bool = True
    """With `false`, a small request is answered without being stored, and its `job` is empty."""


def _parameter(name: str, place: str, schema: dict[str, Any]) -> dict[str, Any]:
    plain = {key: value for key, value in (schema | schema.get("anyOf", [{}])[0]).items() if value is not None}
    plain.pop("anyOf", None)
    return {"name": name, "in": place, "description": plain.pop("description", ""), "schema": plain}


def preferences(request: Request) -> str:
    return ",".join(request.headers.getlist("prefer")).lower()


def _accepted(header: str) -> Format:
    """A browser lists image types after HTML, and is better served by JSON, as is a client that lists nothing known."""
    best, best_rank = formats()["json"], (0.0, 0)
    for entry in header.lower().split(","):
        media_type, stated = entry.split(";")[0].strip(), re.search(r";\s*q=([01](\.[0-9]*)?)", entry)
        rank = float(stated[1]) if stated else 1.0, -media_type.count("*")  # at equal quality, the more specific wins
        stem = {"*/*": "", "text/html": "", "application/octet-stream": "application/x-npz"}.get(media_type, media_type)
        for each in formats().values():
            if media_type and each.media_type.startswith(stem.rstrip("*")) and rank > best_rank:
                best, best_rank = each, rank
    return best
