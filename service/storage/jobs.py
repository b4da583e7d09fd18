"""Jobs and their results, as their owners see them."""

import json
import time
import uuid
from dataclasses import dataclass, fields
from typing import Any

import sqlalchemy as sa

from kernels.analyses.plan import Report, Tree
from service.analyses.analysis import Document
from service.storage.codec import decode, encode
from service.storage.database import Database
from service.storage.tables import chunks, jobs, results

LIVE = ("accepted", "running")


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
            connection.execute(_INSERT_RESULT, {"job": job.id, "data": data})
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
        with self.database.read() as connection:
            return connection.scalar(sa.select(sa.func.length(results.c.data)).where(results.c.job == job.id)) or 0

    def document(self, job: Job) -> Document | None:
        query = sa.select(jobs.c.request, results.c.data).join(results).where(jobs.c.id == job.id)
        with self.database.read() as connection:
            row = connection.execute(query).first()
        return document_of(job.id, job.analysis, json.loads(row.request), decode(row.data)) if row else None

    def dismiss(self, job: Job) -> None:
        """Cancel a job, if it is still live."""
        change = jobs.update().where(jobs.c.id == job.id, jobs.c.status.in_(LIVE))
        with self.database.write(durable=True) as connection:
            connection.execute(change.values(status="dismissed", finished=time.time(), worker=None))
            connection.execute(chunks.delete().where(chunks.c.job == job.id))

    def delete(self, job: Job) -> None:
        with self.database.write() as connection:
            connection.execute(jobs.delete().where(jobs.c.id == job.id))

    def expire(self, age: float) -> int:
        """Delete some of the jobs that ended more than `age` seconds ago: few enough not to hold up other writers."""
        old = sa.select(jobs.c.id).where(jobs.c.status.not_in(LIVE), jobs.c.finished < time.time() - age).limit(500)
        with self.database.write() as connection:
            return connection.execute(jobs.delete().where(jobs.c.id.in_(old))).rowcount

    def live_counts(self) -> dict[str, int]:
        query = sa.select(jobs.c.status, sa.func.count()).where(jobs.c.status.in_(LIVE)).group_by(jobs.c.status)
        with self.database.read() as connection:
            return dict.fromkeys(LIVE, 0) | {row[0]: row[1] for row in connection.execute(query)}


def document_of(job_id: str, analysis: str, request: Tree, report: Tree) -> Document:
    """The request is echoed with any fields that only its run could settle."""
    return Document(job_id, analysis, _merged(request, report.get("chosen", {})), report["result"], report["warnings"])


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
