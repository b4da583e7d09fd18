"""Takes jobs from the queue, keeps their leases alive, and hands them back on a clean stop."""

import contextlib
import logging
import threading
import time
from collections import Counter
from collections.abc import Callable

from service.jobs.local import LocalExecutor
from service.jobs.run import Run
from service.settings import Settings
from service.storage.database import Database, StorageUnavailable
from service.storage.jobs import JobStore
from service.storage.models import ModelStore
from service.storage.queue import Claim, Queue, Waiting
from service.telemetry import event, log

_TICK_SECONDS, _EXPIRY_SECONDS = 0.2, 1.0
_OFFER_SECONDS = 0.4  # how long a busy process leaves a new job for an idle one
_MOST_RUNS_PER_OWNER, _MOST_RUNS = 16, 48
_SUSPECT = 2  # crashes after which a job never runs beside another such, so that only the guilty one fails


class Runner:
    def __init__(self, database: Database, settings: Settings, on_end: Callable[[str], None]) -> None:
        self._settings, self._on_end = settings, on_end
        self._queue, self._jobs, self._models = (
            Queue(database, settings.lease_seconds),
            JobStore(database),
            ModelStore(database),
        )
        self._executor = _executor(settings)
        self.cores = self._executor.cores
        self._runs: dict[str, Run] = {}
        self._wake, self._stopping = threading.Event(), False
        self._thread = threading.Thread(target=self._loop, name="runner", daemon=True)
        self._next_expiry = 0.0

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        self._wake.set()

    def cancel(self, job_id: str) -> None:
        """Other processes learn of it when they next renew the lease."""
        if run := self._runs.get(job_id):
            run.task.stopped.set()

    def stop(self) -> None:
        self._stopping = True
        self.wake()
        self._thread.join(5)
        for run in list(self._runs.values()):
            run.task.stopped.set()
            with contextlib.suppress(StorageUnavailable):  # then the lease runs out instead
                self._queue.release(run.claim)
        self._executor.close()

    def _loop(self) -> None:
        while not self._stopping:
            self._wake.clear()
            try:
                self._expire()  # first, since it can make room on a full disk
                self._renew()
                self._take_jobs()
                self._queue.database.tidy()
            except StorageUnavailable as error:
                event(str(error), logging.WARNING)
                self._wake.wait(4 * _TICK_SECONDS)
            except Exception:
                log.exception("The job runner hit a fault, and goes on")
            self._wake.wait(_TICK_SECONDS)

    def _expire(self) -> None:
        if self._settings.result_ttl_seconds and time.monotonic() > self._next_expiry:
            self._next_expiry = time.monotonic() + _EXPIRY_SECONDS
            self._jobs.expire(self._settings.result_ttl_seconds)

    def _renew(self) -> None:
        if runs := list(self._runs.values()):
            for claim in self._queue.renew([(run.claim, run.progress.share) for run in runs]):
                self.cancel(claim.job)

    def _take_jobs(self) -> None:
        for job in self._queue.waiting():
            if self._may_take(job) and (claim := self._queue.claim(job.id)):
                self._begin(claim)

    def _may_take(self, job: Waiting) -> bool:
        claims = [run.claim for run in list(self._runs.values())]
        if self._stopping or job.id in self._runs or len(claims) >= _MOST_RUNS:
            return False
        if job.crashes >= _SUSPECT and any(claim.crashes >= _SUSPECT for claim in claims):
            return False
        offered = not claims or self._queue.database.sqlite or time.time() - job.created > _OFFER_SECONDS
        return offered and Counter(claim.owner for claim in claims)[job.owner] < _MOST_RUNS_PER_OWNER

    def _begin(self, claim: Claim) -> None:
        run = self._runs[claim.job] = Run(claim, self._queue, self._models, self._executor, self._settings.limits)

        def attend() -> None:
            try:
                run()
            finally:
                del self._runs[claim.job]
                self._on_end(claim.job)
                self.wake()

        threading.Thread(target=attend, name=f"job-{claim.job}", daemon=True).start()


def _executor(settings: Settings) -> LocalExecutor:
    if settings.dask_scheduler is None:
        return LocalExecutor(settings.workers)
    from service.jobs.cluster import DaskExecutor  # needs the dask extra

    return DaskExecutor(settings.workers, settings.dask_scheduler)
