"""Time series and phase portraits."""

from collections.abc import Collection, Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from kernels.analyses.trajectory import TrajectoryResult
from service.analyses.analysis import Document
from service.pictures import networks
from service.pictures.labels import is_discrete, symbol, time_label
from service.pictures.options import PictureOptions
from service.pictures.parts import (
    COLOURS,
    PAIR,
    RED,
    STOP_COLOURS,
    add_legend,
    chosen_variables,
    draw_series,
    ignore_blow_up,
    line_style,
    stacked,
)
from service.pictures.portraits import against_next, draw_orbit, portrait_axes
from service.pictures.series import MOST_PANELS

_MOST_LINES = 24
_PARTNERS = {"response": "drive", "master": "plant"}


def _families(result: Mapping[str, Any]) -> dict[str, list[str]]:
    """The states that share a panel: a variable's nodes, or a variable and its response or master."""
    states, grouped = result["states"], dict[str, list[str]]()
    for state in states:
        stem, _, suffix = state.rpartition("_")
        related = "graph" in result or (suffix in _PARTNERS and stem in states)
        grouped.setdefault(stem if related else state, []).append(state)
    return grouped


def chosen_families(result: Mapping[str, Any], options: PictureOptions, most: int) -> dict[str, list[str]]:
    grouped = _families(result)
    known: Collection[str] = {**grouped, **result["states"]} if options.variables else grouped
    return {name: grouped.get(name, [name])[:_MOST_LINES] for name in chosen_variables(options, known, most)}


def _is_pair(result: Mapping[str, Any], family: list[str]) -> bool:
    return len(family) == 2 and "graph" not in result


def _style(result: Mapping[str, Any], family: list[str], index: int) -> dict[str, Any]:
    suffix = family[-1].rpartition("_")[2]
    if _is_pair(result, family):
        return PAIR[index] | {"label": suffix if index else _PARTNERS[suffix]}
    style: dict[str, Any] = {"color": COLOURS[index % len(COLOURS)]}
    if "graph" in result and len(family) <= len(COLOURS):
        style["label"] = f"node {family[index].rpartition('_')[2]}"
    return style


def draw_families(panels: list[Axes], result: Mapping[str, Any], chosen: dict[str, list[str]]) -> None:
    dots = is_discrete(result["kind"])
    for axes, (name, family) in zip(panels, chosen.items(), strict=True):
        for index, state in enumerate(family):
            draw_series(axes, result["t"], result["states"][state], dots, **_style(result, family, index))
        axes.set_ylabel(symbol(name))


def _mark_stop(axes: Axes, result: TrajectoryResult, end: float, states: list[str]) -> None:
    if result["stopped_at"] is not None:
        end = max(end, result["stopped_at"] * 1.02)
        axes.axvspan(result["stopped_at"], end, color=STOP_COLOURS[result["outcome"]], label=result["outcome"])
    if result["outcome"] == "diverged":
        ignore_blow_up(axes, [result["states"][state] for state in states])


def series(figure: Figure, document: Document[TrajectoryResult], options: PictureOptions) -> None:
    """A panel for each variable."""
    result, chosen = document.result, chosen_families(document.result, options, MOST_PANELS)
    panels = stacked(figure, len(chosen))
    draw_families(panels, result, chosen)
    for axes, family in zip(panels, chosen.values(), strict=True):
        _mark_stop(axes, result, document.request["time"]["end"], family)
    panels[-1].set_xlabel(time_label(result["kind"]))
    add_legend(figure)


def overlay(figure: Figure, document: Document[TrajectoryResult], options: PictureOptions) -> None:
    """The variables on one axis, with a colour for each."""
    result, chosen, axes = document.result, chosen_families(document.result, options, _MOST_LINES), figure.subplots()
    for index, (name, family) in enumerate(chosen.items()):
        for member, state in enumerate(family):
            style = line_style(index) | {"label": symbol(name)}
            if _is_pair(result, family):
                style |= PAIR[member] | {"color": style["color"], "label": symbol(state)}
                style["alpha"] = 1 if member else 0.35
            draw_series(axes, result["t"], result["states"][state], is_discrete(result["kind"]), **style)
    _mark_stop(axes, result, document.request["time"]["end"], [state for family in chosen.values() for state in family])
    axes.set(xlabel=time_label(result["kind"]), ylabel=", ".join(map(symbol, chosen)) if len(chosen) <= 6 else "value")
    add_legend(figure)


def phase(figure: Figure, document: Document[TrajectoryResult], options: PictureOptions) -> None:
    """Two or three variables against each other, or a map's one variable against its next value."""
    result, chosen = document.result, chosen_families(document.result, options, 3)
    labels, of_map, first = list(map(symbol, chosen)), is_discrete(result["kind"]), next(iter(chosen.values()))
    orbits = [[result["states"][state] for state in states] for states in zip(*chosen.values(), strict=False)]
    if len(labels) == 1:
        labels, orbits = against_next(labels[0], orbits, result)
    axes, keys = portrait_axes(figure, labels, orbits), {}
    for index, orbit in enumerate(orbits):
        style = _style(result, first, index)
        draw_orbit(axes, orbit, style["color"], of_map, index if _is_pair(result, first) else None)
        if "label" in style:
            keys[style["label"]] = Line2D([], [], color=style["color"], marker="o", linestyle="")
    if result["outcome"] != "ok":
        label = f"{result['outcome']} at t = {result['stopped_at']:.6g}"
        keys[label] = Line2D([], [], color=RED, marker="x", linestyle="")
    add_legend(figure, keys)


VIEWS = {"series": series, "overlay": overlay, "phase": phase, "nodes": networks.nodes, "graph": networks.graph}
