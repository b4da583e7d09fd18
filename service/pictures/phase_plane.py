"""A phase plane: arrows under nullclines, separatrices and orbits, with equilibria filled where they are stable."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kernels.analyses.phase_plane import ArrowsData, PhasePlaneResult
from service.analyses.analysis import Document
from service.pictures.labels import is_discrete, symbol
from service.pictures.options import PictureOptions
from service.pictures.parts import COLOURS, INK, add_legend

_NULLCLINES = (COLOURS[1], COLOURS[2])
_SEPARATRICES: dict[str, dict[str, Any]] = {
    "stable": {"color": COLOURS[0], "linewidth": 1.1},
    "unstable": {"color": COLOURS[3], "linewidth": 1.1},
}
_MARKERS = {"node": "o", "focus": "D", "saddle": "X", "center": "s"}
_ARROW = 0.6  # of the gap between two
_JUMP = 0.05  # of the box: a chord that is longer, and far longer than its neighbours, is an event's
_HEAD_AT = 0.2  # how far along an orbit its arrowhead stands, in widths of the box


def plane(figure: Figure, document: Document[PhasePlaneResult], options: PictureOptions) -> None:
    result, axes = document.result, figure.subplots()
    (x, y), box = result["variables"], np.array([*result["box"].values()])
    axes.set(xlabel=symbol(x), ylabel=symbol(y), xlim=box[0], ylim=box[1])
    _draw_arrows(axes, result["field"], np.ptp(box, axis=1))
    for (variable, curves), colour in zip(result["nullclines"].items(), _NULLCLINES, strict=True):
        for curve in curves:
            axes.plot(
                *curve.T, color=colour, linewidth=1.7, linestyle=(0, (4, 1.5)), label=f"{symbol(variable)} nullcline"
            )
    for branch in result["separatrices"]:
        axes.plot(*branch["points"].T, label=f"{branch['type']} separatrix", **_SEPARATRICES[branch["type"]])
    for orbit in result["orbits"]:
        _draw_orbit(axes, np.column_stack([*orbit["states"].values()]), box, is_discrete(result["kind"]))
        axes.plot(*orbit["start"].values(), "o", color=INK, markersize=3.5)
    for each in result["equilibria"]:
        named = each["type"] if each["type"] not in ("node", "focus") else f"{each['stability']} {each['type']}"
        face = {"stable": "black", "unstable": "white"}.get(each["stability"], "#bbbbbb")
        style: dict[str, Any] = {"color": "black", "markerfacecolor": face, "zorder": 5, "clip_on": False}
        size = 9 if each["type"] == "saddle" else 7
        axes.plot(*each["state"].values(), _MARKERS.get(each["type"], "^"), markersize=size, label=named, **style)
    add_legend(figure)


def _draw_arrows(axes: Axes, field: ArrowsData, widths: np.ndarray) -> None:
    """All of one length, since speeds differ by orders of magnitude."""
    with np.errstate(all="ignore"):
        vectors = field["vectors"] / np.hypot(*(field["vectors"] / widths).T)[:, None]
    shown = np.isfinite(vectors).all(axis=1)
    scale = np.sqrt(len(shown)) / _ARROW
    style: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "pivot": "mid", "width": 0.0018, "headwidth": 4}
    if shown.any():
        axes.quiver(*field["points"][shown].T, *vectors[shown].T, scale=scale, color="#b9bfc7", **style)


def _draw_orbit(axes: Axes, points: np.ndarray, box: np.ndarray, dots: bool) -> None:
    widths = np.ptp(box, axis=1)
    points = points.clip(box[:, 0] - 1e3 * widths, box[:, 1] + 1e3 * widths)  # further out, a line cannot be drawn
    if dots:
        size = 4 if len(points) < 1_000 else 1.5
        axes.plot(*points.T, ".", color=INK, markersize=size, markeredgewidth=0, label="orbit")
        return
    chords = np.hypot(*(np.diff(points, axis=0) / widths).T)
    beside = np.pad(chords, 1)
    jumps = np.flatnonzero(chords > np.maximum(_JUMP, 5 * np.maximum(beside[2:], beside[:-2])))
    axes.plot(*np.insert(points, jumps + 1, np.nan, axis=0).T, color=INK, linewidth=0.9, label="orbit")
    across = np.stack([points[jumps], points[jumps + 1], np.nan * points[jumps]], axis=1).reshape(-1, 2)
    axes.plot(*across.T, color=INK, linewidth=0.6, linestyle=(0, (1, 4)))
    lengths = np.cumsum(chords)
    if len(lengths) and lengths[-1] > _HEAD_AT / 5:
        index = int(np.searchsorted(lengths, min(_HEAD_AT, lengths[-1] / 2)))
        head = {"arrowstyle": "-|>", "color": INK, "linewidth": 0.5, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 11}
        axes.annotate("", points[index + 1], points[index], arrowprops=head).set_in_layout(False)


VIEWS = {"plane": plane}
