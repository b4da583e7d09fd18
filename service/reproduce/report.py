"""The report, as one HTML file that needs nothing else."""

import base64
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from html import escape
from typing import Any

from orbitry import Notice
from service import __version__
from service.examples import Example
from service.reproduce import azizi_kerr, borah, kartal
from service.reproduce.claim import Claim, Paper, Reason, Verdict

PAPERS = (kartal.PAPER, azizi_kerr.PAPER, borah.PAPER)
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #10243e; max-width: 90rem; margin: 0 auto; padding: 1rem 1.5rem }
h2 { margin-top: 2rem; border-top: 2px solid #10243e; padding-top: 1rem }
.scroll { overflow-x: auto } table { border-collapse: collapse; width: 100% }
th, td { text-align: left; vertical-align: top; padding: .35rem .6rem; border-bottom: 1px solid #dde3ea }
td:first-child, .claims td:nth-child(n+4) { white-space: nowrap } h3 { margin-bottom: .3rem } ul { margin: 0 }
.agrees { color: #00694d } .conclusion, .unexplained { color: #b3261e }
.misprint, .unlisted, .settings { color: #5d6470 }
figure:target, li:target { outline: 2px solid #0072b2; outline-offset: .3rem; scroll-margin: 1rem }
.figures { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr)); gap: 1.5rem }
figure { margin: 0; min-width: 0 } img { width: 100% } figcaption p { margin: .2rem 0; font-size: .87rem }
.doubt { background: #fff4e0; border-left: 3px solid #e69f00; padding: .2rem .45rem } .note { color: #5d6470 }
pre { white-space: pre-wrap; overflow-wrap: anywhere; background: #f3f5f8; padding: .5rem }
"""


@dataclass(frozen=True)
class Figure:
    example: Example
    png: bytes
    notices: list[Notice]


@dataclass(frozen=True)
class _CheckedPaper:
    paper: Paper
    claims: list[Claim]

    def reasons(self) -> list[Reason]:
        """Those that apply, each once."""
        return list(dict.fromkeys(claim.reason for claim in self.claims if claim.reason and not claim.agrees))

    def number(self, reason: Reason) -> int:
        return self.reasons().index(reason) + 1

    def anchor(self, reason: Reason) -> str:
        return f"{self.paper.folder}-reason-{self.number(reason)}"

    def link(self, claim: Claim, text: str) -> str:
        return f'<a href="#{self.paper.folder}/{claim.example}">{text}</a>'


def _badge(verdict: Verdict, text: str = "") -> str:
    return f'<b class="{verdict.name.lower()}">{text or verdict.label}</b>'


def _findings(checked: _CheckedPaper) -> str:
    """What a reader should know of a paper, if they read no further."""
    paper, differing = checked.paper, [claim for claim in checked.claims if not claim.agrees]
    items = []
    for reason in (each for each in checked.reasons() if each.verdict is Verdict.CONCLUSION):
        places = "; ".join(checked.link(claim, escape(claim.source)) for claim in differing if claim.reason == reason)
        why = f'<a href="#{checked.anchor(reason)}">why</a>'
        items.append(f"{_badge(reason.verdict, 'Differs:')} {escape(reason.headline)} <small>({places}; {why})</small>")
    for claim in checked.claims:
        if claim.verdict is Verdict.UNEXPLAINED or (claim.central and claim.agrees):
            badge = _badge(claim.verdict, "Holds:" if claim.agrees else "Unexplained:")
            items.append(f"{badge} {escape(claim.claim)} <small>({checked.link(claim, escape(claim.source))})</small>")
    return (
        f'<h3><a href="#{paper.folder}">{escape(paper.title)}</a></h3>'
        f"<ul>{''.join(f'<li>{item}</li>' for item in items)}</ul>"
    )


def _verdict_counts(papers: list[_CheckedPaper]) -> str:
    """How many claims of each paper have each verdict."""
    authors = [each.paper.title.split(":")[0] for each in papers]
    rows = ["".join(f"<th>{text}</th>" for text in ("Verdict", *authors, "Meaning"))]
    for verdict in Verdict:
        if any(counts := [sum(claim.verdict is verdict for claim in each.claims) for each in papers]):
            rows.append("".join(f"<td>{cell}</td>" for cell in (_badge(verdict), *counts, verdict.meaning)))
    return f'<div class="scroll"><table>{"".join(f"<tr>{row}</tr>" for row in rows)}</table></div>'


def _row(checked: _CheckedPaper, claim: Claim) -> str:
    cells = "".join(f"<td>{escape(text)}</td>" for text in (claim.source, claim.claim, claim.computed))
    links = [checked.link(claim, "figure")]
    if claim.reason and not claim.agrees:
        links.append(f'<a href="#{checked.anchor(claim.reason)}">reason {checked.number(claim.reason)}</a>')
    return f"<tr>{cells}<td>{_badge(claim.verdict)}</td><td>{', '.join(links)}</td></tr>"


def _figure(figure: Figure) -> str:
    example, title = figure.example, escape(figure.example.title)
    options = "".join(f" --picture {key}={value}" for key, value in example.picture.items())
    command = f"orbitry run {example.analysis} examples/{example.id}.json -o figure.png{options}"
    settings = f"<p>{escape(example.note)}</p>" if example.note else ""
    notices = "".join(f'<p class="{escape(each.severity)}">{escape(each.text)}</p>' for each in figure.notices)
    return (
        f'<figure id="{example.id}">'
        f'<img alt="{title}" src="data:image/png;base64,{base64.b64encode(figure.png).decode()}">'
        f"<figcaption><b>{title}</b>{settings}{notices}<details><summary>Request</summary>"
        f"<pre>{escape(json.dumps(example.request))}</pre><pre>{escape(command)}</pre></details></figcaption></figure>"
    )


def _section(checked: _CheckedPaper, figures: Mapping[str, Figure]) -> str:
    paper = checked.paper
    reasons = "".join(
        f'<li id="{checked.anchor(each)}">{_badge(each.verdict)}: {escape(each.headline)} {escape(each.detail)}</li>'
        for each in checked.reasons()
    )
    own = [figure for name, figure in figures.items() if name.startswith(paper.folder)]
    return (
        f'<h2 id="{paper.folder}">{escape(paper.title)}</h2><p>{escape(paper.citation)}</p>'
        f"<h3>Reasons for the differences</h3><ol>{reasons}</ol>"
        '<h3>Claims</h3><div class="scroll"><table class="claims">'
        "<tr><th>Where</th><th>Claim</th><th>Computed</th><th>Verdict</th><th>See</th></tr>"
        f"{''.join(_row(checked, claim) for claim in checked.claims)}</table></div>"
        f'<h3>Figures</h3><div class="figures">{"".join(map(_figure, own))}</div>'
    )


def report(figures: Mapping[str, Figure], result: Callable[[str], dict[str, Any]]) -> str:
    """`figures` and `result` go by the examples' ids."""

    def result_in(folder: str, name: str) -> dict[str, Any]:
        return result(f"{folder}/{name}")

    papers = [_CheckedPaper(paper, list(paper.claims(partial(result_in, paper.folder)))) for paper in PAPERS]
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        f"<title>Three papers, recomputed by Orbitry</title><style>{_STYLE}</style><h1>Three papers, recomputed</h1>"
        f"<p>Orbitry {__version__} computed every picture and verdict here from the request shown with it. "
        "The models and the questions are the authors' work.</p>"
        f"<h2>Main findings</h2>{''.join(map(_findings, papers))}<h3>All the claims</h3>{_verdict_counts(papers)}"
        f"{''.join(_section(each, figures) for each in papers)}</html>"
    )
