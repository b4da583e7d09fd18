"""Requests that are waiting for jobs. They hold no thread, and poll for jobs that end in another process."""

import asyncio
import contextlib
import time
from dataclasses import replace

from fastapi import Request
from starlette.concurrency import run_in_threadpool

from service.jobs.dispatcher import Dispatcher
from service.storage.errors import StorageUnavailable
from service.storage.jobs import LIVE, Job

_POLL_SECONDS = 0.25


class Waiters:
    def __init__(self) -> None:
        self.closing = False
        self._events: dict[asyncio.Event, tuple[str, asyncio.AbstractEventLoop]] = {}

    def notify(self, job_id: str) -> None:
        """Wake those who wait for a job that has ended. Any thread may call it."""
        for ended, (awaited, loop) in list(self._events.items()):
            if awaited == job_id:
                loop.call_soon_threadsafe(ended.set)

    async def until_ended(self, request: Request, dispatcher: Dispatcher, owner: str, job: Job, deadline: float) -> Job:
        """The job as it is when it ends, or at the `deadline` on the monotonic clock."""
        if deadline <= time.monotonic():
            return job
        ended = asyncio.Event()
        self._events[ended] = (job.id, asyncio.get_running_loop())
        try:
            while job.status in LIVE:
                ended.clear()
                with contextlib.suppress(StorageUnavailable):  # the job waits that out, and so can its caller
                    found = await run_in_threadpool(dispatcher.jobs.get, owner, job.id)
                    job = found or replace(job, status="dismissed")  # it ended, and was deleted
                left = deadline - time.monotonic()
                if job.status not in LIVE or left <= 0 or self.closing or await request.is_disconnected():
                    break
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(ended.wait(), min(left, _POLL_SECONDS))
            return job
        finally:
            del self._events[ended]
