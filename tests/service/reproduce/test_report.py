"""The report's claims and layout, on the one paper that is quick to recompute."""

import re
from dataclasses import replace
from functools import cache

import pytest

from orbitry import Notice
from service.examples import examples
from service.reproduce import kartal, report
from service.reproduce.claim import Verdict
from tests.http import post
from tests.support import prepare


@pytest.fixture(scope="module")
def claims(client):
    @cache
    def result(name):
        example = examples()[f"kartal-2024/{name}"]
        return post(client, example.analysis, example.request).json()["result"]

    return list(kartal.PAPER.claims(result))


@pytest.mark.thorough
def test_a_misprint_is_told_from_a_different_conclusion(claims):
    differing = {claim.source: claim.verdict for claim in claims if not claim.agrees}
    assert differing == {"Eq. 15": Verdict.MISPRINT, "Theorem 2": Verdict.MISPRINT, "Fig. 6": Verdict.CONCLUSION}


@pytest.mark.thorough
def test_findings_come_first_reasons_once_and_every_link_lands(claims, monkeypatch):
    unexplained = replace(claims[0], agrees=False)
    monkeypatch.setattr(report, "PAPERS", [replace(kartal.PAPER, claims=lambda _: [*claims, *claims, unexplained])])
    page = report.report({name: report.Figure(each, b"", []) for name, each in examples().items()}, {}.get)
    opening = page[: page.index("<table")]
    assert all(text in opening for text in ("loses synchrony", "Neimark-Sacker", "Unexplained"))
    assert "stray factors" not in opening
    assert page.count("Nodes that start equal") == 1
    assert page.count(">figure</a>") == 2 * len(claims) + 1
    assert set(re.findall('href="#(.*?)"', page)) <= set(re.findall('id="(.*?)"', page))


def test_a_figure_shows_doubts_and_notes_apart(monkeypatch):
    monkeypatch.setattr(report, "PAPERS", [replace(kartal.PAPER, claims=lambda _: [])])
    notices = [Notice("diverged", "doubt", "x > 1e100"), Notice("remark", "note", "It is noted.")]
    example = examples()["kartal-2024/fig-1a"]
    page = report.report({example.id: report.Figure(example, b"", notices)}, {}.get)
    assert '<p class="doubt">x &gt; 1e100</p><p class="note">It is noted.</p>' in page


@pytest.mark.thorough
def test_the_papers_flows_name_their_method_and_step():
    """So their numbers stay the papers', whatever the defaults."""
    for example in examples().values():
        if "method" in prepare(example.analysis, **example.request).request:
            assert {"end", "step"} <= example.request["time"].keys(), example.id
            assert example.request["method"] in ("pece", "rk4", "implicit"), example.id
