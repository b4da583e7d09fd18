"""The pieces of pictures that show something for each of several parameters."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from service.pictures.labels import symbol
from service.pictures.parts import COLOURS, INK, RED, say

MOST_BARS, MOST_TILES = 24, 16


def tiled(figure: Figure, count: int, label: str) -> list[Axes]:
    """Panels in rows, which share the vertical axis and its `label`."""
    columns = count if count <= 3 else math.ceil(math.sqrt(count))
    grid = figure.subplots(math.ceil(count / columns), columns, sharey=True, squeeze=False)
    for axes in grid[:, 0]:
        axes.set_ylabel(label)
    for spare in grid.flat[count:]:
        spare.remove()
    return list(grid.flat[:count])


def ranked(values: Mapping[str, float]) -> list[str]:
    """The largest in size first."""
    return sorted(values, key=lambda name: -np.nan_to_num(abs(values[name])))[:MOST_BARS]


def draw_bars(
    axes: Axes,
    names: Sequence[str],
    values: Mapping[str, float],
    intervals: Mapping[str, Sequence[float]] | None = None,
    shift: float = 0.0,
    **style: Any,
) -> None:
    """Across, with the first name on top. By default the colour shows the sign."""
    lengths, places = np.array([values[name] for name in names], dtype=float), np.arange(len(names))
    lengths[~np.isfinite(lengths)] = np.nan
    style.setdefault("color", [RED if length < 0 else COLOURS[0] for length in lengths])
    style.setdefault("height", 0.6)
    axes.barh(places + shift, lengths, **style)
    if intervals:
        axes.hlines(places + shift, *np.transpose([intervals[name] for name in names]), color=INK, linewidth=1)
    axes.axvline(0, color=INK, linewidth=0.6)
    axes.set_yticks(places, [symbol(name) for name in names])
    axes.set_ylim(max(len(names), 1) - 0.4, -0.6)
    if np.isnan(lengths).all():
        say(axes, "none")
