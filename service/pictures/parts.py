"""The pieces that several pictures are made of."""

import textwrap
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from kernels.errors import InputError
from kernels.expressions.names import find
from service.pictures.density import Density
from service.pictures.labels import without_mathematics
from service.pictures.options import PictureOptions
from service.pictures.series import LongSeries, make_room

# After Okabe and Ito, so that they stay apart for colour-blind readers.
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#7f7f7f"]
DASHES = ("-", "--", "-.", ":")
INK, RED, GREY = "#10243e", "#d55e00", "#8c8c8c"
# A drive and its response may coincide, so the first is broad and pale, and the second runs inside it.
PAIR: tuple[dict[str, Any], ...] = (
    {"color": "#7cc4f0", "linewidth": 2.8, "markersize": 12},
    {"color": "#b2182b", "linewidth": 1.1, "markersize": 5, "markeredgewidth": 0, "linestyle": (0, (2.5, 2.5))},
)
STOP_COLOURS = {"diverged": "#f4c7c3", "undefined": "#d9d2e9"}
FLAT = 1e-9  # values that differ by a smaller share are drawn as one
_MOST_LINE_POINTS, _MOST_MARKED_POINTS, _MOST_DOTS = 8_000, 400, 50_000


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
    """A line against rising times, or with `dots` a map's iterates."""
    if dots and len(t) > _MOST_DOTS:
        style.update(marker=".", linestyle="")
        (key,) = axes.plot([], [], **style)
        Density(axes, t, values, to_hex(key.get_color()), 0.3 * key.get_markersize())
        make_room(axes, t, values)
    elif not dots and len(t) > _MOST_LINE_POINTS:
        LongSeries(axes, t, values, **{"color": COLOURS[0]} | style | {"marker": ""})
    elif dots or len(t) == 1:
        few = len(t) <= _MOST_MARKED_POINTS
        marks: dict[str, Any] = {"marker": ".", "markersize": 4 if few else 3, "rasterized": not few}
        marks |= style | {"linewidth": min(style.get("linewidth", 1), 0.5) if few else 0}
        axes.plot(t, values, **marks)
    else:
        axes.plot(t, values, **style)
    axes.margins(x=0.01)


def line_style(index: int) -> dict[str, Any]:
    """For one of several lines on an axis. When the colours run out, the dashes change."""
    lap, colour = divmod(index, len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": DASHES[lap % len(DASHES)], "linewidth": 1.4}


def ignore_blow_up(axes: Axes, lines: Sequence[np.ndarray]) -> None:
    """Fit the axis to the lines without the last few steps of a blow-up, which would flatten all the rest."""
    sizes = [np.abs(values[np.isfinite(values)]) for values in lines]
    usual = max((np.quantile(each, 0.95) for each in sizes if len(each) > 20), default=0)
    if max(each.max(initial=0) for each in sizes) > 100 * usual > 0:
        axes.set_ylim(padded_range(np.clip(np.concatenate(lines), -3 * usual, 3 * usual)))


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


def draw_cells(
    axes: Axes, x: np.ndarray, y: np.ndarray, cells: np.ndarray, options: PictureOptions, **style: Any
) -> Any:
    """A heat map between the edges `x` and `y`, with a row of `cells` for each y. The quick way needs linear axes."""
    if "log" in (options.xscale, options.yscale):
        return axes.pcolormesh(x, y, cells, rasterized=True, **style)
    return axes.pcolorfast(x, y, cells, **style)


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
        longest = max(len(without_mathematics(label)) for label in entries)
        columns = max(1, int(11 * figure.get_figwidth() // (longest + 8)))  # 11 letters to the inch, and 8 for a key
        top.legend(
            entries.values(), entries, loc="lower right", bbox_to_anchor=(1, 1), ncols=columns, borderaxespad=0.1
        )


def caption(axes: Axes, text: str) -> None:
    """Above a plot, and no wider than it."""
    between_margins = mpl.rcParams["figure.subplot.right"] - mpl.rcParams["figure.subplot.left"]
    inches = axes.figure.bbox.width / axes.figure.dpi * axes.get_position(original=True).width / between_margins
    axes.set_title(textwrap.fill(text, max(10, int(12 * (inches - 1))), break_long_words=False), loc="left")


def say(axes: Axes, text: str) -> None:
    """In the middle of a plot that has nothing to show."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=GREY)


def padded_range(values: np.ndarray, finest: float = FLAT) -> tuple[float, float]:
    """Values that differ by less than the share `finest` are drawn as one."""
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    margin = 0.04 * (high - low) if high - low > finest * abs(high) else 0.05 * (abs(high) or 1)
    return low - margin, high + margin
