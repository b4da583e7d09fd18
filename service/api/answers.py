"""Turns a result into an HTTP answer. A large one is streamed, so that memory stays near the result's own size."""

import json
import threading
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain
from typing import Any

import anyio
import anyio.from_thread
from fastapi import Request, Response
from fastapi.responses import StreamingResponse
from starlette.requests import ClientDisconnect
from starlette.types import Message, Receive, Scope, Send

from kernels.errors import InputError
from kernels.isolated import isolated
from kernels.notices import Notice, doubt
from kernels.pacing import paced_by
from kernels.plan import Ragged
from service.analyses.analysis import Document
from service.api.conventions import HEAD_ONLY
from service.api.problems import Refusal
from service.formats import Format, Rendered
from service.jobs.dispatcher import Dispatcher
from service.pictures.options import PictureOptions
from service.storage.jobs import LIVE, Job

_LONGEST_HEADER = 2_000  # nginx by default refuses an answer whose headers take over 4 kB in all
_NO_SCRIPTS = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_WHOLE_BYTES, _BATCH_BYTES = 2**22, 2**20  # an answer up to the first is sent whole, with its length
# A result is in memory while it is sent, so only a few large ones are at once, and none for a reader who has stalled.
_LARGE_BYTES, _LARGE_ANSWERS, _STALLED_SECONDS = 2**24, threading.Semaphore(4), 120
# Beyond these, a picture takes much longer than the few tenths of a second that any picture does.
_MOST_LIGHT_PIXELS, _MOST_LIGHT_NUMBERS, _HEAVY_PICTURES = 6_000_000, 250_000, threading.Semaphore(2)


class _Stream(StreamingResponse):
    held: ExitStack | None = None  # let go when the answer ends, however it does

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_unless_stalled(message: Message) -> None:
            with anyio.move_on_after(_STALLED_SECONDS):
                return await send(message)
            raise ClientDisconnect

        with self.held or ExitStack():
            if scope.get(HEAD_ONLY):
                await send({"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers})
                await send({"type": "http.response.body"})
            else:
                await super().__call__(scope, receive, send_unless_stalled)
            del self.body_iterator  # or a traceback's cycle could keep the result until the next collection


def _batch(pieces: Iterator[bytes], size: int) -> bytes:
    """The next `size` bytes or a little more, or else all that is left."""
    taken = []
    while size > 0 and (piece := next(pieces, None)) is not None:
        taken.append(piece)
        size -= len(piece)
    return b"".join(taken)


def _numbers_in(value: Any) -> int:
    if isinstance(value, dict | list):
        return sum(map(_numbers_in, value.values() if isinstance(value, dict) else value))
    return int(getattr(value.values if isinstance(value, Ragged) else value, "size", 1))


def _is_heavy(document: Document, options: PictureOptions) -> bool:
    return options.width * options.height > _MOST_LIGHT_PIXELS or _numbers_in(document.result) > _MOST_LIGHT_NUMBERS


def _render(document: Document, chosen: Format, options: PictureOptions) -> Rendered:
    """Matplotlib draws one picture at a time and keeps the GIL, so a heavy one is drawn in a child process."""
    if chosen.is_picture and _is_heavy(document, options):
        with _HEAVY_PICTURES:
            return isolated(chosen.render, document, options)
    return chosen.render(document, options)


def deliver(request: Request, document: Document, chosen: Format, options: PictureOptions) -> Response:
    """Call it in a worker thread."""

    def stop_if_nobody_waits(_: float) -> None:
        if anyio.from_thread.run(request.is_disconnected):
            raise ClientDisconnect

    location = {}
    if document.job:
        path = f"/v1/jobs/{document.job}/result?format={chosen.name}"
        location = {"Orbitry-Job": document.job, "Content-Location": path}
    try:
        with paced_by(stop_if_nobody_waits):
            rendered = _render(document, chosen, options)
    except InputError as error:  # the result is stored all the same, and the headers say where
        raise Refusal(422, faults=[error], headers=location) from None
    headers = {**location, **rendered.headers, "Vary": "Accept", "Content-Security-Policy": _NO_SCRIPTS}
    if chosen.name != "json":
        stem = f"{document.analysis}-{document.job[:8]}".rstrip("-")
        headers["Content-Disposition"] = f'inline; filename="{stem}.{chosen.name}"'
        headers |= notice_headers([*rendered.notices, *document.notices])
    pieces = rendered.content
    if isinstance(pieces, bytes):
        return Response(pieces, media_type=chosen.media_type, headers=headers)
    if len(first := _batch(pieces, _WHOLE_BYTES)) < _WHOLE_BYTES:
        return Response(first, media_type=chosen.media_type, headers=headers)
    batches = chain([first], iter(lambda: _batch(pieces, _BATCH_BYTES), b""))
    return _Stream(batches, media_type=chosen.media_type, headers=headers)


def notice_headers(notices: list[Notice]) -> dict[str, str]:
    """Two lists in the same order: the texts, and each one's code and severity. Long lists are cut short."""
    while len(texts := json.dumps([notice.text for notice in notices])) > _LONGEST_HEADER:
        notices = [*notices[:-2], doubt("more-notices", "The JSON result has more warnings.")]
    codes = json.dumps([[notice.code, notice.severity] for notice in notices], separators=(",", ":"))
    return {"Orbitry-Warnings": texts, "Orbitry-Notices": codes}


def deliver_stored(
    request: Request, dispatcher: Dispatcher, job: Job, chosen: Format, options: PictureOptions
) -> Response:
    if job.status in LIVE:
        detail = f"The job is {job.status}, {job.progress:.0%} done. Ask again, or add ?wait=SECONDS."
        raise Refusal(409, detail, headers={"Retry-After": "1"})
    with ExitStack() as held:
        if dispatcher.jobs.result_bytes(job) > _LARGE_BYTES:
            held.enter_context(_LARGE_ANSWERS)
        if document := dispatcher.jobs.document(job):
            response = deliver(request, document, chosen, options)
            if isinstance(response, _Stream):
                response.held = held.pop_all()
            return response
    detail = f"The job failed: {job.error}" if job.error else "The job was cancelled or deleted, so it has no result."
    raise Refusal(409, detail, headers={"Orbitry-Job": job.id})
