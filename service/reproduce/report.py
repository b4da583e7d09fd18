"""The report, as one HTML file that needs nothing else."""

import base64
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from html import escape
from typing import Any

from service import __version__
from service.examples import Example
from service.reproduce import azizi_kerr, borah, kartal
from service.reproduce.claim import Claim, Paper

PAPERS = (kartal.PAPER, azizi_kerr.PAPER, borah.PAPER)
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #10243e; max-width: 90rem; margin: 0 auto; padding: 1rem 1.5rem }
h2 { margin-top: 3rem; border-top: 2px solid #10243e; padding-top: 1rem }
.scroll { overflow-x: auto } table { border-collapse: collapse; width: 100% }
th, td { text-align: left; vertical-align: top; padding: .35rem .6rem; border-bottom: 1px solid #dde3ea }
td:first-child { white-space: nowrap } td small { display: block; color: #47566b; max-width: 30rem }
.agrees { color: #00694d } .differs { color: #a33d00 }
.figures { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr)); gap: 1.5rem }
figure { margin: 0; min-width: 0 } img { width: 100% } figcaption p { margin: .2rem 0; font-size: .87rem }
.warning { color: #8a4b00 } pre { white-space: pre-wrap; overflow-wrap: anywhere; background: #f3f5f8; padding: .5rem }
"""


@dataclass(frozen=True)
class Figure:
    example: Example
    png: bytes
    warnings: list[str]


def _row(claim: Claim) -> str:
    verdict = "agrees" if claim.agrees else "differs"
    why = f"<small>{escape(claim.why)}</small>" if not claim.agrees else ""
    cells = "".join(f"<td>{escape(text)}</td>" for text in (claim.source, claim.claim, claim.computed))
    return f'<tr>{cells}<td><b class="{verdict}">{verdict}</b>{why}</td></tr>'


def _figure(figure: Figure) -> str:
    example, title = figure.example, escape(figure.example.title)
    options = "".join(f" --picture {key}={value}" for key, value in example.picture.items())
    command = f"orbitry run {example.analysis} examples/{example.id}.json -o figure.png{options}"
    notes = [f"<p>{escape(example.note)}</p>"] * bool(example.note)
    notes += [f'<p class="warning">{escape(warning)}</p>' for warning in figure.warnings]
    return (
        f'<figure id="{example.id}">'
        f'<img alt="{title}" src="data:image/png;base64,{base64.b64encode(figure.png).decode()}">'
        f"<figcaption><b>{title}</b>{''.join(notes)}<details><summary>Request</summary>"
        f"<pre>{escape(json.dumps(example.request))}</pre><pre>{escape(command)}</pre></details></figcaption></figure>"
    )


def _section(paper: Paper, claims: list[Claim], figures: list[Figure]) -> str:
    return (
        f'<h2 id="{paper.folder}">{escape(paper.title)}</h2><p>{escape(paper.citation)}</p><div class="scroll"><table>'
        "<tr><th>Where</th><th>Claim</th><th>Computed</th><th>Verdict</th></tr>"
        f"{''.join(map(_row, claims))}</table></div>"
        f'<h3>Figures</h3><div class="figures">{"".join(map(_figure, figures))}</div>'
    )


def report(figures: Mapping[str, Figure], result: Callable[[str], dict[str, Any]]) -> str:
    """`figures` and `result` go by the examples' ids."""

    def result_in(folder: str, name: str) -> dict[str, Any]:
        return result(f"{folder}/{name}")

    contents, sections = [], []
    for paper in PAPERS:
        claims = list(paper.claims(partial(result_in, paper.folder)))
        own = [figure for name, figure in figures.items() if name.startswith(paper.folder)]
        tally = f"{sum(claim.agrees for claim in claims)} of {len(claims)} claims agree; {len(own)} pictures"
        contents.append(f'<li><a href="#{paper.folder}">{escape(paper.title)}</a>: {tally}</li>')
        sections.append(_section(paper, claims, own))
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        f"<title>Three papers, recomputed by Orbitry</title><style>{_STYLE}</style><h1>Three papers, recomputed</h1>"
        f"<p>Orbitry {__version__} computed every picture and verdict here from the request shown with it. Most "
        "differences are slips in print or settings that a paper leaves open, and we give the reason for each. "
        "The models and the questions are the authors' work.</p>"
        f"<ul>{''.join(contents)}</ul>{''.join(sections)}</html>"
    )
