import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from service.jobs.cores import Cores, Stopped, Task
from tests.forked import forked_service
from tests.http import (
    DIVIDED,
    DIVIDED_NAMES,
    ENDLESS_SWEEP,
    ENDLESS_TRAJECTORY,
    connect,
    in_process,
    post,
    result_of,
    submit,
    until,
)
from tests.support import analyse

SMALL = {"model": "logistic"}


@pytest.mark.thorough
def test_a_jobs_life(database_url):
    with (
        forked_service(database_url=database_url, max_queued_jobs=3, workers=1) as service,
        connect(service) as client,
    ):
        held = client.post("/v1/analyses/bifurcation", json=ENDLESS_SWEEP | {"keep": 1}, headers={"Prefer": "wait=0.2"})
        assert held.status_code == 202
        endless = [held.headers["location"], submit(client, "trajectory", ENDLESS_TRAJECTORY)]
        until(lambda: all(client.get(job).json()["progress"] > 0 for job in endless))
        assert client.get(f"{endless[0]}/result").status_code == 409

        # They fill the one worker, and yet others get their turn.
        assert client.post("/v1/analyses/trajectory", json=SMALL).status_code == 200
        brief = submit(client, "trajectory", SMALL)
        assert result_of(client, brief)["outcome"] == "ok"
        endless.append(submit(client, "trajectory", ENDLESS_TRAJECTORY))
        full = client.post("/v1/analyses/trajectory", json=ENDLESS_TRAJECTORY)
        assert (full.status_code, "retry-after" in full.headers) == (429, True)

        until(lambda: client.get(endless[2]).json()["progress"] > 0)
        for job in endless:
            assert client.delete(job).json()["status"] == client.get(job).json()["status"] == "dismissed"
            service.wait_for(f"job stopped.*{job.rpartition('/')[2]}")
        assert client.get(f"{endless[0]}/result").status_code == 409
        assert (client.delete(brief).status_code, client.get(brief).status_code) == (204, 404)
        page = client.get("/v1/jobs", params={"limit": 2, "status": "dismissed"}).json()
        listed = page["jobs"] + client.get(page["next"]).json()["jobs"]
        assert [f"/v1/jobs/{job['id']}" for job in listed] == endless[::-1]


def test_an_ended_job_is_listed_until_it_is_deleted(client):
    job = submit(client, "trajectory", SMALL)
    assert result_of(client, job)["outcome"] == "ok"
    assert client.get("/v1/jobs", params={"limit": 1}).json()["jobs"] == [client.get(job).json()]
    assert (client.delete(job).status_code, client.get(job).status_code) == (204, 404)


@pytest.mark.parametrize("name", DIVIDED_NAMES)
def test_identical_bits_for_any_worker_count(name, undisturbed, tmp_path):
    """`undisturbed` has one worker, which takes the chunks in order."""
    with in_process(f"sqlite:///{tmp_path}/many.db", workers=5) as client:
        assert result_of(client, submit(client, name, DIVIDED[name])) == undisturbed(name)


def test_a_job_gives_the_bits_of_a_plain_computation(undisturbed):
    assert undisturbed("chart")["values"] == analyse("chart", **DIVIDED["chart"]).result["values"].tolist()


def test_a_retry_with_a_key_is_safe(database_url):
    with in_process(database_url) as client:

        def send(body, key="k", **headers):
            return client.post("/v1/analyses/trajectory", json=body, headers={"Idempotency-Key": key, **headers})

        with ThreadPoolExecutor(6) as pool:
            assert len({response.json()["job"] for response in pool.map(send, [SMALL] * 6)}) == 1
        assert send({"model": "henon"}).status_code == 422
        assert send(ENDLESS_TRAJECTORY, "long").json()["id"] == send(ENDLESS_TRAJECTORY, "long").json()["id"]


def test_ended_jobs_expire_when_set_to(database_url):
    with in_process(database_url, result_ttl_seconds=0.1) as client:
        submit(client, "trajectory", ENDLESS_TRAJECTORY)
        assert post(client, "trajectory", SMALL).status_code == 200
        until(lambda: [job["status"] for job in client.get("/v1/jobs").json()["jobs"]] == ["running"])


def test_turns_go_round_owners_and_then_their_tasks():
    cores, turns, tasks = Cores(1, stall_seconds=600), [], [Task("many"), Task("many"), Task("many"), Task("one")]

    def work(task):
        with cores.held_by(task) as give_way:
            while len(turns) < 24:
                turns.append(task)
                time.sleep(0.035)
                give_way()

    threads = [threading.Thread(target=work, args=[task]) for task in tasks]
    with cores.held_by(Task("first")):
        for thread in threads:
            thread.start()
        until(lambda: len(cores._waiting) == len(tasks))
    for thread in threads:
        thread.join()
    assert [turns.count(task) for task in tasks] == [4, 4, 4, 12]


def test_a_holder_that_cannot_give_way_does_not_stall_the_rest():
    cores = Cores(1, stall_seconds=0.01)
    with cores.held_by(Task("compiling")), cores.held_by(second := Task("small")):
        assert second.last_turn > 0


@pytest.mark.parametrize(("count", "paused"), [(1, 0), (3, 1)])
def test_a_core_is_reserved_for_as_long_as_it_is_wanted_unless_it_is_the_only_one(count, paused):
    cores, tasks, beats = Cores(count, stall_seconds=600), [Task("") for _ in range(count)], Counter()

    def work(task):
        with suppress(Stopped), cores.held_by(task) as give_way:
            while True:
                time.sleep(0.035)
                give_way()
                beats[task] += 1

    def all_go_on():
        beats.clear()
        until(lambda: len(beats) == count)

    for task in tasks:
        threading.Thread(target=work, args=[task], daemon=True).start()
    try:
        all_go_on()
        with cores.reserving_one(), cores.reserving_one():
            until(lambda: len(cores._waiting) == paused)
            all_go_on()  # by turns
        all_go_on()
        until(lambda: not cores._waiting)
    finally:
        for task in tasks:
            task.stopped.set()
