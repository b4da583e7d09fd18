"""A real browser. Set ORBITRY_TEST_SCREENSHOTS to a folder to keep a picture of each test's end."""

import json
import os
import shutil
from pathlib import Path
from urllib.parse import quote

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.workbench import Bench

_SPRING = "x' = v\nv' = -k*x - m*v\nk = 1, m = 0.5\nx(0) = 1, v(0) = 0"
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")):
        pytest.skip("no Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def page(browser, request):
    page, faults = browser.new_page(viewport={"width": 1366, "height": 650}), []
    page.set_default_timeout(120_000)
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda sent: sent.url.startswith(("http://127.0.0.1", "blob:", "data:")) or faults.append(sent))
    yield page
    if folder := os.environ.get("ORBITRY_TEST_SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{request.node.name}.png"))
    page.close()
    assert not faults


@pytest.fixture
def bench(page, service):
    """On a model that is quicker to run than the page's first example."""
    return Bench(page).visit(f"{service.url}/#{quote(json.dumps({'model': {'kind': 'text', 'text': _SPRING}}))}")
