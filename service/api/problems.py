"""Every error as an RFC 9457 problem document."""

import json
import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel
from starlette.exceptions import HTTPException

from kernels.errors import InputError, suggestion
from service.analyses import registry
from service.storage.errors import StorageUnavailable
from service.storage.jobs import QueueFull
from service.telemetry import event, request_id

MEDIA_TYPE = "application/problem+json"


class Fault(BaseModel):
    """`pointer` is a JSON pointer into the body, or `?name` for a query parameter. `position` counts from 1."""

    pointer: str
    detail: str
    position: int | None = None


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[Fault] | None = None
    request_id: str | None = None


class Refusal(Exception):
    def __init__(
        self, status: int, detail: str = "", faults: Sequence[InputError] = (), headers: Mapping[str, str] | None = None
    ) -> None:
        self.status, self.faults, self.headers = status, faults, dict(headers or {})
        self.detail = detail or " ".join(map(str, faults[:3]))

    def response(self) -> Response:
        faults = [Fault(pointer=f.pointer[:500], detail=f.detail, position=f.position) for f in self.faults]
        title = HTTPStatus(self.status).phrase
        problem = Problem(
            title=title,
            status=self.status,
            detail=self.detail[:2000],
            errors=faults or None,
            request_id=request_id.get(),
        )
        return Response(json.dumps(problem.model_dump(exclude_none=True)) + "\n", self.status, self.headers, MEDIA_TYPE)


def _as_refusal(error: Exception, path: str) -> Refusal:
    match error:
        case Refusal():
            return error
        case InputError():
            return Refusal(422, faults=[error])
        case RequestValidationError():
            return Refusal(
                422, faults=[InputError(f"{each['msg']}.", f"?{each['loc'][-1]}") for each in error.errors()]
            )
        case QueueFull():
            detail = (
                "You have as many unfinished jobs as ORBITRY_MAX_QUEUED_JOBS allows. Wait for some, or cancel them."
            )
            return Refusal(429, detail, headers={"Retry-After": "5"})
        case HTTPException():
            hint = " /docs lists the routes." if error.status_code in (404, 405) else ""
            if error.status_code == 404 and "/v1/analyses/" in path:
                hint = f" {suggestion(path.rpartition('/')[2], registry())}"
            return Refusal(error.status_code, f"{error.detail}.{hint}", headers=error.headers)
    event(str(error), logging.ERROR, cause=str(getattr(error.__cause__, "orig", "")))
    return Refusal(503, f"{error} Accepted jobs are safe; try again shortly.", headers={"Retry-After": "5"})


def handle_errors(app: FastAPI) -> None:
    async def handle(request: Request, error: Exception) -> Response:
        return _as_refusal(error, request.scope["path"]).response()

    for kind in (Refusal, InputError, RequestValidationError, QueueFull, HTTPException, StorageUnavailable):
        app.add_exception_handler(kind, handle)


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """For a route's `responses`. Any route under /v1 can also give 401, 403, 422 and 503."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {
        code: {"description": HTTPStatus(code).phrase, "content": content} for code in (*statuses, 401, 403, 422, 503)
    }
