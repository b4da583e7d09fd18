import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa

from kernels.analyses.regime import Regime
from kernels.analyses.trajectory import Trajectory
from kernels.pacing import checkpoint
from service.jobs.cores import Stopped
from service.jobs.local import LocalExecutor
from service.jobs.run import MOST_CRASHES, Run
from service.limits import Limits
from service.storage.jobs import JobStore, Submission
from service.storage.models import ModelStore
from service.storage.opening import open_database
from service.storage.queue import Queue
from service.telemetry import CHUNKS
from tests.forked import forked_service
from tests.http import (
    DIVIDED,
    DIVIDED_NAMES,
    ENDLESS_TRAJECTORY,
    SWEEP,
    connect,
    in_process,
    metric,
    post,
    result_of,
    submit,
    until,
)


@pytest.fixture(scope="module")
def expected(client):
    return post(client, "bifurcation", SWEEP).json()["result"]


def under_way(client):
    job = submit(client, "bifurcation", SWEEP)
    until(lambda: metric(client, "orbitry_chunks_total") >= 4)
    return job


@pytest.mark.thorough
def test_after_kill_9_a_job_finishes_from_its_chunks_with_the_same_bits(database_url, expected):
    with forked_service(database_url=database_url, lease_seconds=2, workers=1) as service:
        job = under_way(connect(service))
        service.process.kill()
    with forked_service(database_url=database_url) as service, connect(service) as client:
        assert result_of(client, job) == expected
        assert metric(client, 'orbitry_chunks_total{source="reused"}') >= 3


@pytest.mark.parametrize("name", DIVIDED_NAMES)
def test_after_a_crash_a_job_resumes_with_the_same_bits(name, undisturbed, tmp_path, monkeypatch):
    """The first run saves one chunk and is never heard of again, so that its lease runs out."""
    database = open_database(url := f"sqlite:///{tmp_path / 'crashed.db'}")
    queue, job = Queue(database, lease_seconds=-1), JobStore(database).accept(Submission("", name, DIVIDED[name]), 10)
    first, save = Run(queue.claim(job.id), queue, ModelStore(database), LocalExecutor(1), Limits()), queue.save_chunk

    def save_and_die(*chunk):
        save(*chunk)
        raise Stopped

    monkeypatch.setattr("service.jobs.run._WORTH_SAVING_SECONDS", 0)
    monkeypatch.setattr(queue, "save_chunk", save_and_die)
    with ThreadPoolExecutor() as pool:  # a run lowers its thread's priority for good
        pool.submit(first).result()
    database.close()
    reused = CHUNKS.labels("reused").collect()[0].samples[0].value
    with in_process(url, workers=2) as client:
        assert result_of(client, f"/v1/jobs/{job.id}") == undisturbed(name)
        assert metric(client, 'orbitry_chunks_total{source="reused"}') == reused + 1


@pytest.mark.thorough
def test_two_processes_share_the_queue_and_take_over_dead_work(database_url, expected):
    settings = {"database_url": database_url, "lease_seconds": 3, "workers": 1}
    with forked_service(**settings) as first:
        endless = submit(connect(first), "trajectory", ENDLESS_TRAJECTORY)
        first.wait_for("job started")
        with forked_service(**settings) as second, connect(second) as client:
            assert client.delete(endless).json()["status"] == "dismissed"
            first.wait_for("job stopped")
            job = submit(client, "bifurcation", SWEEP)
            holder = until(
                lambda: next((each for each in (first, second) if metric(connect(each), "orbitry_chunks_total")), None)
            )
            holder.process.kill()
            assert result_of(connect(second if holder is first else first), job) == expected


@pytest.mark.thorough
def test_sigterm_hands_the_job_back_and_answers_those_who_wait(database_url):
    with forked_service(database_url=database_url) as service, ThreadPoolExecutor() as pool:
        waiting = pool.submit(post, connect(service), "trajectory", ENDLESS_TRAJECTORY)
        service.wait_for("job started")
        service.process.terminate()
        assert (service.process.wait(30), waiting.result().status_code) == (0, 202)
    database = open_database(database_url)
    assert [(job.id, job.crashes) for job in Queue(database, 1).waiting()] == [(waiting.result().json()["id"], 0)]
    database.close()


def test_a_job_that_keeps_killing_the_process_fails(database_url):
    database = open_database(database_url)
    jobs, queue = JobStore(database), Queue(database, lease_seconds=-1)
    guilty, innocent = (jobs.accept(Submission("", "trajectory", {"model": "logistic"}), 10) for _ in range(2))
    claims = [queue.claim(guilty.id) for _ in range(MOST_CRASHES)] + [queue.claim(innocent.id)]
    assert not queue.succeed(claims[0], b"stale")
    database.close()
    with in_process(database_url) as client:
        assert "died 4 times" in client.get(f"/v1/jobs/{guilty.id}/result", params={"wait": 60}).json()["detail"]
        assert client.get(f"/v1/jobs/{guilty.id}").json()["status"] == "failed"
        assert result_of(client, f"/v1/jobs/{innocent.id}")["outcome"] == "ok"


def test_a_failed_chunk_stops_the_others(tmp_path, monkeypatch):
    def run(plan, index):
        while index == 0:
            checkpoint()
        raise ZeroDivisionError

    monkeypatch.setattr(Regime, "run", run)
    with in_process(f"sqlite:///{tmp_path / 'failing.db'}", workers=2) as client:
        job = submit(client, "regime", {"model": "lorenz"})
        assert "ZeroDivisionError" in until(lambda: client.get(job).json()["error"])


def test_a_full_disk_is_reported_and_then_recovered_from(tmp_path):
    client, body = in_process(f"sqlite:///{tmp_path / 'full.db'}"), {"model": "cancer"}

    def allow(pages):
        client.app.state.dispatcher.jobs.database.write_even_if_full(sa.text(f"PRAGMA max_page_count = {pages}"))

    with client:
        allow(40)
        refused = post(client, "trajectory", body)
        assert (refused.status_code, "disk is full" in refused.text) == (503, True)
        job = submit(client, "trajectory", body)
        until(lambda: "The job waits" in (client.get(job).json()["message"] or ""))
        allow(10**6)
        assert result_of(client, job) == post(client, "trajectory", body).json()["result"]
        assert client.get(job).json()["message"] is None


@pytest.mark.parametrize("database_url", ["postgres"], indirect=True)
@pytest.mark.thorough
def test_a_lost_connection_is_reported_and_then_recovered_from(database_url, expected):
    url = sa.make_url(database_url)
    admin = sa.create_engine(url.set(database="postgres"), isolation_level="AUTOCOMMIT", poolclass=sa.NullPool)
    with (
        forked_service(database_url=database_url, workers=1) as service,
        connect(service) as client,
        admin.connect() as sql,
    ):
        job = under_way(client)
        sql.exec_driver_sql(f"ALTER DATABASE {url.database} ALLOW_CONNECTIONS false")
        sql.exec_driver_sql(f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '{url.database}'")
        service.wait_for("The job waits")
        assert [client.get(path).status_code for path in (job, "/healthz")] == [503, 503]
        sql.exec_driver_sql(f"ALTER DATABASE {url.database} ALLOW_CONNECTIONS true")
        assert result_of(client, job) == expected


@pytest.mark.parametrize("database_url", ["postgres"], indirect=True)
@pytest.mark.thorough
def test_jobs_wait_for_a_read_only_database_and_are_charged_no_crash(database_url, monkeypatch, caplog):
    url, may_end = sa.make_url(database_url), threading.Event()
    admin = sa.create_engine(url.set(database="postgres"), isolation_level="AUTOCOMMIT", poolclass=sa.NullPool)
    solve = Trajectory.solve
    monkeypatch.setattr(Trajectory, "solve", lambda plan: may_end.wait(60) and solve(plan))
    with in_process(database_url, lease_seconds=2) as client, admin.connect() as sql:
        job = submit(client, "trajectory", {"model": "logistic"})
        until(lambda: client.get(job).json()["status"] == "running")
        with in_process(database_url, lease_seconds=30) as other:
            sql.exec_driver_sql(f"ALTER DATABASE {url.database} SET default_transaction_read_only = on")
            sql.exec_driver_sql(
                f"SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = '{url.database}'"
            )
            may_end.set()
            until(lambda: "read-only for this service. The job waits" in caplog.text)
            for response in (client.get("/healthz"), post(client, "trajectory", {"model": "logistic"})):
                assert (response.status_code, "read-only" in response.text) == (503, True)
            assert post(client, "trajectory", {"model": "logistic"}, store=False).status_code == 200
            until(lambda: other.app.state.dispatcher.runner._last_outage > 0)  # the lease ran out, and it tried for it
            sql.exec_driver_sql(f"ALTER DATABASE {url.database} RESET default_transaction_read_only")
            assert result_of(other, job)["outcome"] == "ok"
            until(lambda: client.get("/healthz").status_code == 200)
        with client.app.state.dispatcher.jobs.database.read() as connection:
            assert connection.scalar(sa.text("SELECT crashes FROM jobs")) == 0
