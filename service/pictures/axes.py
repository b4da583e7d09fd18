"""Applies the labels, limits and scales that a user asks for to whatever a view has drawn."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kernels.errors import InputError
from kernels.notices import Notice, doubt, note
from service.pictures.density import Density
from service.pictures.labels import plain
from service.pictures.options import PictureOptions
from service.pictures.parts import FLAT

_MOST_DECADES = 30  # on a log axis without limits; an orbit that decays to 1e-300 would flatten all else


def adjust_axes(figure: Figure, options: PictureOptions) -> list[Notice]:
    """The options reach the first plot and those drawn against the same quantity.

    A panel on another scale than the first, such as an error below an orbit, keeps its own vertical axis.
    """
    first = figure.axes[0]
    across = [axes for axes in figure.axes if axes.get_label() != "<colorbar>" and _across(axes) == _across(first)]
    upward = [axes for axes in across if axes.get_yscale() == first.get_yscale()]
    notices = []
    for letter, plots in (("x", across), ("y", upward)):
        if scale := getattr(options, f"{letter}scale"):
            notices += _set_scale(plots, letter, scale)
        if limits := options.limits(letter):
            for axes in plots:
                _set_limits(axes, letter, limits)
        if (label := getattr(options, f"{letter}label")) is not None:
            _set_label(figure, plots, letter, plain(label))
    return notices


def _across(axes: Axes) -> str:
    """What a plot is drawn against. Stacked panels say so only once."""
    return max(each.get_xlabel() for each in axes.get_shared_x_axes().get_siblings(axes))


def _set_label(figure: Figure, plots: list[Axes], letter: str, label: str) -> None:
    axes = [getattr(each, f"{letter}axis") for each in plots]
    labelled = [axis for axis in axes if axis.get_label_text()] or axes[:1]
    if len({axis.get_label_text() for axis in labelled}) > 1:  # the panels still need telling apart
        figure.supylabel(label, fontsize="medium")
    else:
        for axis in labelled:
            axis.set_label_text(label)


def _set_limits(axes: Axes, letter: str, limits: tuple[float | None, float | None]) -> None:
    drawn = getattr(axes, f"get_{letter}lim")()
    low, high = (usual if asked is None else asked for asked, usual in zip(limits, drawn, strict=True))
    if None in limits and low >= high:
        raise InputError(f"The plot spans {drawn[0]:.4g} to {drawn[1]:.4g}. Give both limits.", f"?{letter}lim")
    if getattr(axes, f"get_{letter}scale")() == "log" and min(low, high) <= 0:
        raise InputError(f"This axis is logarithmic. Give limits above 0, or {letter}scale=linear.", f"?{letter}lim")
    axes.set(**{f"{letter}lim": (low, high)})


def _set_scale(plots: list[Axes], letter: str, scale: str) -> list[Notice]:
    plots = [axes for axes in plots if getattr(axes, f"get_{letter}scale")() != scale]
    if scale == "linear" or not plots:
        for axes in plots:
            axes.set(**{f"{letter}scale": scale})
        return []
    if plots[0].name == "3d":
        raise InputError("A plot in three dimensions has linear axes. Name two `variables`.", f"?{letter}scale")
    extents = [_extent(axes, letter) for axes in plots]
    spans = [_log_span(axes, letter) for axes in plots]
    if not any(spans):
        raise InputError("Nothing on this axis is above 0, so it has no log scale. Leave it out.", f"?{letter}scale")
    for axes, span in zip(plots, spans, strict=True):
        if span:
            axes.set(**{f"{letter}lim": span})
            axes.set(**{f"{letter}scale": "log"})
    if not all(spans):
        return [note("axis-stays-linear", f"A panel has no values above 0, so its {letter} axis stays linear.")]
    if any(lowest < 0 for lowest, _, _ in extents):
        return [doubt("negatives-not-drawn", f"The log scale leaves out the values of {letter} below 0.")]
    return []


def _extent(axes: Axes, letter: str) -> tuple[float, float, float]:
    """Of what is drawn along an axis: the lowest value, the lowest above 0, and the highest."""
    found: list[Any] = []
    for each in getattr(axes, f"get_shared_{letter}_axes")().get_siblings(axes):
        found += [getattr(each.dataLim, f"interval{letter}"), [getattr(each.dataLim, f"minpos{letter}")]]
        found += [getattr(dots, letter) for dots in each.findobj(Density)]
    values = np.concatenate(found)
    values = values[np.isfinite(values)]
    return values.min(initial=np.inf), values.min(initial=np.inf, where=values > 0), values.max(initial=-np.inf)


def _log_span(axes: Axes, letter: str) -> tuple[float, float] | None:
    _, low, high = _extent(axes, letter)
    if (high := min(high, max(getattr(axes, f"get_{letter}lim")()))) < low:
        return None
    low = max(low, high / 10**_MOST_DECADES)
    margin = (high / low) ** (0.04 if letter == "y" else 0.01) if high > low * (1 + FLAT) else 2
    return low / margin, high * margin
