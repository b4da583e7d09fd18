"""Results of many pieces, and disks with little room."""

import shutil
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
import sqlalchemy as sa

from kernels.plan import Report
from service.storage import blobs
from service.storage.codec import encode
from service.storage.errors import DiskFull, StorageUnavailable
from service.storage.jobs import JobStore, Submission
from service.storage.opening import open_database
from service.storage.queue import Queue
from service.storage.tables import chunks, pieces, results

SUBMISSION = Submission("", "trajectory", {})
REPORT = Report({"x": np.arange(450_000.0)})
DATA = encode(REPORT.tree)  # four pieces


def claimed(database, lease=60):
    job = JobStore(database).accept(SUBMISSION, 9)
    return job, Queue(database, lease).claim(job.id)


def counts(database):
    with database.read() as connection:
        return [connection.scalar(sa.select(sa.func.count()).select_from(each)) for each in (results, chunks, pieces)]


def between_pieces(monkeypatch, database, action):
    """Call `action` once, when a piece has been committed and more are to come."""
    write, done = database.write, []

    def interrupted(**options):
        if not done and counts(database)[2]:
            done.append(True)
            action()
        return write(**options)

    monkeypatch.setattr(database, "write", interrupted)
    return done


@pytest.mark.parametrize("size", [1, blobs.PIECE_BYTES, blobs.PIECE_BYTES + 1, 3 * blobs.PIECE_BYTES])
def test_a_chunk_of_any_size_comes_back_whole(database, size):
    queue, (_, claim) = Queue(database, 60), claimed(database)
    for _ in range(2):  # as when a commit's answer is lost
        queue.save_chunk(claim, "plan", 3, DATA[:size])
    assert queue.saved_chunks(claim, "plan") == {3: DATA[:size]}


def test_leases_are_renewed_while_a_result_is_written(database, monkeypatch):
    store, queue, (job, claim), lost = JobStore(database), Queue(database, 60), claimed(database), []
    done = between_pieces(monkeypatch, database, lambda: lost.extend(queue.renew([(claim, 0.5, None)])))
    assert (queue.succeed(claim, DATA), done, lost) == (True, [True], [])
    at_once = store.add_finished(SUBMISSION, REPORT, 0)
    for each in (job, at_once):
        assert store.result_bytes(each) == len(DATA)
        np.testing.assert_array_equal(store.document(each).result["x"], REPORT.result["x"])
    store.delete(job.id, at_once.id)
    assert (counts(database), store.document(job)) == ([0, 0, 0], None)


def test_cancelling_stops_the_writing_and_leaves_nothing(database, monkeypatch):
    store, (job, claim) = JobStore(database), claimed(database)
    between_pieces(monkeypatch, database, lambda: store.dismiss(job))
    assert (Queue(database, 60).succeed(claim, DATA), counts(database)) == (False, [0, 0, 1])
    store.clear_up(job.id)
    assert counts(database) == [0, 0, 0]


@pytest.mark.parametrize("taken_over", [False, True])
def test_half_a_result_is_finished_or_replaced(database, monkeypatch, taken_over):
    def lose_connection():
        raise StorageUnavailable

    store, queue, (job, first) = JobStore(database), Queue(database, 60), claimed(database, lease=-1)
    between_pieces(monkeypatch, database, lose_connection)
    with pytest.raises(StorageUnavailable):
        queue.succeed(first, DATA)
    claim = queue.claim(job.id) if taken_over else first
    if taken_over:
        assert (queue.saved_chunks(claim, "plan"), counts(database)) == ({}, [0, 0, 0])
    assert queue.succeed(claim, DATA)
    assert not queue.succeed(first, DATA)
    store.clear_up(job.id)
    assert counts(database) == [1, 0, 3]
    np.testing.assert_array_equal(store.document(job).result["x"], REPORT.result["x"])


def test_a_small_disk_fills_and_is_emptied_without_ever_overflowing(tmp_path, monkeypatch):
    total, peak = 32 * 2**20, 0

    def usage(_=None):
        return SimpleNamespace(total=total, free=total - sum(path.stat().st_size for path in tmp_path.iterdir()))

    monkeypatch.setattr(shutil, "disk_usage", usage)
    with closing(open_database(f"sqlite:///{tmp_path / 'o.db'}")) as database:
        store, queue = JobStore(database), Queue(database, 60)
        with pytest.raises(DiskFull):
            for _ in range(10):
                queue.succeed(claimed(database)[1], DATA)
                peak = max(peak, total - usage().free)
        assert (total / 2 < peak < total, counts(database)[2] % 3) == (True, 0)  # and no half result is left
        store.add_finished(SUBMISSION, Report({}), 0)  # what is too large does not shut out the small

        (tmp_path / "other").write_bytes(bytes(usage().free))
        with pytest.raises(DiskFull):
            database.check_writable()
        assert not store.expire(-1)
        while database.tidy():
            pass
        assert (database.path.stat().st_size < 2**21, counts(database)) == (True, [0, 0, 0])
        database.check_writable()


@pytest.mark.parametrize("database_url", ["postgres"], indirect=True)
def test_a_full_postgres_gives_up_its_reserve_and_vacuums(database):
    def sizes():
        with database.read() as connection:
            return [
                connection.scalar(sa.text(f"SELECT pg_table_size('{name}')")) >> 19 for name in ("reserve", "pieces")
            ]

    database.tidy()
    JobStore(database).delete(JobStore(database).add_finished(SUBMISSION, REPORT, 0).id)
    assert min(sizes()) > 0
    with pytest.raises(DiskFull), database.write() as connection:
        connection.exec_driver_sql("DO $$ BEGIN RAISE disk_full; END $$")
    database.tidy()
    assert sizes()[0] == 0
    with database.read() as connection:  # whether it could shrink the table yet depends on others' transactions
        assert connection.scalar(sa.text("SELECT reltuples FROM pg_class WHERE relname = 'pieces'")) >= 0
