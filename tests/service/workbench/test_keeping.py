"""Work that lasts and travels: reloads, Back, links, jobs, keys and prefixes."""

import json
import subprocess
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from tests.forked import forked_service
from tests.http import ENDLESS_SWEEP, post, until
from tests.support import span
from tests.workbench import Bench

pytestmark = pytest.mark.thorough


def link_of_release_1(url, analysis, request):
    return f"{url}/#{quote(json.dumps({'analysis': analysis, 'request': request, 'picture': {}}))}"


def test_work_survives_reload_back_and_a_new_visit(bench, page, service):
    text = "u' = c - u  # mine\nc = 2"
    page.fill("#text", text)
    page.reload()
    assert bench.settled().page.input_value("#text") == text
    bench.fill("#parameters input[name=c]", "7").choose("#task", "equilibria").choose("#source", "logistic")
    page.go_back()
    expect(page.locator("#text")).to_have_value(text)
    assert bench.settled().shown["result"]["equilibria"][0]["state"] == {"u": 7}
    assert bench.visit(f"{service.url}/?again").shown["request"]["parameters"] == {"c": 7}


@pytest.mark.parametrize(
    ("figure", "name", "value", "view"), [("1a", "r", "2.3", "phase"), ("5", "c", "0.005", "graph")]
)
def test_a_link_and_a_curl_command_give_the_same_result(bench, browser, tmp_path, figure, name, value, view):
    bench.choose("#source", f"kartal-2024/fig-{figure}").fill(f"#parameters input[name={name}]", value)
    expect(bench.page.locator("#view")).to_have_value(view)
    command = bench.copy("#copy").replace("format=png", "format=json")
    subprocess.run(f"{command} -sS --noproxy '*'", shell=True, check=True, cwd=tmp_path)
    assert json.loads((tmp_path / "trajectory.png").read_bytes())["result"] == bench.shown["result"]
    with browser.new_page() as elsewhere:
        assert Bench(elsewhere).visit(bench.copy("#share")).shown["result"] == bench.shown["result"]


def test_an_earlier_job_reopens_without_running_again(bench, page, client):
    request = {"model": "logistic", "axis": span("r", 2, 3, 3), "initial": [0.3], "time": {"end": 9}}
    stored = post(client, "compare", request).json()
    page.click("#open-jobs")
    page.click("#job-list >> text=Open")
    expect(page.locator("#parameters input[name=r]")).to_have_value("2, 2.5, 3")
    assert bench.settled().shown == stored
    assert (
        bench.fill("#parameters input[name=r]", "2.5").shown["result"]["states"]["x"]
        == stored["result"]["states"]["x"][1]
    )


def test_a_link_cannot_start_endless_work_and_the_user_can_cancel_theirs(page, service, client):
    def live():
        return [job for job in client.get("/v1/jobs").json()["jobs"] if job["status"] in ("accepted", "running")]

    page.clock.install()
    page.goto(link_of_release_1(service.url, "bifurcation", ENDLESS_SWEEP | {"method": "pece"}))
    until(live)
    page.clock.fast_forward(11_000)
    expect(page.locator("#status")).to_contain_text("Press Run")
    until(lambda: not live())
    page.click("#run")
    expect(page.locator("#status")).to_contain_text("Refining")
    page.click("#cancel")
    expect(page.locator("#status")).to_contain_text("Cancelled")
    until(lambda: not live())


def test_it_fits_a_small_laptop_and_a_phone(page, service):
    assert Bench(page).visit(service.url).shown["result"]["nullclines"]
    size = "[document.documentElement.scrollWidth, document.documentElement.scrollHeight]"
    assert page.evaluate(size) == [1366, 650]
    for selector in ("#text", "#typeset", "#initial", "#plot canvas", "#numbers", "#downloads"):
        expect(page.locator(selector)).to_be_in_viewport(ratio=1)
    page.set_viewport_size({"width": 380, "height": 740})
    assert page.evaluate(size)[0] == 380


def test_it_asks_for_a_key_and_works_under_a_prefix(page):
    paths = []
    page.on("request", lambda sent: sent.url.startswith("http") and paths.append(sent.url.split("/")[3]))
    with forked_service(api_keys="secret", root_path="/lab") as keyed:
        page.goto(f"{keyed.url}/lab")
        expect(page.locator("header .error")).to_contain_text("API key")
        page.keyboard.type("secret\n")
        assert Bench(page).settled().download("CSV").startswith(b"part,")
    assert set(paths) == {"lab"}


def test_the_api_page_runs_an_example_offline(page, service):
    page.goto(f"{service.url}/docs")
    page.click("#operations-analyses-lyapunov .opblock-summary")
    page.click("#operations-analyses-lyapunov button.execute")
    expect(page.locator(".live-responses-table")).to_contain_text('"exponents"')
