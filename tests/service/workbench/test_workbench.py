"""The workbench in a real browser. Set ORBITRY_TEST_SCREENSHOTS to a folder to keep a picture of each test's end."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from service.cli.temporary import temporary_service
from tests.http import until

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="no Chromium on PATH")
expect.set_options(timeout=60_000)
SEIR = """S' = mu*N - beta*S*I/N - mu*S
dE/dt = beta*S*I/N - (sigma + mu)*E
I = sigma*E - (gamma + mu)*I
R = gamma*I - mu*R"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def page(browser, service, request):
    page, faults = browser.new_page(viewport={"width": 1360, "height": 900}), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda sent: sent.url.startswith(("http://127.0.0.1", "blob:", "data:")) or faults.append(sent))
    page.goto(service.url)
    done(page)
    yield page
    if folder := os.environ.get("ORBITRY_TEST_SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{request.node.name}.png"), full_page=True)
    page.close()
    assert not faults


def done(page):
    expect(page.locator("#status")).to_contain_text("Done")
    expect(page.locator("#picture")).not_to_have_class("stale")


def run(page):
    page.locator("#status").evaluate("status => status.textContent = ''")
    page.click("#run")
    done(page)


def choose(page, source, sign):
    page.select_option("#source", source)
    expect(page.locator(sign)).to_be_visible()


def test_a_typed_model_from_equilibria_to_regime(page):
    choose(page, "own", "#parameters [name=d]")
    page.fill("#equations", SEIR)
    for name, value in {"mu": 0.01, "N": 1000, "beta": 0.5, "sigma": 0.2, "gamma": 0.1, "S": 990, "I": 10}.items():
        page.fill(f"input[name={name}]", str(value))
    page.select_option("#analysis", "bifurcation")
    page.locator("[name=over]").first.select_option("parameter:beta")
    page.locator("[name=count]").first.fill("40")
    run(page)
    expect(page.locator("#numbers")).to_contain_text("ok40")
    page.select_option("#analysis", "regime")
    run(page)
    expect(page.locator("#numbers")).to_contain_text("regimeequilibrium")
    page.select_option("#analysis", "equilibria")
    run(page)
    expect(page.locator("#numbers")).to_contain_text("S = 231,")


def test_errors_stand_beside_their_field(page):
    page.fill("input[name=r]", "3,9")
    page.click("#run")
    expect(page.locator("label:has(input[name=r]) .error")).to_contain_text("not a number")
    page.fill("input[name=r]", "3.9")
    page.fill("#equations", "x = r*x*(1 - 2x)")
    page.keyboard.press("Control+Enter")
    expect(page.locator("label:has(#equations) .error")).to_contain_text("2*x")
    expect(page.locator("#equations")).to_be_focused()


def drag(page, start, stop):
    box = page.locator("#picture").bounding_box()
    page.locator("#status").evaluate("status => status.textContent = ''")
    for move, (x, y) in zip((page.mouse.down, page.mouse.up), (start, stop), strict=True):
        page.mouse.move(box["x"] + x * box["width"], box["y"] + y * box["height"], steps=3)
        move()
    done(page)


def test_dragging_recomputes_a_region(page):
    drag(page, (0.6, 0.3), (0.8, 0.4))
    low, high = (float(page.locator(f"[name={end}]").first.input_value()) for end in ("from", "to"))
    assert 3.45 < low < 3.55
    assert 3.7 < high < 3.8
    page.click("#back")
    expect(page.locator("[name=from]").first).to_have_value("2.8")
    done(page)


def test_dragging_on_a_chart_narrows_both_axes(page):
    choose(page, "henon", "#parameters [name=b]")
    page.select_option("#analysis", "chart")
    page.locator("[name=over]").nth(1).select_option("parameter:b")
    page.fill("#end", "600")
    run(page)
    drag(page, (0.3, 0.2), (0.5, 0.5))
    low, high = (float(page.locator(f"[name={end}]").nth(1).input_value()) for end in ("from", "to"))
    assert 0.24 < low < high < 0.35


def test_examples_links_curl_and_downloads(page, tmp_path):
    choose(page, "kartal-2024/fig-5", "#parameters [name=c]")
    run(page)
    expect(page.locator("#view")).to_have_value("graph")
    with page.expect_download() as download:
        page.click("#downloads >> text=JSON")
    assert json.loads(Path(download.value.path()).read_text())["result"]["graph"]["edge_count"] == 45
    page.click("#copy")
    expect(page.locator("#status")).to_contain_text("curl")
    subprocess.run(page.input_value("#copied") + " -sS --noproxy '*'", shell=True, check=True, cwd=tmp_path)
    assert (tmp_path / "trajectory.png").read_bytes().startswith(b"\x89PNG")
    page.fill("input[name=c]", "0.005")
    page.click("#share")
    expect(page.locator("#status")).to_contain_text("link")
    link = page.input_value("#copied")
    page.goto("about:blank")
    page.goto(link)
    expect(page.locator("input[name=c]")).to_have_value("0.005")
    expect(page.locator("#result")).to_be_hidden()
    run(page)


def test_progress_and_cancelling(page, client):
    page.locator("[name=count]").first.fill("100000")
    page.fill("#end", "1000000")
    page.click("#run")
    until(lambda: page.locator("#progress").evaluate("bar => bar.value") > 0)
    page.click("#cancel")
    expect(page.locator("#status")).to_have_text("Cancelled.")
    assert client.get("/v1/jobs", params={"limit": 1}).json()["jobs"][0]["status"] == "dismissed"


def test_by_keyboard_on_a_narrow_screen(page):
    page.set_viewport_size({"width": 380, "height": 740})
    page.focus("#wrapper")
    for key in ("ArrowDown", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#analysis")).to_have_value("synchronization")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator("#numbers")).to_contain_text("synchronizedyes")
    done(page)
    assert page.evaluate("document.documentElement.scrollWidth") <= 380


def test_it_asks_for_a_key(page):
    with temporary_service(api_keys="secret") as keyed:
        page.goto(keyed.url)
        expect(page.locator("header .error")).to_contain_text("API key")
        page.keyboard.type("secret\n")
        done(page)


def test_the_api_page_runs_an_example_offline(page, service):
    page.goto(f"{service.url}/docs")
    page.click("#operations-analyses-lyapunov .opblock-summary")
    page.click("#operations-analyses-lyapunov button.execute")
    expect(page.locator(".live-responses-table")).to_contain_text('"exponents"')
