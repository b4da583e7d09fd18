"""The pieces that several pictures are made of."""

import re
import textwrap
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kernels.errors import InputError
from kernels.expressions.names import find
from service.pictures.options import PictureOptions

# After Okabe and Ito, so that they stay apart for colour-blind readers.
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#7f7f7f"]
INK, RED, GREY = "#10243e", "#d55e00", "#8c8c8c"
STOP_COLOURS = {"diverged": "#f4c7c3", "undefined": "#d9d2e9"}
_MOST_LINE_POINTS, _MOST_MARKED_POINTS, _MOST_DOTS = 8_000, 400, 50_000


def plain(text: str) -> str:
    """Users' text, so that it is neither read as mathematics nor breaks an SVG."""
    return re.sub("[\x00-\x09\x0b-\x1f\x7f\ufffe\uffff]", " ", text).replace("$", r"\$")


def time_label(kind: str) -> str:
    return "iteration n" if kind == "map" else "time t"


def chosen_variables(options: PictureOptions, known: Collection[str], most: int) -> list[str]:
    """Those that the user asked for, or the first few."""
    if not options.variables:
        return list(known)[:most]
    try:
        chosen = [find(text.strip(), known, "variable") for text in options.variables.split(",")]
    except InputError as error:
        raise InputError(error.detail.replace("The model", "The result"), "?variables") from None
    if len(chosen) > most:
        raise InputError(f"This picture shows at most {most} variable(s). Name fewer.", "?variables")
    return chosen


def stacked(figure: Figure, rows: int, **options: Any) -> list[Axes]:
    panels = list(figure.subplots(rows, sharex=True, squeeze=False, **options)[:, 0])
    figure.align_ylabels(panels)
    return panels


def draw_series(axes: Axes, t: np.ndarray, values: np.ndarray, dots: bool = False, **style: Any) -> None:
    """A long series is cut down to the lowest and highest value of each stretch, which looks the same."""
    if (stretch := len(t) // (_MOST_LINE_POINTS // 2)) > 1 and not (dots and len(t) <= _MOST_DOTS):
        whole = len(t) // stretch * stretch
        blocks, starts = values[:whole].reshape(-1, stretch), np.arange(0, whole, stretch)
        kept = np.unique([*(starts + blocks.argmin(axis=1)), *(starts + blocks.argmax(axis=1)), 0, len(t) - 1])
        t, values = t[kept], values[kept]
        dots = False
    if dots or len(t) == 1:
        few = len(t) <= _MOST_MARKED_POINTS
        style = {"marker": ".", "markersize": 4 if few else 3, "linewidth": 0.5 * few, "rasterized": not few} | style
    axes.plot(t, values, **style)
    axes.margins(x=0.01)


def draw_error(axes: Axes, t: np.ndarray, error: np.ndarray, **style: Any) -> None:
    """On a log scale, where an error of exactly 0 is drawn along the bottom."""
    positive = error[error > 0]
    floor = max(positive.min() / 10, positive.max() * 1e-20) if len(positive) else 1e-17
    draw_series(axes, t, np.maximum(error, floor), **style)
    # Errors that are all 0, or differ only by rounding, would leave the axis no height.
    heights = (positive.max() / 3, positive.max() * 1.5) if len(positive) else (floor, 1e4 * floor)
    axes.update_datalim([(0, height) for height in heights], updatex=False)
    axes.set_yscale("log")
    if (error == 0).any():
        axes.axhline(floor, color=GREY, linewidth=0.5, linestyle=":")
        axes.annotate("0", (1, floor), (3, 0), axes.get_yaxis_transform(), "offset points", va="center", color=GREY)


def cell_edges(values: np.ndarray) -> np.ndarray:
    """For rising values."""
    if values[0] == values[-1]:
        return values[0] + np.linspace(-0.05, 0.05, len(values) + 1) * (abs(values[0]) or 1)
    middles = (values[1:] + values[:-1]) / 2
    return np.concatenate([[2 * values[0] - middles[0]], middles, [2 * values[-1] - middles[-1]]])


def mark_stops(axes: Axes, values: np.ndarray, outcomes: np.ndarray) -> None:
    """Shade the ranges of an axis in which the orbit diverged or was undefined, and fit the axis to its values."""
    order = np.argsort(values)
    edges = cell_edges(values[order])
    for outcome, colour in STOP_COLOURS.items():
        ends = edges[np.flatnonzero(np.diff(outcomes[order] == outcome, prepend=False, append=False))].reshape(-1, 2)
        if len(ends):
            spans = [(low, high - low) for low, high in ends]
            axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), color=colour, zorder=0, label=outcome)
    axes.set_xlim(edges[0], edges[-1])


def add_legend(figure: Figure, extra: Mapping[str, Any] | None = None) -> None:
    """One legend above all the panels, where it covers nothing."""
    entries = dict(extra or {})
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= {label: handle for handle, label in zip(handles, labels, strict=True) if label not in entries}
    if entries:
        top = figure.axes[0]
        columns = max(1, int(11 * figure.get_figwidth() // (max(map(len, entries)) + 8)))
        top.legend(
            entries.values(), entries, loc="lower right", bbox_to_anchor=(1, 1), ncols=columns, borderaxespad=0.1
        )


def caption(axes: Axes, text: str) -> None:
    inches = axes.figure.bbox.width / axes.figure.dpi
    axes.set_title(textwrap.fill(text, max(10, int(12 * (inches - 1)))), loc="left")


def say(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=GREY)


def padded_range(values: np.ndarray, finest: float = 1e-9) -> tuple[float, float]:
    """Values that differ by less than the share `finest` are drawn as one."""
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    margin = 0.04 * (high - low) if high - low > finest * abs(high) else 0.05 * (abs(high) or 1)
    return low - margin, high + margin
