"""Runs a job's chunks on dask.distributed. Workers need the same release of Orbitry, and no database."""

import json
import logging
import threading
import time
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import lru_cache
from typing import Any

from distributed import Client, get_worker
from distributed.client import ClosedClientError

from kernels.pacing import paced_by
from kernels.plan import Plan
from service import __version__
from service.analyses import registry
from service.jobs.cores import Stopped
from service.jobs.local import LocalExecutor, Work
from service.jobs.usage import Meter, Usage
from service.limits import Limits
from service.storage.codec import Blob, encode
from service.telemetry import CHUNKS, event

_POLL_SECONDS, _PROGRESS = 0.25, "orbitry-progress"
_CHECK_SECONDS, _CONNECT_SECONDS, _FETCH_SECONDS = 1.0, 5, 30
_SILENCE_SECONDS = 10.0  # after which a worker counts as dead; Dask's own heartbeats are at most 5 seconds apart


class _Unusable(Exception):
    """The cluster cannot run a chunk just now. The message says why."""


class DaskExecutor(LocalExecutor):
    """While the cluster has no live worker, chunks run locally, so that no job is stranded.

    Only a thread of its own asks the scheduler anything, since one that is frozen never answers.
    """

    def __init__(self, workers: int, address: str) -> None:
        super().__init__(workers)
        self._address = address
        self._client: Any = None
        self._running: dict[str, tuple[Work, int]] = {}
        self._heartbeats: dict[str, tuple[float, float]] = {}  # by worker: its last, and when that was first seen here
        self._threads, self._outage = 0, "The Dask scheduler has not answered yet"
        self._checked, self._closing = threading.Event(), threading.Event()

    def start(self) -> None:
        threading.Thread(target=self._watch, name="dask", daemon=True).start()

    def _watch(self) -> None:
        while not self._closing.is_set():
            try:
                self._threads = self._live_threads()
                outage = "" if self._threads else "The Dask cluster has no live worker"
            except Exception:  # Dask has many for a scheduler that is gone, frozen or something else altogether
                outage = "The Dask scheduler does not answer"
            if outage != self._outage:
                message = f"{outage}, so chunks run locally." if outage else "Chunks run on the Dask cluster."
                event(message, logging.WARNING if outage else logging.INFO)
            self._outage = outage
            self._checked.set()
            self._closing.wait(_CHECK_SECONDS)

    def _live_threads(self) -> int:
        if self._client is None or self._client.status != "running":
            self._disconnect()
            self._client = Client(self._address, timeout=_CONNECT_SECONDS, set_as_default=False)
            self._client.subscribe_topic(_PROGRESS, self._on_progress)
        workers = self._client.sync(self._client.scheduler.identity, callback_timeout=_CONNECT_SECONDS)["workers"]
        now, known = time.monotonic(), self._heartbeats  # the scheduler's clock need not agree with this one
        self._heartbeats = {
            name: known[name] if known.get(name, [None])[0] == each["last_seen"] else (each["last_seen"], now)
            for name, each in workers.items()
        }
        return sum(
            each["nthreads"]
            for name, each in workers.items()
            if each["status"] == "running" and now - self._heartbeats[name][1] < _SILENCE_SECONDS
        )

    def _on_progress(self, message: tuple[float, dict[str, Any]]) -> None:
        _, report = message
        if running := self._running.get(report["key"]):
            work, number = running
            work.report(number, Usage(*report["usage"]))

    def width(self) -> int:
        self._checked.wait(_CONNECT_SECONDS)
        # Twice the threads, so that the next chunk is already there when one ends.
        return max(super().width(), 0 if self._outage else 2 * self._threads)

    def run(self, work: Work, number: int) -> Blob:
        key = f"orbitry-{work.name}-{number}"
        self._running[key] = (work, number)
        try:
            data, usage = self._run_remotely(work, number, key)
        except _Unusable as outage:
            work.set_message(f"{outage}, so chunks run locally.")
        else:
            work.report(number, Usage(*usage))
            CHUNKS.labels("dask").inc()
            return data
        finally:
            del self._running[key]
        return super().run(work, number)

    def _run_remotely(self, work: Work, number: int, key: str) -> tuple[bytes, list[Any]]:
        client, future, ended = self._client, None, threading.Event()
        try:
            while not work.task.stopped.is_set():
                if self._outage or client is None or client.status != "running":
                    raise _Unusable(self._outage or "The Dask scheduler was lost")
                if future is None:
                    future = client.submit(run_on_worker, work.recipe, number, key, key=key)
                    future.add_done_callback(lambda _: ended.set())
                ended.wait(_POLL_SECONDS)
                ended.clear()
                # Dask fetches results together, and a fetch that times out gives the others None.
                with suppress(TimeoutError):
                    if future.done() and (answer := future.result(_FETCH_SECONDS)):
                        return answer
            raise Stopped
        except (OSError, CancelledError, ClosedClientError):
            raise _Unusable("The Dask scheduler was lost") from None
        finally:
            if future:
                future.release()

    def _disconnect(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            with suppress(OSError):
                client.close(timeout=2)

    def close(self) -> None:
        self._closing.set()
        self._disconnect()


@lru_cache(8)
def _plan(recipe: str) -> Plan:
    version, name, request, models, limits = json.loads(recipe)
    if version != __version__:
        raise RuntimeError(f"The service runs Orbitry {version}, and this Dask worker {__version__}. Match them.")
    analysis = registry()[name]
    return analysis.prepare(analysis.request.model_validate(request), models.get, Limits(**limits)).plan


def run_on_worker(recipe: str, number: int, key: str) -> tuple[bytes, list[Any]]:
    worker, meter, last = get_worker(), Meter(), time.monotonic()

    def listen(cost: float) -> None:
        nonlocal last
        usage = meter.add(cost)
        # Dask cannot interrupt a thread. It only marks the task, once nobody wants its result.
        if getattr(worker.state.tasks.get(key), "state", "cancelled") == "cancelled":
            raise Stopped
        if time.monotonic() - last > 2 * _POLL_SECONDS:
            worker.log_event(_PROGRESS, {"key": key, "usage": list(usage)})
            last = time.monotonic()

    with paced_by(listen):
        return bytes(encode(_plan(recipe).run(number))), list(meter.usage)
