"""HTTP as proxies, browsers and monitors expect it."""

import gzip
import mimetypes
import re
import runpy

import pytest
from pydantic import ValidationError

from service.settings import Settings
from tests.http import in_process, post, submit

BODY, ROUTE = {"model": "logistic"}, "/v1/analyses/trajectory"
LAB = "https://lab.example"
PREFLIGHT = {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "authorization, prefer"}


@pytest.fixture(scope="module")
def job(client):
    return f"/v1/jobs/{post(client, 'trajectory', BODY).json()['job']}"


@pytest.fixture(scope="module")
def proxied(tmp_path_factory):
    database = f"sqlite:///{tmp_path_factory.mktemp('proxied') / 'o.db'}"
    with in_process(database, root_path="lab/orbitry/", cors_origins="https://Lab.example:443/, http://b:1") as client:
        yield client


def test_head_answers_as_get_does(client, job):
    paths = ["/", "/docs", "/healthz", "/workbench/main.js", "/v1/analyses", "/v1/jobs/none", job, f"{job}/result"]
    for path in paths:
        got, head = client.get(path), client.head(path)
        assert (head.status_code, head.content) == (got.status_code, b""), path
        for name in ("content-type", "content-length", "content-encoding"):
            assert head.headers.get(name) == got.headers.get(name), (path, name)


@pytest.mark.parametrize(
    ("path", "allowed"),
    [
        ("/v1/jobs/any", "GET, HEAD, DELETE, OPTIONS"),
        ("/v1/models", "GET, HEAD, POST, OPTIONS"),
        (ROUTE, "POST, OPTIONS"),
        ("/workbench/main.js", "GET, HEAD, OPTIONS"),
    ],
)
def test_allow_lists_every_method(client, path, allowed):
    answers = [(each.status_code, each.headers["allow"]) for each in (client.put(path), client.options(path))]
    assert answers == [(405, allowed), (204, allowed)]


@pytest.mark.parametrize(
    ("asked", "compressed"), [("gzip", True), ("br, *;q=0.1", True), ("identity", False), ("gzip;q=0, *", False)]
)
def test_text_is_compressed_when_asked_for(client, job, asked, compressed):
    with client.stream("GET", f"{job}/result", headers={"Accept-Encoding": asked}) as response:
        raw = b"".join(response.iter_raw())
    assert (gzip.decompress(raw) if compressed else raw) == client.get(f"{job}/result").content
    assert (int(response.headers["content-length"]), response.headers["vary"]) == (len(raw), "Accept, Accept-Encoding")


def test_cors_is_off_by_default(client):
    assert "access-control-allow-origin" not in client.options(ROUTE, headers={"Origin": LAB, **PREFLIGHT}).headers


def test_only_a_listed_origin_may_call(proxied):
    page = {"Origin": LAB, "Sec-Fetch-Site": "cross-site"}
    preflight, answer = proxied.options(ROUTE, headers=page | PREFLIGHT), proxied.post(ROUTE, json=BODY, headers=page)
    for response in (preflight, answer):
        assert (response.status_code, response.headers["access-control-allow-origin"]) == (200, LAB)
    assert "Orbitry-Warnings" in answer.headers["access-control-expose-headers"]
    refused = proxied.post(ROUTE, json=BODY, headers={"Origin": f"{LAB}.other.example"})
    assert (refused.status_code, "access-control-allow-origin" in refused.headers) == (403, False)


def test_its_own_page_works_behind_a_proxy_that_rewrites_the_host(client):
    headers = {"Origin": "http://localhost:8080", "Sec-Fetch-Site": "same-origin"}
    assert client.post(ROUTE, json=BODY, headers=headers).status_code == 200


@pytest.mark.parametrize("kept", ["", "/lab/orbitry"], ids=["stripped", "kept"])
def test_every_link_keeps_the_prefix(proxied, kept):
    prefix = "/lab/orbitry"
    job = submit(proxied, "trajectory", BODY)
    saved = proxied.post(f"{kept}/v1/models", json={"kind": "map", "equations": {"x": "x/2"}})
    links = [
        job,
        proxied.get(job.replace(prefix, kept)).json()["result"] + "?wait=60",
        proxied.post(kept + ROUTE, json=BODY).headers["content-location"],
        proxied.get(f"{kept}/v1/jobs?limit=1").json()["next"],
        saved.headers["location"],
        proxied.get(f"{kept}/v1/jobs/", follow_redirects=False).headers["location"],
        *re.findall(r"""["'](/[^"']+\.(?:js|css|json|png))["']""", proxied.get(f"{kept}/docs").text),
    ]
    assert len(links) == 10
    for link in links:
        assert link.startswith(f"{prefix}/") and proxied.get(link.replace(prefix, kept)).status_code == 200, link
    assert proxied.get(f"{kept}/openapi.json").json()["servers"] == [{"url": prefix}]
    assert proxied.get(f"{kept}/workbench/main.js").status_code == 200
    assert proxied.get(prefix).url.path == f"{prefix}/"


def test_scripts_are_scripts_whatever_the_machine_calls_them(proxied):
    mimetypes.add_type("text/plain", ".js")
    runpy.run_path("service/api/app.py")
    assert proxied.get("/workbench/main.js").headers["content-type"].startswith("text/javascript")


@pytest.mark.parametrize(
    "setting",
    [
        {"cors_origins": "lab.example"},
        {"cors_origins": f"{LAB}/page"},
        {"root_path": f"{LAB}/orbitry"},
        {"root_path": "/v1"},
        {"dask_scheduler": "http://scheduler:8787/status"},
    ],
)
def test_a_setting_that_cannot_work_is_refused(setting):
    with pytest.raises(ValidationError, match=next(iter(setting))):
        Settings(**setting)
