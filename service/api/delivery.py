"""How a result reaches its caller: the format that they chose, and how long they will wait for it."""

import contextlib
import json
import re
import threading
from typing import Any, Self

from fastapi import Request, Response
from pydantic import ConfigDict, Field, ValidationError

from kernels.errors import InputError, suggestion
from service.analyses.analysis import Document
from service.api.problems import Refusal
from service.formats import Format, formats
from service.jobs.dispatcher import Dispatcher
from service.limits import Limits
from service.pictures.options import PictureOptions
from service.storage.jobs import LIVE, Job

_LONGEST_WAIT = 3600
_LONGEST_HEADER = 2_000
# A large result takes several times its size to render, so few are done at once.
_LARGE_BYTES, _LARGE_RENDERS = 2**24, threading.Semaphore(2)
_NO_SCRIPTS = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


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

    def patience(self, request: Request) -> float:
        preferred = re.search(r"\bwait\s*=\s*\"?([0-9]{1,9}(\.[0-9]+)?)", preferences(request))
        return min(_LONGEST_WAIT, self.wait if self.wait is not None else float(preferred[1]) if preferred else 0)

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
    best, best_quality = formats()["json"], 0.0
    for entry in header.lower().split(","):
        media_type, stated = entry.split(";")[0].strip(), re.search(r";\s*q=([01](\.[0-9]*)?)", entry)
        quality = (float(stated[1]) if stated else 1.0) - 1e-4 * media_type.count("*")
        stem = {"*/*": "", "text/html": "", "application/octet-stream": "application/x-npz"}.get(media_type, media_type)
        for each in formats().values():
            if media_type and each.media_type.startswith(stem.rstrip("*")) and quality > best_quality:
                best, best_quality = each, quality
    return best


def deliver(document: Document, chosen: Format, options: PictureOptions) -> Response:
    where = {"Orbitry-Job": document.job, "Content-Location": f"/v1/jobs/{document.job}/result?format={chosen.name}"}
    where = where if document.job else {}
    try:
        rendered = chosen.render(document, options)
    except InputError as error:  # the result is stored all the same, and the headers say where
        raise Refusal(422, faults=[error], headers=where) from None
    headers = {**where, **rendered.headers, "Vary": "Accept", "Content-Security-Policy": _NO_SCRIPTS}
    if chosen.name != "json":
        stem = f"{document.analysis}-{document.job[:8]}".rstrip("-")
        headers["Content-Disposition"] = f'inline; filename="{stem}.{chosen.name}"'
        shown = [*rendered.warnings, *document.warnings]
        while len(json.dumps(shown)) > _LONGEST_HEADER:
            shown[-2:] = ["The JSON result has more warnings."]
        headers["Orbitry-Warnings"] = json.dumps(shown).replace("\x7f", " ")
    return Response(rendered.content, media_type=chosen.media_type, headers=headers)


def deliver_stored(dispatcher: Dispatcher, job: Job, chosen: Format, options: PictureOptions) -> Response:
    if job.status in LIVE:
        detail = f"The job is {job.status}, {job.progress:.0%} done. Ask again, or add ?wait=SECONDS."
        raise Refusal(409, detail, headers={"Retry-After": "1"})
    with _LARGE_RENDERS if dispatcher.jobs.result_bytes(job) > _LARGE_BYTES else contextlib.nullcontext():
        if document := dispatcher.jobs.document(job):
            return deliver(document, chosen, options)
    detail = f"The job failed: {job.error}" if job.error else "The job was cancelled or deleted, so it has no result."
    raise Refusal(409, detail, headers={"Orbitry-Job": job.id})
