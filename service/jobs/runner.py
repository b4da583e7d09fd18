"""Takes jobs from the queue, keeps their leases alive, and hands them back on a clean stop."""

import contextlib
import logging
import math
import threading
import time
from collections import Counter
from collections.abc import Callable

from service.jobs.local import LocalExecutor
from service.jobs.run import Run
from service.settings import Settings
from service.storage.database import Database
from service.storage.errors import StorageUnavailable
from service.storage.jobs import JobStore
from service.storage.models import ModelStore
from service.storage.queue import Claim, Queue, Waiting
from service.telemetry import event, log

_TICK_SECONDS = 0.2
_OFFER_SECONDS = 0.4  # how long a busy process leaves a new job for an idle one
_MOST_RUNS_PER_OWNER, _MOST_RUNS = 16, 48
_SUSPECT_CRASHES = 2  # two such jobs never run together, so that only the one that crashes the process fails


class Runner:
    def __init__(self, database: Database, settings: Settings, on_end: Callable[[str], None]) -> None:
        self._settings, self._on_end = settings, on_end
        self._queue = Queue(database, settings.lease_seconds)
        self._jobs, self._models = JobStore(database), ModelStore(database)
        self._executor = _executor(settings)
        self.cores = self._executor.cores
        self._runs: dict[str, Run] = {}
        self._wake, self._stopping = threading.Event(), threading.Event()
        # Two threads, so that freeing space never holds up a lease.
        loops = {"runner": (self._renew_and_take_jobs, self._wake), "tidy": (self._free_space, self._stopping)}
        self._threads = [
            threading.Thread(target=self._repeat, args=loops[name], name=name, daemon=True) for name in loops
        ]
        self._last_outage = -math.inf

    def start(self) -> None:
        self._executor.start()
        for thread in self._threads:
            thread.start()

    def wake(self) -> None:
        self._wake.set()

    def cancel(self, job_id: str) -> None:
        """Other processes learn of it when they next renew the lease."""
        if run := self._runs.get(job_id):
            run.cancel()

    def stop(self) -> None:
        self._stopping.set()
        self.wake()
        for thread in self._threads:
            thread.join(2.5)
        for run in list(self._runs.values()):
            run.cancel()
            with contextlib.suppress(StorageUnavailable):  # then the lease runs out instead
                self._queue.release(run.claim)
        self._executor.close()

    def _repeat(self, step: Callable[[], None], wakeup: threading.Event) -> None:
        last_error = None
        while not self._stopping.is_set():
            try:
                step()
                last_error = None
            except StorageUnavailable as error:
                if str(error) != last_error:  # an outage is logged once
                    event(str(error), logging.WARNING)
                last_error = str(error)
                self._stopping.wait(2 * _TICK_SECONDS)
            except Exception:
                log.exception("The job runner hit a fault, and goes on")
            wakeup.wait(_TICK_SECONDS)

    def _renew_and_take_jobs(self) -> None:
        self._wake.clear()
        try:
            self._renew()
            self._take_jobs()
        except StorageUnavailable:
            self._last_outage = time.monotonic()
            raise

    def _free_space(self) -> None:
        age, more = self._settings.result_ttl_seconds, True
        while more and not self._stopping.is_set():
            more = bool(age and self._jobs.expire(age))
            more = self._queue.database.tidy() or more

    def _renew(self) -> None:
        if runs := list(self._runs.values()):
            reports = [(run.claim, run.progress.share, run.waiting_for or run.message) for run in runs]
            for claim in self._queue.renew(reports):
                self.cancel(claim.job)

    def _take_jobs(self) -> None:
        for job in self._queue.waiting():
            if self._may_take(job) and (claim := self._queue.claim(job.id)):
                self._begin(claim)

    def _may_take(self, job: Waiting) -> bool:
        claims = [run.claim for run in list(self._runs.values())]
        if self._stopping.is_set() or job.id in self._runs or len(claims) >= _MOST_RUNS:
            return False
        # Nobody could renew a lease during an outage, so its holder is given the time to do so now.
        if job.abandoned and time.monotonic() - self._last_outage < self._settings.lease_seconds:
            return False
        if job.crashes >= _SUSPECT_CRASHES and any(claim.crashes >= _SUSPECT_CRASHES for claim in claims):
            return False
        offered = not claims or not self._queue.database.shared or time.time() - job.created > _OFFER_SECONDS
        return offered and Counter(claim.owner for claim in claims)[job.owner] < _MOST_RUNS_PER_OWNER

    def _begin(self, claim: Claim) -> None:
        run = self._runs[claim.job] = Run(claim, self._queue, self._models, self._executor, self._settings.limits)

        def run_to_the_end() -> None:
            try:
                run()
            except Exception:  # its lease will run out, as after a crash
                log.exception("A job could not be ended", extra={"fields": {"job": claim.job}})
            del self._runs[claim.job]
            self._on_end(claim.job)
            self.wake()
            with contextlib.suppress(StorageUnavailable):  # then its chunks go when it is deleted
                self._jobs.clear_up(claim.job)

        threading.Thread(target=run_to_the_end, name=f"job-{claim.job}", daemon=True).start()


def _executor(settings: Settings) -> LocalExecutor:
    if settings.dask_scheduler is None:
        return LocalExecutor(settings.workers)
    from service.jobs.cluster import DaskExecutor  # needs the dask extra

    return DaskExecutor(settings.workers, settings.dask_scheduler)
