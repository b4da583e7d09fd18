"""The report's claims and layout, on the one paper that is quick to recompute."""

import json
import re
from dataclasses import replace
from functools import cache

import pytest

from service.examples import examples
from service.formats import formats
from service.pictures.options import PictureOptions
from service.reproduce import kartal, report
from service.reproduce.claim import Verdict
from tests.support import analyse, prepare


@cache
def result(name):
    example = examples()[name]
    return json.loads(formats()["json"].render(analyse(example.analysis, **example.request), PictureOptions()).content)[
        "result"
    ]


@pytest.fixture(scope="module")
def claims():
    return list(kartal.PAPER.claims(lambda name: result(f"kartal-2024/{name}")))


def test_a_misprint_is_told_from_a_different_conclusion(claims):
    differing = {claim.source: claim.verdict for claim in claims if not claim.agrees}
    assert differing == {"Eq. 15": Verdict.MISPRINT, "Theorem 2": Verdict.MISPRINT, "Fig. 6": Verdict.CONCLUSION}


def test_findings_come_first_reasons_once_and_every_link_lands(claims, monkeypatch):
    unexplained = replace(claims[0], agrees=False)
    monkeypatch.setattr(report, "PAPERS", [replace(kartal.PAPER, claims=lambda _: [*claims, *claims, unexplained])])
    page = report.report({name: report.Figure(each, b"", []) for name, each in examples().items()}, result)
    opening = page[: page.index("<table")]
    assert all(text in opening for text in ("loses synchrony", "Neimark-Sacker", "Unexplained"))
    assert "stray factors" not in opening
    assert page.count("Nodes that start equal") == 1
    assert page.count(">figure</a>") == 2 * len(claims) + 1
    assert set(re.findall('href="#(.*?)"', page)) <= set(re.findall('id="(.*?)"', page))


def test_the_papers_flows_name_their_method_and_step():
    """So their numbers stay the papers', whatever the defaults."""
    for example in examples().values():
        if "method" in prepare(example.analysis, **example.request).request:
            assert {"end", "step"} <= example.request["time"].keys(), example.id
            assert example.request["method"] in ("pece", "rk4", "implicit"), example.id
