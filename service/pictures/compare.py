"""Several orbits overlaid, told apart by a legend or, if they are many, by a scale of colours."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from kernels.analyses.compare import CompareResult
from service.analyses.analysis import Document
from service.analyses.request import axis_label
from service.pictures.labels import is_discrete, symbol, time_label
from service.pictures.options import PictureOptions
from service.pictures.parts import (
    COLOURS,
    DASHES,
    add_legend,
    chosen_variables,
    draw_series,
    ignore_blow_up,
    line_style,
    stacked,
)
from service.pictures.portraits import against_next, draw_orbit, portrait_axes
from service.pictures.series import MOST_PANELS

_MOST_DRAWN = 200


class _Lines:
    """The orbits that are drawn, by their place along the axis, with the style of each."""

    def __init__(self, document: Document[CompareResult]) -> None:
        self.result, self.name = document.result, symbol(axis_label(document.request["axis"]))
        values = self.result["values"]
        self.scale = None
        self.styles: dict[int, dict[str, Any]] = {}
        if len(values) <= len(COLOURS):
            # Dashes tell a few lines apart in black and white too.
            dashed = len(values) <= len(DASHES) and not is_discrete(self.result["kind"])
            self.styles = {at: line_style(at) | {"linestyle": DASHES[at if dashed else 0]} for at in range(len(values))}
            return
        self.scale = ScalarMappable(Normalize(values.min(), values.max()), mpl.colormaps["viridis"])
        for at in np.linspace(0, len(values) - 1, min(len(values), _MOST_DRAWN)).round().astype(int):
            self.styles[at] = {"color": self.scale.to_rgba(values[at]), "linewidth": 0.8}

    def add_key(self, figure: Figure) -> None:
        values, outcomes = self.result["values"], self.result["outcomes"]
        if self.scale:
            left_out = f" ({len(self.styles)} of {len(values):,} orbits)" if len(self.styles) < len(values) else ""
            pad = 0.1 if figure.axes[0].name == "3d" else 0.02  # the layout overlooks a third axis's label
            figure.colorbar(self.scale, ax=figure.axes, label=self.name + left_out, aspect=30, pad=pad)
            return
        digits = next((n for n in range(4, 17) if len({f"{each:.{n}g}" for each in values}) == len(set(values))), 17)
        keys = {}
        for at, style in self.styles.items():
            stop = f" ({outcomes[at]} at {self.result['stopped_at'][at]:.4g})" if outcomes[at] != "ok" else ""
            keys[f"{self.name} = {_short(values[at], digits)}{stop}"] = Line2D([], [], **style)
        add_legend(figure, keys)


def _short(value: float, digits: int) -> str:
    """As it was typed, if that was briefly."""
    return (f"{value:g}" if float(f"{value:g}") == value else f"{value:.{digits}g}").replace("-", "−")


def series(figure: Figure, document: Document[CompareResult], options: PictureOptions) -> None:
    result, lines = document.result, _Lines(document)
    variables = chosen_variables(options, result["states"], MOST_PANELS)
    panels = stacked(figure, len(variables))
    for axes, variable in zip(panels, variables, strict=True):
        for at, style in lines.styles.items():
            draw_series(axes, result["t"], result["states"][variable][at], is_discrete(result["kind"]), **style)
        if "diverged" in result["outcomes"]:
            ignore_blow_up(axes, [result["states"][variable][at] for at in lines.styles])
        axes.set_ylabel(symbol(variable))
    panels[-1].set_xlabel(time_label(result["kind"]))
    lines.add_key(figure)


def phase(figure: Figure, document: Document[CompareResult], options: PictureOptions) -> None:
    result, lines = document.result, _Lines(document)
    variables = chosen_variables(options, result["states"], 3)
    labels, orbits = list(map(symbol, variables)), [[result["states"][x][at] for x in variables] for at in lines.styles]
    if len(labels) == 1:
        labels, orbits = against_next(labels[0], orbits, result)
    orbits = [[values[np.isfinite(orbit).all(axis=0)] for values in orbit] for orbit in orbits]
    lasting = [orbit for at, orbit in zip(lines.styles, orbits, strict=True) if result["outcomes"][at] != "diverged"]
    axes = portrait_axes(figure, labels, lasting or orbits)
    for orbit, style in zip(orbits, lines.styles.values(), strict=True):
        style["linestyle"] = "-"
        draw_orbit(axes, orbit, style["color"], is_discrete(result["kind"]))
    lines.add_key(figure)


VIEWS = {"series": series, "phase": phase}
