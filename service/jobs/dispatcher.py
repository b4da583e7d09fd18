"""Where requests are handed in: it answers the small ones at once, and queues the rest."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

from kernels.errors import InputError
from kernels.plan import Plan, Report
from service.analyses.analysis import Analysis, Document
from service.analyses.request import Request
from service.jobs.cores import Cores, Task
from service.jobs.idempotency import digest, earlier_digests, request_digest
from service.jobs.local import metered
from service.jobs.runner import Runner
from service.jobs.usage import Usage
from service.settings import Settings
from service.storage.database import Database
from service.storage.jobs import Job, JobStore, KeyTaken, Submission, document_of
from service.storage.models import ModelStore
from service.telemetry import JOBS_ENDED, event

_SECONDS_PER_NUMBER = 1e-7  # to store and send a result
# Estimates are often out by 2, and a program that expects 200 should not meet 202 by chance.
_OVERRUN_FACTOR = 3
# Planning finds most faults in a request, which deserve a 422 even where every request is to be a job.
_LEAST_PLANNING_SECONDS = 1.5


@dataclass(frozen=True)
class Handling:
    """How the caller wants a request treated."""

    idempotency_key: str | None = None
    as_job: bool = False
    store: bool = True


@dataclass
class _Allowance:
    seconds: float = math.inf


class _Overrun(Exception):
    """The request has spent its allowance, and must go on as a job."""


class _OutOfWork(Exception):
    """Not an InputError until it is clear of the analysis, which may take those for a bad trial point."""


class Dispatcher:
    def __init__(self, database: Database, settings: Settings, on_end: Callable[[str], None]) -> None:
        self.settings, self.limits = settings, settings.limits
        self.jobs, self.models = JobStore(database), ModelStore(database)
        self.runner = Runner(database, settings, on_end)
        # Apart from the jobs' cores, so that a small request never waits for a sweep.
        # They are fewer, because small requests mostly hold the GIL, and only slow each other by running at once.
        self._cores = Cores(max(1, settings.workers // 2), stall_seconds=0.08)

    @contextmanager
    def turn(self, owner: str) -> Iterator[_Allowance]:
        """For work that a caller is waiting on: it takes turns with other such work, ahead of jobs."""
        allowance = _Allowance()

        def check(usage: Usage) -> None:
            if usage.spent > self.limits.max_work_seconds:
                raise _OutOfWork
            if usage.spent > allowance.seconds:
                raise _Overrun

        try:
            with self.runner.cores.reserving_one(), metered(self._cores, Task(owner), check):
                yield allowance
        except _OutOfWork:
            raise self.limits.out_of_work() from None

    def submit(self, owner: str, analysis: Analysis[Any, Any], request: Request, handling: Handling) -> Job | Document:
        """The answer, if it could be computed just now, or else its job."""
        started, key = time.time(), handling.idempotency_key
        submission = Submission(owner, analysis.name, request.model_dump(mode="json", exclude_unset=True))
        if key:
            posted = request_digest(analysis.name, request)
            submission = replace(submission, idempotency_key=digest(key), request_digest=posted)
            if job := self._earlier(submission, earlier_digests(analysis.name, request)):
                return job
        submission, report = self._attempt(submission, analysis, request, handling.as_job)
        try:
            if report:
                return self._answer(submission, report, started, handling.store)
            job = self.jobs.accept(submission, self.limits.max_queued_jobs)
        except KeyTaken:
            if job := self._earlier(submission):
                return job
            raise
        event("job accepted", job=job.id, analysis=analysis.name)
        self.runner.wake()
        return job

    def _attempt(
        self, submission: Submission, analysis: Analysis[Any, Any], request: Request, as_job: bool
    ) -> tuple[Submission, Report | None]:
        """Plan the request, filling in its defaults, and compute it if it is small. Its job redoes what overruns."""
        most = _OVERRUN_FACTOR * self.settings.small_request_seconds
        with suppress(_Overrun), self.turn(submission.owner) as allowance:
            allowance.seconds = max(most, _LEAST_PLANNING_SECONDS)
            prepared = analysis.prepare(request, partial(self.models.get, submission.owner), self.limits)
            submission, allowance.seconds = replace(submission, request=prepared.request), most
            if not as_job and self._is_small(prepared.plan):
                return submission, prepared.compute()
        return submission, None

    def _is_small(self, plan: Plan) -> bool:
        return plan.cost + _SECONDS_PER_NUMBER * plan.size <= self.settings.small_request_seconds

    def _answer(self, submission: Submission, report: Report, started: float, store: bool) -> Document:
        job_id = self.jobs.add_finished(submission, report, started).id if store else ""
        JOBS_ENDED.labels(submission.analysis, "successful").inc()
        return document_of(job_id, submission.analysis, submission.request, report.tree)

    def _earlier(self, submission: Submission, other_digests: Iterable[str] = ()) -> Job | None:
        job = self.jobs.with_key(submission.owner, submission.idempotency_key) if submission.idempotency_key else None
        if job and job.request_digest not in chain([submission.request_digest], other_digests):
            raise InputError(f"This Idempotency-Key was used for another request, job {job.id}. Use a new key.")
        return job
