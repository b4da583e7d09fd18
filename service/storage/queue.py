"""Jobs as workers see them. A worker holds a job by a lease, and every write checks that it still does."""

import json
import time
import uuid
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from service.storage import blobs
from service.storage.codec import Blob
from service.storage.database import Database
from service.storage.errors import DiskFull
from service.storage.tables import chunks, jobs, pieces, results


@dataclass(frozen=True)
class Waiting:
    id: str
    owner: str
    created: float
    crashes: int  # counting the one that left it waiting
    abandoned: bool  # its lease ran out


@dataclass(frozen=True)
class Claim:
    job: str
    worker: str
    owner: str
    analysis: str
    request: dict[str, Any]
    crashes: int


_CRASHES = jobs.c.crashes + sa.case((jobs.c.status == "running", 1), else_=0)


def _holding(claim: Claim) -> Any:
    return sa.and_(jobs.c.id == claim.job, jobs.c.worker == claim.worker, jobs.c.status == "running")


def _update_if_held(claim: Claim) -> Any:
    return jobs.update().where(_holding(claim))


def _is_held(claim: Claim) -> Any:
    """Unlike an update, this takes no lock on the job."""
    return sa.exists().where(_holding(claim))


class Queue:
    def __init__(self, database: Database, lease_seconds: float) -> None:
        self.database, self.lease_seconds = database, lease_seconds

    def _unheld(self) -> Any:
        abandoned = sa.and_(jobs.c.status == "running", jobs.c.lease_until < self.database.now())
        return sa.or_(jobs.c.status == "accepted", abandoned)

    def waiting(self) -> list[Waiting]:
        query = sa.select(jobs.c.id, jobs.c.owner, jobs.c.created, _CRASHES, jobs.c.status == "running")
        with self.database.read() as connection:
            return [Waiting(*row) for row in connection.execute(query.where(self._unheld()).order_by(jobs.c.created))]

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

    def renew(self, reports: list[tuple[Claim, float, str | None]]) -> list[Claim]:
        """Extend the leases, noting each one's progress and message. Return those cancelled or taken over."""
        changes = [
            _update_if_held(claim).values(
                lease_until=self.database.now() + self.lease_seconds,
                progress=sa.case((jobs.c.progress < progress, progress), else_=jobs.c.progress),
                message=message,
            )
            for claim, progress, message in reports
        ]
        renewed = self.database.write_even_if_full(*changes)
        return [claim for (claim, *_), count in zip(reports, renewed, strict=True) if not count]

    def release(self, claim: Claim) -> None:
        self.database.write_even_if_full(_update_if_held(claim).values(status="accepted", worker=None))

    def restate(self, claim: Claim, request: dict[str, Any]) -> None:
        """Replace the job's request by the same one with its defaults filled in."""
        with self.database.write() as connection:
            connection.execute(_update_if_held(claim).values(request=json.dumps(request)))

    def saved_chunks(self, claim: Claim, plan: str) -> dict[int, Blob]:
        """Call it before saving any, as it also clears away what an earlier claim left half written."""
        blobs.drop_loose_pieces(self.database, claim.job, _is_held(claim))
        with self.database.read() as connection:
            numbers = connection.scalars(sa.select(chunks.c.number).filter_by(job=claim.job, plan=plan)).all()
        found = {each: blobs.read(self.database, chunks, job=claim.job, plan=plan, number=each) for each in numbers}
        return {number: data for number, data in found.items() if data is not None}

    def save_chunk(self, claim: Claim, plan: str, number: int, data: Blob) -> None:
        key = {"job": claim.job, "plan": plan, "number": number}
        # A retry may follow a commit whose answer was lost, so any such row goes first.
        self._store(claim, str(number), data, {}, chunks.delete().filter_by(**key), chunks.insert().values(key))

    def succeed(self, claim: Claim, result: Blob, message: str | None = None) -> bool:
        """False if the job is no longer this claim's."""
        ending = _ending("successful", message) | {"progress": 1.0}
        try:
            return self._store(claim, "result", result, ending, results.insert().values(job=claim.job))
        except DiskFull:
            # The chunks may be just what leaves no room, and the result is in memory by now.
            blobs.drop_chunks(self.database, claim.job, _is_held(claim))
            raise

    def fail(self, claim: Claim, error: str, message: str | None = None) -> bool:
        change = _update_if_held(claim).values(error=self.database.storable(error), **_ending("failed", message))
        return bool(self.database.write_even_if_full(change)[0])

    def _store(self, claim: Claim, label: str, data: Blob, job_values: dict[str, Any], *statements: Any) -> bool:
        """Write the further pieces, and then in one short transaction the row, which the last statement inserts."""
        name = f"{claim.worker}-{label}"
        if len(data) > blobs.PIECE_BYTES and not self._store_tail(claim, name, data):
            return False
        with self.database.write(size=min(len(data), blobs.PIECE_BYTES)) as connection:
            if not connection.execute(_update_if_held(claim).values({"worker": claim.worker} | job_values)).rowcount:
                return False
            for statement in (*statements[:-1], statements[-1].values(blobs.head(name, data))):
                connection.execute(statement)
        return True

    def _store_tail(self, claim: Claim, name: str, data: Blob) -> bool:
        """A transaction for each piece, so that leases and other jobs get their turns. A retry goes on from there."""
        with self.database.read() as connection:
            stored = set(connection.scalars(sa.select(pieces.c.start).filter_by(job=claim.job, blob=name)))
        missing = [row for row in blobs.tail(claim.job, name, data) if row["start"] not in stored]
        try:
            self.database.require_room(sum(len(row["data"]) for row in missing))
            for row in missing:
                with self.database.write(size=len(row["data"])) as connection:
                    if not connection.scalar(sa.select(_is_held(claim))):
                        return False
                    connection.execute(pieces.insert(), row)
        except sa.exc.IntegrityError:  # the job was cancelled and deleted just then
            return False
        except DiskFull:  # half a result must not keep the disk full for everyone else
            blobs.drop_loose_pieces(self.database, claim.job, pieces.c.blob == name)
            raise
        return True


def _ending(status: str, message: str | None) -> dict[str, Any]:
    return {"status": status, "finished": time.time(), "worker": None, "message": message}
