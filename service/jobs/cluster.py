"""Runs a job's chunks on dask.distributed. Workers need the same release of Orbitry, and no database."""

import json
import logging
import threading
import time
from concurrent.futures import CancelledError
from functools import lru_cache
from typing import Any

from distributed import Client, get_worker
from distributed.client import ClosedClientError

from kernels.analyses.plan import Plan
from kernels.pacing import paced_by
from service import __version__
from service.analyses import registry
from service.jobs.cores import Stopped
from service.jobs.local import LocalExecutor, Work
from service.jobs.usage import Meter, Usage
from service.limits import Limits
from service.storage.codec import encode
from service.telemetry import CHUNKS, event

_POLL_SECONDS, _CONNECT_SECONDS, _RECONNECT_SECONDS = 0.25, 5, 20
_PROGRESS = "orbitry-progress"


class DaskExecutor(LocalExecutor):
    """While the scheduler cannot be reached, chunks run locally, so that no job is stranded."""

    def __init__(self, workers: int, address: str) -> None:
        super().__init__(workers)
        self._address, self._lock = address, threading.Lock()
        self._client: Any = None
        self._next_try = 0.0
        self._running: dict[str, tuple[Work, int]] = {}

    def _connected(self) -> Any:
        with self._lock:
            if (self._client is None or self._client.status != "running") and time.monotonic() > self._next_try:
                self.close()
                try:
                    self._client = Client(self._address, timeout=_CONNECT_SECONDS, set_as_default=False)
                    self._client.subscribe_topic(_PROGRESS, self._heard)
                except OSError:
                    self._next_try = time.monotonic() + _RECONNECT_SECONDS
                    event("The Dask scheduler cannot be reached, so chunks run locally", logging.WARNING)
            return self._client if self._client and self._client.status == "running" else None

    def _heard(self, message: tuple[float, dict[str, Any]]) -> None:
        if running := self._running.get(message[1]["key"]):
            running[0].report(running[1], Usage(*message[1]["usage"]))

    def width(self) -> int:
        try:
            # Twice the threads, so that the next chunk is already there when one ends.
            return max(super().width(), 2 * sum(client.nthreads().values()) if (client := self._connected()) else 0)
        except OSError:
            return super().width()

    def run(self, work: Work, number: int) -> bytes:
        if client := self._connected():
            key = f"orbitry-{work.name}-{number}"
            self._running[key] = (work, number)
            try:
                data = _awaited(client, client.submit(run_on_worker, work.recipe, number, key, key=key), work)
                CHUNKS.labels("dask").inc()
                return data
            except (OSError, CancelledError, ClosedClientError):
                event("The Dask scheduler was lost, so a chunk runs locally", logging.WARNING)
            finally:
                del self._running[key]
        return super().run(work, number)

    def close(self) -> None:
        if self._client is not None:
            self._client.close(timeout=2)
            self._client = None


def _awaited(client: Any, future: Any, work: Work) -> bytes:
    try:
        while not work.task.stopped.is_set():
            if client.status != "running":
                raise ConnectionError
            try:
                return bytes(future.result(_POLL_SECONDS))
            except TimeoutError:
                continue
        raise Stopped
    finally:
        future.release()


@lru_cache(8)
def _plan(recipe: str) -> Plan:
    version, name, request, models, limits = json.loads(recipe)
    if version != __version__:
        raise RuntimeError(f"The service runs Orbitry {version}, and this Dask worker {__version__}. Match them.")
    analysis = registry()[name]
    return analysis.prepare(analysis.request.model_validate(request), models.get, Limits(**limits)).plan


def run_on_worker(recipe: str, number: int, key: str) -> bytes:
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
        return bytes(encode(_plan(recipe).run(number)))
