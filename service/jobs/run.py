"""One claimed job, from its saved chunks to its stored result."""

import json
import logging
import os
import sys
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import partial
from typing import Any, TypeVar

from pydantic import ValidationError

from kernels.errors import InputError
from kernels.plan import Plan
from service import __version__
from service.analyses import registry
from service.jobs.cores import Stopped, Task
from service.jobs.local import LocalExecutor, Work, metered
from service.jobs.usage import Progress, Usage
from service.limits import Limits
from service.storage.codec import Blob, decode, encode
from service.storage.errors import StorageUnavailable
from service.storage.models import ModelStore
from service.storage.queue import Claim, Queue
from service.telemetry import CHUNKS, JOBS_ENDED, event, log

T = TypeVar("T")
MOST_CRASHES = 4
_WORTH_SAVING_SECONDS = 1.0  # a shorter job is as quickly done again
_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS, _NICENESS = 0.25, 4.0, 10


class Run:
    def __init__(self, claim: Claim, queue: Queue, models: ModelStore, executor: LocalExecutor, limits: Limits) -> None:
        self.claim, self.task = claim, Task(claim.owner)
        self._queue, self._models, self._executor, self._limits = queue, models, executor, limits
        self.progress = Progress()
        self.message: str | None = None  # for the job's status
        self.waiting_for: str | None = None  # the same, but only for as long as it holds
        self._parts: dict[int, Blob] = {}
        self._out_of_work = False
        self._cancelled = threading.Event()  # a failure stops the task too, but must still wait to be recorded

    def cancel(self) -> None:
        self._cancelled.set()
        self.task.stopped.set()

    def __call__(self) -> None:
        _lower_priority()  # the threads of its chunks inherit it
        try:
            result, error = self._outcome()
            if self._retrying(partial(self._end, result, error)):
                status = "failed" if error else "successful"
                JOBS_ENDED.labels(self.claim.analysis, status).inc()
                event("job ended", job=self.claim.job, status=status, error=error)
        except Stopped:
            event("job stopped", job=self.claim.job)

    def _end(self, result: Blob | None, error: str | None) -> bool:
        if result is None:
            return self._queue.fail(self.claim, str(error), self.message)
        return self._queue.succeed(self.claim, result, self.message)

    def _outcome(self) -> tuple[Blob | None, str | None]:
        if self.claim.crashes >= MOST_CRASHES:
            return None, (
                f"The service died {self.claim.crashes} times while running this job, so it was given up. It may need "
                "more memory than there is: ask for less."
            )
        try:
            return self._compute(), None
        except Stopped:
            if self._out_of_work:
                return None, self._limits.out_of_work().detail
            raise
        except (InputError, ValidationError) as error:
            return None, str(error)
        except Exception as error:
            log.exception("job failed", extra={"fields": {"job": self.claim.job}})
            kind = type(error).__name__
            return None, f"The job failed inside the service ({kind}). The operator's log has the details."

    def _compute(self) -> Blob:
        claim, analysis = self.claim, registry()[self.claim.analysis]
        used: dict[str, Any] = {}

        def saved(model_id: str) -> Any:
            return used.setdefault(model_id, self._retrying(lambda: self._models.get(claim.owner, model_id)))

        with self._stage("planning"):
            prepared = analysis.prepare(analysis.request.model_validate(claim.request), saved, self._limits)
        if prepared.request != claim.request:  # it was queued before its defaults were known
            self._retrying(lambda: self._queue.restate(claim, prepared.request))
        plan, layout = prepared.plan, f"{__version__}/{prepared.plan.chunks}"
        self._parts = self._retrying(lambda: self._queue.saved_chunks(claim, layout))
        self.progress.plan(plan.chunks, plan.cost, len(self._parts))
        CHUNKS.labels("reused").inc(len(self._parts))
        event("job started", job=claim.job, analysis=claim.analysis, chunks=plan.chunks, reused=len(self._parts))
        recipe = json.dumps([__version__, claim.analysis, prepared.request, used, self._limits.model_dump()])
        self._run_chunks(Work(self.task, plan, claim.worker, recipe, self._report, self._set_message), layout)
        with self._stage("merging"):
            return encode(prepared.merge([decode(self._parts.pop(number)) for number in range(plan.chunks)]).tree)

    def _stage(self, name: str) -> AbstractContextManager[object]:
        return metered(self._executor.cores, self.task, partial(self._report, name))

    def _set_message(self, message: str) -> None:
        if message != self.message:
            self.message = message
            event(message, logging.WARNING, job=self.claim.job)

    def _report(self, stage: int | str, usage: Usage) -> None:
        self.progress.update(stage, usage)
        if self.progress.spent > self._limits.max_work_seconds:
            self._out_of_work = True
            self.task.stopped.set()

    def _run_chunks(self, work: Work, layout: str) -> None:
        missing = iter([number for number in range(work.plan.chunks) if number not in self._parts])
        errors: list[Exception] = []

        def take_chunks() -> None:
            try:
                for number in missing:
                    self._keep(work.plan, number, self._executor.run(work, number), layout)
            except Exception as error:
                errors.append(error)
                self.task.stopped.set()  # the other chunks are of no use now

        threads = [
            threading.Thread(target=take_chunks, daemon=True)
            for _ in range(min(self._executor.width(), work.plan.chunks))
        ]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        if errors:
            raise errors[0]

    def _keep(self, plan: Plan, number: int, data: Blob, layout: str) -> None:
        if plan.chunks > 1 and max(plan.cost, self.progress.spent) > _WORTH_SAVING_SECONDS:
            self._retrying(lambda: self._queue.save_chunk(self.claim, layout, number, data))
        self._parts[number] = data
        self.progress.finish(number)

    def _retrying(self, action: Callable[[], T]) -> T:
        """Wait out a full disk or a lost connection. The work that is done stays in memory meanwhile."""
        pause = _FIRST_RETRY_SECONDS
        while True:
            try:
                outcome = action()
            except StorageUnavailable as error:
                if self.waiting_for != (message := f"{error} The job waits."):
                    self.waiting_for = message
                    event(message, logging.WARNING, job=self.claim.job)
                if self._cancelled.wait(pause):
                    raise Stopped from None
                pause = min(2 * pause, _LONGEST_RETRY_SECONDS)
            else:
                self.waiting_for = None
                return outcome


def _lower_priority() -> None:
    """So that requests come before jobs. Only Linux gives each thread a priority of its own."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.nice(_NICENESS)
