"""Branches of equilibria, solid where they are stable."""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kernels.analyses.thresholds import BranchData, ThresholdsResult
from kernels.bifurcation.branches.classification import ThresholdData
from kernels.numerics.rounding import NEGLIGIBLE
from service.analyses.analysis import Document
from service.analyses.request import axis_label
from service.pictures.labels import symbol
from service.pictures.options import PictureOptions
from service.pictures.parts import COLOURS, GREY, RED, add_legend, chosen_variables, padded_range, say, stacked

_LINES: dict[str, dict[str, Any]] = {
    "stable": {"color": COLOURS[0], "linewidth": 1.8, "zorder": 2.1},
    "unstable": {"color": RED, "linestyle": "--"},
    "non-hyperbolic": {"color": GREY, "linestyle": ":"},
}
MARKERS = {"fold": "s", "branch": "D", "flip": "^", "neimark-sacker": "o", "hopf": "o", "singular": "X"}
THRESHOLD: dict[str, Any] = {"color": "black", "markerfacecolor": "white", "markersize": 6, "zorder": 3}
MOST_LABELS = 8


def _along(branch: BranchData) -> dict[str, np.ndarray]:
    """The variables and the model's terms. Results stored by release 1.0 have no terms."""
    return branch["states"] | (branch.get("terms") or {})


def _at(threshold: ThresholdData) -> dict[str, float]:
    return threshold["state"] | (threshold.get("terms") or {})


def axis_span(axis: dict[str, Any]) -> tuple[float, float]:
    ends = axis.get("values") or (axis["from"], axis["to"])
    return min(ends), max(ends)


def _typical(values: np.ndarray, states: np.ndarray) -> np.ndarray:
    """A branch that runs off to infinity does so within a sliver of the axis, and must not set the scale."""
    by_size = np.argsort(np.abs(states))
    covered = np.cumsum(np.abs(np.diff(values, append=values[-2]))[by_size])
    usual = abs(states[by_size[np.searchsorted(covered, 0.8 * covered[-1])]])
    return states[np.abs(states) <= 2 * usual] if np.abs(states).max() > 50 * usual else states


def _draw_stretch(axes: Axes, values: np.ndarray, states: np.ndarray, kind: str, period: float) -> None:
    """Branches often coincide in one variable, where one's dashes would fill another's gaps and look stable.

    So each broken line blanks what is under it, and is cut where it turns back, as it may then retrace itself.
    """
    turns = np.flatnonzero(np.diff(np.diff(values) > 0)) + 1
    for start, stop in pairwise([0, *turns, len(values) - 1]):
        wraps = np.flatnonzero(np.abs(np.diff(states[start : stop + 1])) > period / 2) + 1  # an angle's
        piece = [np.insert(each[start : stop + 1], wraps, np.nan) for each in (values, states)]
        if kind != "stable":
            axes.plot(*piece, color="white", linewidth=1.8, solid_capstyle="butt")
        axes.plot(*piece, label=kind, **_LINES[kind])


def stretches(stability: np.ndarray) -> Iterator[tuple[int, int, str]]:
    """A branch's runs of one stability, each by its first and last point. A threshold belongs to both sides."""
    kinds, start = np.where(stability[:-1] == "non-hyperbolic", stability[1:], stability[:-1]), 0
    for kind, run in groupby(kinds.tolist()):
        stop = start + len(list(run))
        yield start, stop, kind
        start = stop


def draw_equilibria(axes: Axes, result: ThresholdsResult, variable: str, ends: Sequence[float]) -> np.ndarray:
    """Draw a result's `branches` and `thresholds`, and return the values that the plot should span."""
    sampled = [np.array([_at(each)[variable] for each in result["thresholds"]])]
    period = (result.get("angles") or {}).get(variable, np.inf)
    for stretch in result.get("uncertain") or []:
        axes.axvspan(stretch["from"], stretch["to"], color=GREY, alpha=0.2, linewidth=0, label="uncertain")
    for branch in result["branches"]:
        values, states = branch["values"], _along(branch)[variable]
        for start, stop, kind in stretches(branch["stability"]):
            if np.ptp(values[start : stop + 1]) > NEGLIGIBLE * np.ptp(ends):
                _draw_stretch(axes, values[start : stop + 1], states[start : stop + 1], kind, period)
        sampled.append(_typical(values, states))
    for each in result["thresholds"]:
        axes.plot(
            each["value"],
            _at(each)[variable],
            MARKERS.get(each["type"], "v"),
            label=each["type"],
            **THRESHOLD,
        )
    return np.concatenate(sampled)


def branches(figure: Figure, document: Document[ThresholdsResult], options: PictureOptions) -> None:
    result, axis = document.result, document.request["axis"]
    ends = axis_span(axis)
    known = _along(result["branches"][0]) if result["branches"] and options.variables else {}
    states = document.variables(branch["states"] for branch in result["branches"])
    variables = chosen_variables(options, known or states, 6 if options.variables else 3)
    panels = stacked(figure, len(variables))
    if len(result["thresholds"]) <= MOST_LABELS:
        for each in result["thresholds"]:
            place = each["value"], _at(each)[variables[0]]
            panels[0].annotate(f"{each['value']:.6g}", place, (5, 6), textcoords="offset points", fontsize=8)
    for axes, variable in zip(panels, variables, strict=True):
        low, high = padded_range(draw_equilibria(axes, result, variable, ends))
        axes.set(ylabel=symbol(variable), ylim=(low - 0.04 * (high - low), high + 0.15 * (high - low)))
    if not result["branches"]:
        say(panels[0], "No branch of isolated equilibria was found.")
    panels[-1].set(xlabel=symbol(axis_label(axis)), xlim=ends)
    add_legend(figure)


VIEWS = {"branches": branches}
