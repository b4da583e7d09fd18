"""`orbitry reproduce`. Every example runs and every claim is judged, but work that shows nothing new is spared."""

import html
import json
import re
import sys

import pytest

from orbitry.jobs import Job
from service.cli.main import main
from service.examples import examples

FINE_DIAGRAMS = ("borah-2022/fig-1g", "borah-2022/fig-12", "kartal-2024/fig-6")  # no claim is judged by their points


@pytest.fixture
def coarser_diagrams(monkeypatch):
    for name in FINE_DIAGRAMS:
        monkeypatch.setitem(examples()[name].request["axis"], "count", 16)


@pytest.fixture
def exponents_run_once(monkeypatch):
    """The check at half the step changes no exponent, and takes twice as long as they do."""
    for example in examples().values():
        if example.analysis == "lyapunov":
            monkeypatch.setitem(example.request, "check", False)


@pytest.fixture
def one_panel_of_a_kind(monkeypatch):
    """Most figures are panels that differ only in their numbers. The first is drawn, and stands for the others."""
    download, drawn = Job.download, {}

    def download_or_repeat(job, query):
        if query["format"] == "json":
            return download(job, query)
        request = (document := download(job, {"format": "json"}).json())["request"]
        model = request["model"] if isinstance(request["model"], str) else request["model"]["kind"]
        kind = json.dumps([job.analysis, query, model.rstrip("012345"), document["warnings"]])
        if kind not in drawn:
            drawn[kind] = download(job, query)
        return drawn[kind]

    monkeypatch.setattr(Job, "download", download_or_repeat)


@pytest.mark.long
@pytest.mark.usefixtures("coarser_diagrams", "exponents_run_once", "one_panel_of_a_kind")
def test_reproduce(service, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["orbitry", "reproduce", "-o", str(tmp_path), "--url", service.url])
    main()
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert page.count('src="data:image/png') == page.count("src=") == len(examples())
    assert page.count("step is too large") == 1  # the cancer run that meets a pole, as its note says
    rows = re.findall(r'<tr><td>([^<]*)</td><td>([^<]*)</td><td>[^<]*</td><td><b class="(\w+)"', page)
    verdicts = {(source, html.unescape(claim)): verdict for source, claim, verdict in rows}
    assert verdicts["Fig. 5", "s = 0.99995 does not synchronise."] == "conclusion"
    assert verdicts["Table 2, M0", "The orbit is chaotic."] == "conclusion"
    assert verdicts["Table 2, M0", "The equilibria are the 3 listed."] == "unlisted"
    assert verdicts["Table 2, M0", "Its leading eigenvalue has the real part -2.8296."] == "misprint"
    assert "unexplained" not in verdicts.values()
    assert set(re.findall('href="#(.*?)"', page)) <= set(re.findall('id="(.*?)"', page))
