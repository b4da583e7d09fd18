"""A chart as a curve over one axis, or a heat map over two."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize, TwoSlopeNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from kernels.analyses.chart import COMPLEXITIES, ChartResult
from kernels.long_run.attractors import AttractorData
from service.analyses.analysis import Document
from service.analyses.request import axis_label
from service.pictures.labels import symbol
from service.pictures.options import PictureOptions
from service.pictures.parts import (
    COLOURS,
    GREY,
    INK,
    STOP_COLOURS,
    add_legend,
    cell_edges,
    draw_cells,
    draw_error,
    draw_series,
    mark_stops,
)

_QUANTITIES = {
    "lyapunov": "largest Lyapunov exponent",
    "sync-error": "mean synchronisation error",
    "zero-one": "K of the 0-1 test",
    "spectral-entropy": "spectral entropy",
}
_REGIMES = {
    "equilibrium": "#56b4e9",
    "periodic": "#009e73",
    "quasi-periodic": "#f0e442",
    "chaotic": "#222222",
    "undecided": "#cfcfcf",
}
_PALETTE = [*COLOURS[:5], "#7b3294", "#8c510a", "#a6d854", "#e7298a", "#80cdc1", "#4d4dff", "#b2182b"]
Classes = list[tuple[str, str, np.ndarray]]  # a label, its colour, and where it applies; later ones are drawn on top


def chart(figure: Figure, document: Document[ChartResult], options: PictureOptions) -> None:
    result, measure, axes = document.result, document.request["measure"], figure.subplots()
    labels = [symbol(axis_label(axis)) for axis in document.request["axes"]]
    axes.set_xlabel(labels[0])
    if len(labels) == 1:
        _curve(axes, result, measure)
        add_legend(figure)
        return
    axes.set_ylabel(labels[1])
    classes = [
        (name, "#bdbdbd" if name == "diverged" and measure == "lyapunov" else colour, result["outcomes"] == name)
        for name, colour in STOP_COLOURS.items()
    ]
    classes += _unstable(result)
    if measure in _QUANTITIES:
        values, colours, norm = _scaled(result["values"], measure)
        cells = _cells(axes, result, values, options, cmap=colours, norm=norm)
        figure.colorbar(cells, label=_QUANTITIES[measure], extend="neither" if measure in COMPLEXITIES else "min")
    else:
        classes = _classes(result, measure) + classes
    if classes := [each for each in classes if each[2].any()]:
        codes = _topmost(classes, np.nan)
        _cells(
            axes,
            result,
            codes,
            options,
            cmap=ListedColormap([each[1] for each in classes]),
            norm=Normalize(-0.5, len(classes) - 0.5),
        )
        keys = {
            label: Patch(color=colour) for index, (label, colour, _) in enumerate(classes) if (codes == index).any()
        }
        if rest := next((label for label in keys if label.startswith("other ")), None):
            keys[rest] = keys.pop(rest)  # painted under the named ones, but listed after them
        if measure in _QUANTITIES:
            add_legend(figure, keys)
        else:
            figure.legend(keys.values(), keys, loc="outside right upper")


def _unstable(result: ChartResult) -> Classes:
    return [("on an unstable state", "#6b6b2a", result["unstable"])] if "unstable" in result else []


def _topmost(classes: Classes, none: float) -> np.ndarray:
    """At each point, the index of the last class that applies."""
    return np.select([each[2] for each in reversed(classes)], list(range(len(classes)))[::-1], none)


def _cells(axes: Axes, result: ChartResult, values: np.ndarray, options: PictureOptions, **style: Any) -> Any:
    orders = [np.argsort(axis) for axis in result["axes"]]
    x, y = (cell_edges(axis[order]) for axis, order in zip(result["axes"], orders, strict=True))
    return draw_cells(axes, x, y, values[np.ix_(*orders)].T, options, **style)


def _scaled(values: np.ndarray, measure: str) -> tuple[np.ndarray, Any, Normalize]:
    finite = values[np.isfinite(values)]
    if measure in COMPLEXITIES:
        return values, mpl.colormaps["viridis"], Normalize(0, 1)
    if measure == "sync-error":
        high = finite.max(initial=0) or 1.0
        low = max(finite.min(initial=high), 1e-12 * high) / 1.01
        return np.maximum(values, low), mpl.colormaps["viridis"], LogNorm(low, high)
    low, high = min(np.quantile(finite, 0.02) if finite.size else 0, 0), finite.max(initial=0)
    # Each side keeps some range, so that rounding noise about 0 is not drawn in full colour.
    low, high = min(low, -0.1 * high) or -1.0, max(high, -0.1 * low) or 1.0
    return np.maximum(values, 2 * low), mpl.colormaps["RdBu_r"], TwoSlopeNorm(0, low, high)


def _classes(result: ChartResult, measure: str) -> Classes:
    regimes = [(name, colour, result["regimes"] == name) for name, colour in _REGIMES.items()]
    if measure == "regime":
        return regimes
    values = np.ma.filled(result["values"], -1)
    if measure == "period":
        periods, counts = np.unique(values[(values > 0) & (result["regimes"] == "periodic")], return_counts=True)
        common = np.sort(periods[np.argsort(-counts, kind="stable")][: len(_PALETTE)])
        named = [
            (f"period {p}", colour, (values == p) & regimes[1][2]) for p, colour in zip(common, _PALETTE, strict=False)
        ]
        return [regimes[0], ("other periods", "#c7b299", regimes[1][2]), *named, *regimes[2:]]
    largest = sorted(result["attractors"], key=lambda each: -each["share"])[: len(_PALETTE)]
    largest.sort(key=lambda each: each["id"])
    named = [(_described(each), colour, values == each["id"]) for each, colour in zip(largest, _PALETTE, strict=False)]
    return [("other attractors", "#c7b299", result["outcomes"] == "ok"), *named, regimes[-1]]


def _described(attractor: AttractorData) -> str:
    variable, (low, high) = next(iter(attractor["bounds"].items()))
    if attractor["regime"] == "equilibrium":
        state = [f"{low + 0:.3g}" for low, _ in attractor["bounds"].values()]
        return f"equilibrium ({', '.join(state[:3])}{', …' if len(state) > 3 else ''})"
    kind = f"period {attractor['period']}" if attractor["period"] else attractor["regime"]
    return f"{kind}, {symbol(variable)} in [{low:.3g}, {high:.3g}]"


def _curve(axes: Axes, result: ChartResult, measure: str) -> None:
    (x,), values = result["axes"], result["values"]
    order = np.argsort(x)
    if measure == "lyapunov" or measure in COMPLEXITIES:
        draw_series(axes, x[order], values[order], color=INK, linewidth=0.8, marker="." if len(x) < 50 else "")
        axes.axhline(0, color=GREY, linewidth=0.6)
        for label, colour, where in _unstable(result):
            if where.any():
                axes.plot(x[where], values[where], ".", color=colour, markersize=5, label=label)
    elif measure == "sync-error":
        draw_error(axes, x[order], values[order], dots=True, color=INK)
    else:
        classes = [each for each in _classes(result, measure) + _unstable(result) if each[2].any()]
        codes = _topmost(classes, -1) if classes else x[:0]
        rows = [(classes[code], codes == code) for code in np.unique(codes[codes >= 0])]
        for row, ((_, colour, _), where) in enumerate(rows):
            axes.plot(
                x[where],
                np.full(where.sum(), row),
                "|",
                color=colour,
                markersize=12,
                markeredgewidth=1.5,
                rasterized=True,
            )
        axes.set_yticks(range(len(rows)), [each[0] for each, _ in rows])
        axes.set_ylim(-0.6, len(rows) - 0.4)
    axes.set_ylabel(_QUANTITIES.get(measure, measure))
    mark_stops(axes, x, result["outcomes"])


VIEWS = {"chart": chart}
