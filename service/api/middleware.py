"""Gives every request an id, a log line and its metrics, and turns a fault of ours into a problem document."""

import re
import time
import uuid

from starlette.datastructures import Headers
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.api.problems import Refusal
from service.telemetry import LATENCY, REQUESTS, event, log, request_id

_METHODS = ("GET", "HEAD", "POST", "DELETE", "OPTIONS")


class RequestTelemetry:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        offered = Headers(scope=scope).get("x-request-id", "")
        identity = offered if re.fullmatch(r"[A-Za-z0-9._-]{1,64}", offered) else uuid.uuid4().hex
        request_id.set(identity)
        started, status = time.perf_counter(), 0

        async def stamped(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                added = [(b"x-request-id", identity.encode()), (b"x-content-type-options", b"nosniff")]
                message["headers"] = [*message["headers"], *added, (b"x-frame-options", b"SAMEORIGIN")]
            await send(message)

        try:
            await self.app(scope, receive, stamped)
        except ClientDisconnect:
            status = 499
        except Exception:
            log.exception("request failed")
            if not status:  # otherwise the answer is left unfinished, which the server shows by closing
                detail = "This is a fault in Orbitry. The operator's log has the details, under this request's id."
                await Refusal(500, detail).response()(scope, receive, stamped)
        seconds, route = time.perf_counter() - started, getattr(scope.get("route"), "path", "other")
        REQUESTS.labels(scope["method"] if scope["method"] in _METHODS else "other", route, status).inc()
        LATENCY.labels(route).observe(seconds)
        event("request", method=scope["method"], path=scope["path"][:200], status=status, ms=round(1e3 * seconds, 1))
