"""A key finds its job under every later release. Each release computed its own digests in `request_digests.json`."""

import json
from pathlib import Path

import pytest
from pydantic import create_model

from service.analyses import registry
from service.jobs.idempotency import digest, earlier_digests, request_digest
from service.storage.jobs import Submission
from tests.http import in_process

RECORDED = json.loads(Path(__file__).with_name("request_digests.json").read_bytes())
TRAJECTORY = registry()["trajectory"].request


def digests(analysis, request):
    return {request_digest(analysis, request), *earlier_digests(analysis, request)}


@pytest.mark.parametrize("case", RECORDED, ids=lambda case: case["analysis"])
def test_each_releases_digest_is_recognised(case):
    request = registry()[case["analysis"]].request.model_validate(case["request"])
    assert set(case["digests"].values()) <= digests(case["analysis"], request)


def test_a_new_field_counts_only_when_it_says_something():
    later = create_model(TRAJECTORY.__name__, __base__=TRAJECTORY, paths=(int, 1))
    before = digests("trajectory", TRAJECTORY(model="lorenz"))
    assert digests("trajectory", later(model="lorenz")) == before
    assert digests("trajectory", later(model="lorenz", paths=1)) == before
    assert digests("trajectory", later(model="lorenz", paths=2)).isdisjoint(before)


def test_neither_the_order_of_fields_nor_a_spelled_default_counts():
    plain = {"model": "lorenz", "every": 2}
    spelled = {"time": {"step": None}, "every": [2], "check": True, "parameters": [], "model": "lorenz"}
    assert digests("trajectory", TRAJECTORY(**plain)) == digests("trajectory", TRAJECTORY(**spelled))


@pytest.mark.parametrize("release", ["1.0", "1.1", "1.2"])
def test_a_retry_after_an_upgrade_gets_its_job_and_another_request_does_not(release, tmp_path):
    case = next(each for each in RECORDED if each["analysis"] == "trajectory" and release in each["digests"])
    client = in_process(f"sqlite:///{tmp_path / 'old.db'}")  # outside `with`, it runs no job
    jobs = client.app.state.dispatcher.jobs
    job = jobs.accept(Submission("", "trajectory", case["request"], digest("key"), case["digests"][release]), 1)

    def send(**changes):
        headers = {"Idempotency-Key": "key", "Prefer": "respond-async"}
        return client.post("/v1/analyses/trajectory", json=case["request"] | changes, headers=headers)

    assert send().json()["id"] == job.id
    for changes in ({"every": 7}, {"times": [1]}, {"time": {"tolerance": 1e-5}}):
        assert send(**changes).status_code == 422
    jobs.database.close()
