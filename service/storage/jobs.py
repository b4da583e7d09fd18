"""Jobs and their results, as their owners see them."""

import json
import time
import uuid
from dataclasses import dataclass, fields
from typing import Any

import sqlalchemy as sa

from kernels.notices import doubt
from kernels.plan import Report, Tree
from service.analyses.analysis import Document
from service.storage import blobs
from service.storage.codec import decode, encode
from service.storage.database import Database
from service.storage.tables import chunks, jobs, pieces, results

LIVE, _ENDED = ("accepted", "running"), ("successful", "failed", "dismissed")
_EXPIRED_AT_ONCE = 32  # few enough not to hold up other writers


class QueueFull(Exception):
    pass


class KeyTaken(Exception):
    """Another request with the same Idempotency-Key got in first."""


@dataclass(frozen=True)
class Job:
    id: str
    analysis: str
    status: str
    progress: float
    error: str | None
    created: float
    started: float | None
    finished: float | None
    request_digest: str | None
    message: str | None


@dataclass(frozen=True)
class Submission:
    owner: str
    analysis: str
    request: dict[str, Any]
    idempotency_key: str | None = None
    request_digest: str | None = None


_JOB = sa.select(*(jobs.c[field.name] for field in fields(Job)))
_INSERT_JOB, _INSERT_RESULT = jobs.insert(), results.insert()


class JobStore:
    def __init__(self, database: Database) -> None:
        self.database = database

    def accept(self, submission: Submission, most_live: int) -> Job:
        live = sa.select(sa.func.count()).where(jobs.c.owner == submission.owner, jobs.c.status.in_(LIVE))
        with self.database.write(durable=True) as connection:
            if connection.execute(live).scalar_one() >= most_live:
                raise QueueFull
            return _insert(connection, submission, status="accepted", progress=0.0, created=time.time())

    def add_finished(self, submission: Submission, report: Report, started: float) -> Job:
        data, times = encode(report.tree), {"created": started, "started": started, "finished": time.time()}
        with self.database.write(size=len(data)) as connection:
            job = _insert(connection, submission, status="successful", progress=1.0, **times)
            connection.execute(_INSERT_RESULT, {"job": job.id, **blobs.head("result", data)})
            for row in blobs.tail(job.id, "result", data):
                connection.execute(pieces.insert(), row)
        return job

    def _one(self, *conditions: Any) -> Job | None:
        with self.database.read() as connection:
            row = connection.execute(_JOB.where(*conditions)).first()
        return Job(*row) if row else None

    def get(self, owner: str, job_id: str) -> Job | None:
        return self._one(jobs.c.owner == owner, jobs.c.id == job_id) if job_id.isalnum() else None

    def with_key(self, owner: str, idempotency_key: str) -> Job | None:
        return self._one(jobs.c.owner == owner, jobs.c.idempotency_key == idempotency_key)

    def page(self, owner: str, status: str | None, limit: int, offset: int) -> tuple[list[Job], int]:
        """The newest first, and how many there are in all."""
        chosen = [jobs.c.owner == owner, *([jobs.c.status == status] if status else [])]
        query = _JOB.where(*chosen).order_by(jobs.c.created.desc(), jobs.c.id).limit(limit).offset(offset)
        with self.database.read() as connection:
            total = connection.execute(sa.select(sa.func.count()).where(*chosen)).scalar_one()
            return [Job(*row) for row in connection.execute(query)], total

    def result_bytes(self, job: Job) -> int:
        size = sa.func.coalesce(results.c.size, sa.func.length(results.c.data))
        with self.database.read() as connection:
            return connection.scalar(sa.select(size).where(results.c.job == job.id)) or 0

    def document(self, job: Job) -> Document | None:
        with self.database.read() as connection:
            request = connection.scalar(sa.select(jobs.c.request).where(jobs.c.id == job.id))
        data = blobs.read(self.database, results, job=job.id)
        return document_of(job.id, job.analysis, json.loads(request), decode(data)) if request and data else None

    def dismiss(self, job: Job) -> None:
        """Cancel a job, if it is still live. `clear_up` then frees its space."""
        change = jobs.update().where(jobs.c.id == job.id, jobs.c.status.in_(LIVE))
        change = change.values(status="dismissed", finished=time.time(), worker=None)
        self.database.write_even_if_full(change, durable=True)

    def clear_up(self, job_id: str) -> None:
        """If the job has ended, delete its chunks and whatever it had half written."""
        blobs.drop_chunks(self.database, job_id, sa.exists().where(jobs.c.id == job_id, jobs.c.status.not_in(LIVE)))

    def delete(self, *job_ids: str) -> None:
        """Jobs that have ended. One in pieces goes bit by bit, and reads as `dismissed` meanwhile."""
        chosen = jobs.c.id.in_(job_ids)
        in_pieces = sa.or_(*(sa.exists().where(table.c.job == jobs.c.id) for table in (pieces, chunks)))
        with self.database.read() as connection:
            large = connection.scalars(sa.select(jobs.c.id).where(chosen, in_pieces)).all()
        for job_id in large:
            withdrawn = jobs.update().where(jobs.c.id == job_id).values(status="dismissed")
            self.database.write_even_if_full(withdrawn, results.delete().where(results.c.job == job_id))
            self.clear_up(job_id)
        self.database.write_even_if_full(jobs.delete().where(chosen))

    def expire(self, age: float) -> bool:
        """Delete some of the jobs that ended more than `age` seconds ago. True if there may be more."""
        old = sa.select(jobs.c.id).where(jobs.c.status.in_(_ENDED), jobs.c.finished < time.time() - age)
        with self.database.read() as connection:
            job_ids = connection.scalars(old.limit(_EXPIRED_AT_ONCE)).all()
        if job_ids:
            self.delete(*job_ids)
        return len(job_ids) == _EXPIRED_AT_ONCE

    def live_counts(self) -> dict[str, int]:
        query = sa.select(jobs.c.status, sa.func.count()).where(jobs.c.status.in_(LIVE)).group_by(jobs.c.status)
        with self.database.read() as connection:
            return dict.fromkeys(LIVE, 0) | {row[0]: row[1] for row in connection.execute(query)}


def document_of(job_id: str, analysis: str, request: Tree, report: Tree) -> Document:
    """The request is echoed with any fields that only its run could settle. Releases before 1.2 stored bare texts."""
    notices = report["notices"] if "notices" in report else [doubt("other", text) for text in report["warnings"]]
    return Document(job_id, analysis, _merged(request, report.get("chosen", {})), report["result"], notices)


def _merged(old: Any, new: Any) -> Any:
    if isinstance(old, dict) and isinstance(new, dict):
        return old | {key: _merged(old.get(key), value) for key, value in new.items()}
    return new


def _insert(connection: sa.Connection, submission: Submission, **state: Any) -> Job:
    row = {**vars(submission), **state, "id": uuid.uuid4().hex, "request": json.dumps(submission.request), "crashes": 0}
    try:
        connection.execute(_INSERT_JOB, row)
    except sa.exc.IntegrityError:
        raise KeyTaken from None
    return Job(**{field.name: row.get(field.name) for field in fields(Job)})  # type: ignore[arg-type]
