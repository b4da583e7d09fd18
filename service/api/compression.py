"""Compresses text answers for clients that ask.

Most HTTP libraries ask unbidden, and zlib would double the time of a small answer, so this uses the quicker ISA-L.
"""

import re
from typing import Any

from isal import isal_zlib
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_TEXT = ("text/", "application/json", "application/problem+json", "image/svg+xml")
_FEWEST_BYTES = 1_000  # less goes in one packet anyway
_MOST_INLINE_BYTES = 2**17  # about a millisecond of the event loop
_GZIP_WINDOW = 16 + isal_zlib.MAX_WBITS


def _accepts_gzip(header: str) -> bool:
    refused = {
        entry.partition(";")[0].strip(): bool(re.search(r";\s*q=0(\.0*)?\s*$", entry))
        for entry in header.lower().split(",")
    }
    return not refused.get("gzip", refused.get("*", True))


class Compression:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        wanted = scope["type"] == "http" and _accepts_gzip(Headers(scope=scope).get("accept-encoding", ""))
        start: Message | None = None  # held back until it is known whether the body comes whole
        compressor: Any = None

        def compress(body: bytes, more: bool) -> bytes:
            return compressor.compress(body) + (b"" if more else compressor.flush())

        async def compressed(message: Message) -> None:
            nonlocal start, compressor
            if message["type"] == "http.response.start" and _is_worth_it(message):
                MutableHeaders(scope=message).add_vary_header("Accept-Encoding")
                if wanted:
                    start, compressor = message, isal_zlib.compressobj(1, wbits=_GZIP_WINDOW)
                    return
            if compressor and message["type"] == "http.response.body":
                body, more = message.get("body", b""), message.get("more_body", False)
                inline = len(body) <= _MOST_INLINE_BYTES
                message["body"] = compress(body, more) if inline else await run_in_threadpool(compress, body, more)
                if start:
                    headers = MutableHeaders(scope=start)
                    headers["Content-Encoding"] = "gzip"
                    if more or "content-length" not in headers:
                        del headers["Content-Length"]
                    else:
                        headers["Content-Length"] = str(len(message["body"]))
                    await send(start)
                    start = None
            await send(message)

        await self.app(scope, receive, compressed)


def _is_worth_it(start: Message) -> bool:
    headers = Headers(raw=start["headers"])
    long = int(headers.get("content-length", _FEWEST_BYTES)) >= _FEWEST_BYTES
    return long and start["status"] != 206 and headers.get("content-type", "").startswith(_TEXT)
