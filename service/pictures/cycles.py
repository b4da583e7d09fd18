"""The textbook diagram: equilibria and the extremes of cycles, solid where they are stable. Also the periods."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kernels.analyses.cycles import CycleBranchData, CyclesResult, CycleThresholdData
from service.analyses.analysis import Document
from service.analyses.request import axis_label
from service.pictures.labels import symbol
from service.pictures.options import PictureOptions
from service.pictures.parts import COLOURS, GREY, add_legend, chosen_variables, padded_range, say, stacked
from service.pictures.thresholds import MARKERS, MOST_LABELS, THRESHOLD, axis_span, draw_equilibria, stretches

_LINES: dict[str, dict[str, Any]] = {
    "stable": {"color": COLOURS[2], "linewidth": 1.8, "zorder": 2.2},
    "unstable": {"color": "#8e5ea2", "linewidth": 0.8, "linestyle": (0, (3, 2))},
    "non-hyperbolic": {"color": GREY, "linestyle": ":"},
}
_LABEL_WIDTH = 0.08  # of the axis
_FAR = 3  # equilibria further from the cycles than this many times their height are left out of the frame


def _draw_branch(axes: Axes, branch: CycleBranchData, heights: np.ndarray) -> None:
    """`heights` is [cycle, line]."""
    for start, stop, kind in stretches(branch["stability"]):
        lines = axes.plot(branch["values"][start : stop + 1], heights[start : stop + 1], **_LINES[kind])
        lines[0].set_label(f"{kind} cycle")
    for end, why in zip((0, -1), branch["ends"], strict=True):
        if why == "infinite-period":
            _mark(axes, branch["values"][end], heights[end], "*", 9, "infinite period")


def _mark(axes: Axes, value: float, heights: Any, marker: str, size: float, label: str) -> None:
    style: dict[str, Any] = THRESHOLD | {"markersize": size, "label": label}
    axes.plot([value] * len(heights), heights, marker, **style)


def _mark_threshold(axes: Axes, threshold: CycleThresholdData, heights: list[float]) -> None:
    kind = threshold["type"]
    _mark(axes, threshold["value"], heights, MARKERS[kind], 5 if threshold["changes_stability"] else 3, kind)


def diagram(figure: Figure, document: Document[CyclesResult], options: PictureOptions) -> None:
    result, span = document.result, axis_span(document.request["axis"])
    branches, at_rest = result["branches"], result["equilibria"]
    states = document.variables(branch["states"] for branch in at_rest["branches"])
    known = branches[0]["extremes"] if branches else states
    variables = chosen_variables(options, known, 6 if options.variables else 1)
    panels, thresholds = stacked(figure, len(variables)), [t for t in result["thresholds"] if t["branch"] is not None]
    for axes, variable in zip(panels, variables, strict=True):
        shown = [np.sort((each["iterates"] or each["extremes"])[variable]) for each in branches]
        resting = draw_equilibria(axes, at_rest, variable, span) if variable in states else np.zeros(0)
        for branch, heights in zip(branches, shown, strict=True):
            _draw_branch(axes, branch, heights)
        for each in thresholds:
            _mark_threshold(axes, each, each["extremes"][variable])
        if branches:
            heights = np.concatenate([each.ravel() for each in shown])
            low, high = padded_range(heights)
            resting = np.append(heights, resting[np.abs(resting - (low + high) / 2) < _FAR / 2 * (high - low)])
        low, high = padded_range(resting)
        axes.set(ylabel=symbol(variable), ylim=(low, high + 0.06 * (high - low)))
    labelled = -np.inf
    for each in [each for each in thresholds if each["changes_stability"]][:MOST_LABELS]:
        if each["value"] - labelled > _LABEL_WIDTH * np.ptp(span):
            place, labelled = (each["value"], each["extremes"][variables[0]][1]), each["value"]
            panels[0].annotate(f"{labelled:.6g}", place, (-4, 6), textcoords="offset points", ha="right", fontsize=8)
    if not branches and not at_rest["branches"]:
        say(panels[0], "No cycle or equilibrium was found.")
    panels[-1].set(xlabel=symbol(axis_label(document.request["axis"])), xlim=span)
    add_legend(figure)


def periods(figure: Figure, document: Document[CyclesResult], options: PictureOptions) -> None:
    result, axes = document.result, figure.subplots()
    for branch in result["branches"]:
        _draw_branch(axes, branch, branch["periods"][:, None])
    for each in result["thresholds"]:
        if each["branch"] is not None:
            _mark_threshold(axes, each, [each["period"]])
    if not result["branches"]:
        say(axes, "No cycle was found.")
    elif np.ptp(np.log10(np.concatenate([each["periods"] for each in result["branches"]]))) > 1.5:
        axes.set_yscale("log")
    axes.set(
        xlabel=symbol(axis_label(document.request["axis"])), ylabel="period", xlim=axis_span(document.request["axis"])
    )
    add_legend(figure)


VIEWS = {"diagram": diagram, "periods": periods}
