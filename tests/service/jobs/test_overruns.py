"""A plan's cost is only an estimate. These plans report work that they never do, so that nothing is timed."""

import itertools
import time
from dataclasses import replace

import numpy as np
import pytest

from kernels.analyses.trajectory import Trajectory
from kernels.pacing import checkpoint, paced_by, portion, reached, share_done
from service.analyses.analysis import Analysis
from service.jobs.usage import Meter, Progress, Usage
from service.storage.errors import StorageUnavailable
from service.storage.queue import Queue
from tests.http import in_process, post, result_of, submit, until

SMALL = {"model": "logistic"}


@pytest.fixture
def limited(tmp_path):
    with in_process(f"sqlite:///{tmp_path / 'o.db'}", max_work_seconds=1000) as client:
        yield client


def preceded(monkeypatch, owner, name, action):
    original = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: (action(), original(*arguments))[1])


@pytest.mark.parametrize(("owner", "stage"), [(Analysis, "prepare"), (Trajectory, "run"), (Trajectory, "merge")])
def test_a_small_request_that_overruns_in_any_stage_becomes_a_job(limited, monkeypatch, owner, stage):
    expected = post(limited, "trajectory", SMALL).json()
    preceded(monkeypatch, owner, stage, lambda: checkpoint(10))
    response = post(limited, "trajectory", SMALL, wait=0)
    assert (response.status_code, result_of(limited, response.headers["location"])) == (202, expected["result"])
    assert post(limited, "trajectory", SMALL).json() | {"job": expected["job"]} == expected  # its defaults are echoed


@pytest.mark.parametrize(("owner", "stage"), [(Analysis, "prepare"), (Trajectory, "run"), (Trajectory, "merge")])
def test_any_stage_is_stopped_by_the_limit_on_work_and_by_cancelling(limited, monkeypatch, owner, stage):
    costs, pauses = itertools.repeat(10), []

    def endless():
        checkpoint(10)
        while True:
            pauses.append(checkpoint(next(costs)))
            time.sleep(0.001)

    preceded(monkeypatch, owner, stage, endless)
    failed = post(limited, "trajectory", SMALL)
    assert failed.status_code == 409
    assert "limit of 1,000 core-seconds" in failed.text and "ORBITRY_MAX_WORK_SECONDS" in failed.text

    costs, pauses = itertools.repeat(0), []
    job = post(limited, "trajectory", SMALL, wait=0).headers["location"]
    until(lambda: pauses)
    assert limited.delete(job).json()["status"] == "dismissed"
    until(lambda: not limited.app.state.dispatcher.runner._runs)


def test_a_job_that_reaches_the_limit_in_an_outage_waits_to_say_so(limited, monkeypatch):
    outages = [StorageUnavailable("The database cannot be reached.")]

    def fail_once():
        if outages:
            raise outages.pop()

    preceded(monkeypatch, Trajectory, "run", lambda: checkpoint(2000))
    preceded(monkeypatch, Queue, "fail", fail_once)
    job = submit(limited, "trajectory", SMALL)
    assert "ORBITRY_MAX_WORK_SECONDS" in until(lambda: limited.get(job).json()["error"])
    with limited.app.state.dispatcher.jobs.database.read() as connection:
        assert connection.exec_driver_sql("SELECT crashes FROM jobs").scalar() == 0


def test_a_small_request_that_reaches_the_limit_is_refused(limited, monkeypatch):
    preceded(monkeypatch, Trajectory, "run", lambda: checkpoint(2000))
    response = post(limited, "trajectory", SMALL)
    assert (response.status_code, "ORBITRY_MAX_WORK_SECONDS" in response.text) == (422, True)


@pytest.mark.parametrize("headers", [{}, {"Prefer": "respond-async"}])
def test_what_only_the_run_could_settle_is_echoed(limited, monkeypatch, headers):
    merge = Trajectory.merge
    monkeypatch.setattr(Trajectory, "merge", lambda *given: replace(merge(*given), chosen={"time": {"end": 7}}))
    answer = limited.post("/v1/analyses/trajectory", json=SMALL, headers=headers).json()
    stored = limited.get(f"/v1/jobs/{answer.get('job') or answer['id']}/result?wait=60").json()
    assert stored["request"]["time"] == answer.get("request", stored["request"])["time"] == {"end": 7, "transient": 0}


def test_unreported_work_is_measured_but_loading_a_library_is_forgiven(monkeypatch):
    clock = itertools.accumulate([0, 20, *[0.05] * 20, *[2] * 5])
    monkeypatch.setattr(time, "thread_time", lambda: next(clock))
    meter = Meter()
    spent = [meter.add(0).spent for _ in range(26)]
    assert (spent[0], spent[20], spent[-1]) == pytest.approx((0.1, 1.1, 5.4))


def test_usage_is_in_plain_floats_as_dask_needs():
    with paced_by(lambda _: None), portion(0, 1):
        reached(np.float64(0.5))
        usage = Meter().add(np.float64(10))
    assert (usage, list(map(type, usage))) == ((10, 0.5), [float, float])


def test_progress_keeps_moving_however_wrong_the_estimate():
    progress, shares = Progress(), []
    progress.plan(chunks=2, cost=1, reused=0)
    for spent in (0.1, 1, 10, 100, 1000):
        progress.update(0, Usage(spent))
        shares.append(progress.share)
    assert shares == sorted(set(shares)) and shares[-1] < 0.5
    progress.finish(0)
    progress.update(1, Usage(500))
    assert (progress.share, progress.spent) == (0.75, 1500)
    progress.update(1, Usage(600, share=0.1))
    assert progress.share == 0.55


def test_portions_nest():
    with paced_by(lambda _: None):
        reached(0.9)
        assert share_done() is None
        with portion(0.5, 1), portion(0, 0.5):
            reached(0.5)
            assert share_done() == 0.625
        assert share_done() == 1
