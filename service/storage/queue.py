"""Jobs as workers see them. A worker holds a job by a lease, and every write checks that it still does."""

import json
import time
import uuid
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from service.storage.codec import Blob
from service.storage.database import Database
from service.storage.tables import chunks, jobs, results


@dataclass(frozen=True)
class Waiting:
    id: str
    owner: str
    created: float
    crashes: int  # counting the one that left it waiting


@dataclass(frozen=True)
class Claim:
    job: str
    worker: str
    owner: str
    analysis: str
    request: dict[str, Any]
    crashes: int


_CRASHES = jobs.c.crashes + sa.case((jobs.c.status == "running", 1), else_=0)


def _held(claim: Claim) -> Any:
    return jobs.update().where(jobs.c.id == claim.job, jobs.c.worker == claim.worker, jobs.c.status == "running")


class Queue:
    def __init__(self, database: Database, lease_seconds: float) -> None:
        self.database, self.lease_seconds = database, lease_seconds

    def _unheld(self) -> Any:
        abandoned = sa.and_(jobs.c.status == "running", jobs.c.lease_until < self.database.now())
        return sa.or_(jobs.c.status == "accepted", abandoned)

    def waiting(self) -> list[Waiting]:
        query = sa.select(jobs.c.id, jobs.c.owner, jobs.c.created, _CRASHES).where(self._unheld())
        with self.database.read() as connection:
            return [Waiting(*row) for row in connection.execute(query.order_by(jobs.c.created))]

    def claim(self, job_id: str) -> Claim | None:
        """One conditional update, so that only one of several processes can win."""
        worker = uuid.uuid4().hex
        with self.database.write() as connection:
            change = jobs.update().where(jobs.c.id == job_id, self._unheld())
            change = change.values(
                status="running",
                worker=worker,
                lease_until=self.database.now() + self.lease_seconds,
                started=sa.func.coalesce(jobs.c.started, time.time()),
                crashes=_CRASHES,
            )
            if not connection.execute(change).rowcount:
                return None
            row = connection.execute(jobs.select().where(jobs.c.id == job_id)).one()
        return Claim(job_id, worker, row.owner, row.analysis, json.loads(row.request), row.crashes)

    def renew(self, claims: list[tuple[Claim, float]]) -> list[Claim]:
        """Extend the leases and note the progress. Return the claims that were cancelled or taken over."""
        lost = []
        with self.database.write() as connection:
            for claim, progress in claims:
                reached = sa.case((jobs.c.progress < progress, progress), else_=jobs.c.progress)
                change = _held(claim).values(lease_until=self.database.now() + self.lease_seconds, progress=reached)
                if not connection.execute(change).rowcount:
                    lost.append(claim)
        return lost

    def release(self, claim: Claim) -> None:
        with self.database.write() as connection:
            connection.execute(_held(claim).values(status="accepted", worker=None))

    def restate(self, claim: Claim, request: dict[str, Any]) -> None:
        """Replace the job's request by the same one with its defaults filled in."""
        with self.database.write() as connection:
            connection.execute(_held(claim).values(request=json.dumps(request)))

    def saved_chunks(self, claim: Claim, plan: str) -> dict[int, Blob]:
        query = sa.select(chunks.c.number, chunks.c.data).where(chunks.c.job == claim.job, chunks.c.plan == plan)
        with self.database.read() as connection:
            return {row.number: row.data for row in connection.execute(query)}

    def save_chunk(self, claim: Claim, plan: str, number: int, data: Blob) -> None:
        row = {"job": claim.job, "plan": plan, "number": number}
        with self.database.write(size=len(data)) as connection:
            if connection.execute(_held(claim).values(worker=claim.worker)).rowcount:
                # A retry may follow a commit whose answer was lost.
                connection.execute(chunks.delete().filter_by(**row))
                connection.execute(chunks.insert(), row | {"data": data})

    def end(self, claim: Claim, result: Blob | None = None, error: str | None = None) -> bool:
        outcome = {"status": "failed", "error": error} if result is None else {"status": "successful", "progress": 1.0}
        with self.database.write(size=len(result or b"")) as connection:
            if not connection.execute(_held(claim).values(finished=time.time(), worker=None, **outcome)).rowcount:
                return False
            connection.execute(chunks.delete().where(chunks.c.job == claim.job))
            if result is not None:
                connection.execute(results.insert(), {"job": claim.job, "data": result})
        return True
