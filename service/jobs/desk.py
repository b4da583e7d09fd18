"""Where requests are handed in: it answers the small ones at once, and queues the rest."""

import hashlib
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from kernels.analyses.plan import Report
from kernels.errors import InputError
from kernels.pacing import paced_by
from service.analyses.analysis import Analysis, Document, Prepared
from service.analyses.request import Request
from service.jobs.cores import Cores, Task
from service.jobs.runner import Runner
from service.settings import Settings
from service.storage.database import Database
from service.storage.jobs import Job, JobStore, KeyTaken, Submission
from service.storage.models import ModelStore
from service.telemetry import JOBS_ENDED, event

_SECONDS_PER_NUMBER = 1e-7  # to store and send a result


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


class Desk:
    def __init__(self, database: Database, settings: Settings, on_end: Callable[[str], None]) -> None:
        self.settings, self.limits = settings, settings.limits
        self.jobs, self.models = JobStore(database), ModelStore(database)
        self.runner = Runner(database, settings, on_end)
        # Apart from the jobs' cores, so that a small request never waits for a sweep.
        # They are fewer, because small requests mostly hold the GIL, and only slow each other by running at once.
        self._cores = Cores(max(1, settings.workers // 2), patience=0.08)

    def submit(
        self, owner: str, analysis: Analysis[Any], request: Request, key: str | None, as_job: bool
    ) -> tuple[Job, Document | None]:
        """The job, and its document if that was computed just now."""
        key_digest, posted = (digest(key), digest(analysis.name + request.model_dump_json())) if key else (None, None)
        if key_digest and (job := self._earlier(owner, key_digest, posted)):
            return job, None
        started = time.time()
        with (
            self.runner.cores.sparing_one(),
            self._cores.held_by(Task(owner)) as give_way,
            paced_by(lambda _: give_way()),
        ):
            prepared = analysis.prepare(request, partial(self.models.get, owner), self.limits)
            report = prepared.compute() if not as_job and self._is_small(prepared) else None
        submission = Submission(owner, analysis.name, prepared.request, key_digest, posted)
        try:
            if report:
                return self._answer(submission, report, started)
            job = self.jobs.accept(submission, self.limits.max_queued_jobs)
        except KeyTaken:
            if key_digest and (job := self._earlier(owner, key_digest, posted)):
                return job, None
            raise
        event("job accepted", job=job.id, analysis=analysis.name)
        self.runner.wake()
        return job, None

    def _is_small(self, prepared: Prepared) -> bool:
        return prepared.plan.cost + _SECONDS_PER_NUMBER * prepared.plan.size <= self.settings.small_request_seconds

    def _answer(self, submission: Submission, report: Report, started: float) -> tuple[Job, Document]:
        job = self.jobs.add_finished(submission, report, started)
        JOBS_ENDED.labels(job.analysis, job.status).inc()
        return job, Document(job.id, job.analysis, submission.request, report.result, report.warnings)

    def _earlier(self, owner: str, key_digest: str, posted: str | None) -> Job | None:
        job = self.jobs.with_key(owner, key_digest)
        if job and job.request_digest != posted:
            raise InputError(f"This Idempotency-Key was used for another request, job {job.id}. Use a new key.")
        return job
