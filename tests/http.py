"""Helpers for tests that talk to a running service."""

import csv
import io
import json
import time
from xml.etree import ElementTree

import httpx
import numpy as np
import pytest
from fastapi.testclient import TestClient
from PIL import Image

from service.analyses import registry
from service.api.app import create_app
from service.formats import formats
from service.settings import Settings
from tests.support import span

# Fixed steps make the amount of work certain. First hours of it, in many chunks or in one.
_COVID, _ORDERS = {"model": "covid", "method": "pece"}, {"parameter": "alpha", "from": 0.94, "to": 0.98}
ENDLESS_SWEEP = _COVID | {"axis": _ORDERS | {"count": 100_000}}
ENDLESS_TRAJECTORY = {"model": "cancer", "method": "pece", "time": {"end": 1e7}, "every": 10**6}
# Just enough work for its chunks to be saved.
SWEEP = _COVID | {"axis": _ORDERS | {"count": 160}, "keep": 20, "time": {"end": 2200}}


def _example(name, **fields):
    return next(iter(registry()[name].examples.values())) | fields


# By analysis, brief requests that have several chunks.
DIVIDED = {
    "bifurcation": SWEEP | {"time": {"end": 300}},
    "chart": {"model": "nicholson-bailey", "axes": [span("r", 1, 3, 3000)]},
    "fit": _example("fit", starts=300, seed=7),
    "sensitivity": _example("sensitivity", samples=8192, seed=7),
    "optimal-control": _example("optimal-control", time={"end": 3}),
}
# The quick suite has the cheapest.
DIVIDED_NAMES = [name if name == "chart" else pytest.param(name, marks=pytest.mark.thorough) for name in DIVIDED]


def connect(service, key=None):
    headers = {"Authorization": f"Bearer {key}"} if key else {}
    return httpx.Client(base_url=service.url, timeout=180, trust_env=False, headers=headers)


def in_process(database_url, **settings):
    """A client, to be used in `with`, of a service that needs no process of its own and so starts at once."""
    return TestClient(create_app(Settings(database_url=database_url, **settings)), base_url="http://localhost")


def post(client, analysis, body, **query):
    return client.post(f"/v1/analyses/{analysis}", json=body, params={"wait": 170, **query})


def submit(client, analysis, body):
    response = client.post(f"/v1/analyses/{analysis}", json=body, headers={"Prefer": "respond-async"})
    assert response.status_code == 202, response.text
    return response.headers["location"]


def until(condition, seconds=120):
    """The first true value of `condition()`. The deadline only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.03)
    return value


def result_of(client, job):
    response = client.get(f"{job}/result", params={"wait": 170})
    assert response.status_code == 200, response.text
    return response.json()["result"]


def metric(client, name):
    lines = client.get("/metrics").text.splitlines()
    return sum(float(line.split()[-1]) for line in lines if line.startswith(name))


def strict(response):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(response.content, parse_constant=refuse)


def check_readable(format_name, response):
    assert response.status_code == 200, response.text
    assert response.headers["content-type"].startswith(formats()[format_name].media_type)
    if format_name == "png":
        assert np.asarray(Image.open(io.BytesIO(response.content)).convert("L")).std() > 5
    elif format_name == "svg":
        assert "".join(ElementTree.fromstring(response.content).itertext()).strip()
    elif format_name == "pdf":
        assert response.content.startswith(b"%PDF-") and response.content.rstrip().endswith(b"%%EOF")
    elif format_name == "npz":
        beside_the_result = {"job", "request", "warnings", "notices.code", "notices.severity", "notices.text"}
        assert set(dict(np.load(io.BytesIO(response.content)))) > beside_the_result
    elif format_name == "csv":
        assert len({len(row) for row in csv.reader(io.StringIO(response.text))}) == 1
    elif format_name == "json":
        assert set(strict(response)) == {"job", "request", "result", "warnings", "notices"}
