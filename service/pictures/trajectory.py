"""Time series and phase portraits."""

from collections.abc import Collection
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from kernels.analyses.plan import Tree
from kernels.errors import InputError
from service.analyses.analysis import Document
from service.pictures import networks
from service.pictures.density import Density
from service.pictures.options import PictureOptions
from service.pictures.parts import (
    COLOURS,
    RED,
    STOP_COLOURS,
    add_legend,
    chosen_variables,
    draw_series,
    padded_range,
    stacked,
    time_label,
)

_MOST_PANELS, _MOST_LINES, _MOST_PATH_POINTS, _MOST_MARKERS = 6, 24, 400_000, 3_000
_PARTNERS = {"response": "drive", "master": "plant"}


def _families(result: Tree) -> dict[str, list[str]]:
    """The states that share a panel: a variable's nodes, or a variable and its response or master."""
    states, grouped = result["states"], dict[str, list[str]]()
    for state in states:
        stem, _, suffix = state.rpartition("_")
        grouped.setdefault(stem if "graph" in result or (suffix in _PARTNERS and stem in states) else state, []).append(
            state
        )
    return grouped


def chosen_families(result: Tree, options: PictureOptions, most: int) -> dict[str, list[str]]:
    grouped = _families(result)
    known: Collection[str] = {**grouped, **result["states"]} if options.variables else grouped
    return {name: grouped.get(name, [name])[:_MOST_LINES] for name in chosen_variables(options, known, most)}


def _style(result: Tree, family: list[str], index: int) -> dict[str, Any]:
    style: dict[str, Any] = {"color": COLOURS[index % len(COLOURS)]}
    suffix = family[-1].rpartition("_")[2]
    if "graph" in result:
        return style | ({"label": f"node {family[index].rpartition('_')[2]}"} if len(family) <= len(COLOURS) else {})
    if len(family) == 2:
        return style | (
            {"label": suffix, "linestyle": "--", "markersize": 1.5} if index else {"label": _PARTNERS[suffix]}
        )
    return style


def draw_families(panels: list[Axes], result: Tree, chosen: dict[str, list[str]]) -> None:
    for axes, (name, family) in zip(panels, chosen.items(), strict=True):
        for index, state in enumerate(family):
            draw_series(
                axes, result["t"], result["states"][state], result["kind"] == "map", **_style(result, family, index)
            )
        axes.set_ylabel(name)


def series(figure: Figure, document: Document, options: PictureOptions) -> None:
    result, chosen = document.result, chosen_families(document.result, options, _MOST_PANELS)
    panels = stacked(figure, len(chosen))
    draw_families(panels, result, chosen)
    for axes, family in zip(panels, chosen.values(), strict=True):
        if result["outcome"] != "ok":
            end = max(document.request["time"]["end"], result["stopped_at"] * 1.02)
            axes.axvspan(result["stopped_at"], end, color=STOP_COLOURS[result["outcome"]], label=result["outcome"])
        values = np.abs(result["states"][family[0]])
        # The last few steps of a blow-up would flatten all the rest.
        if (
            result["outcome"] == "diverged"
            and len(values) > 20
            and values.max() > 100 * (usual := np.quantile(values, 0.95)) > 0
        ):
            axes.set_ylim(padded_range(np.clip(result["states"][family[0]], -3 * usual, 3 * usual)))
    panels[-1].set_xlabel(time_label(result["kind"]))
    add_legend(figure)


def phase(figure: Figure, document: Document, options: PictureOptions) -> None:
    """Two or three variables against each other, or a map's one variable against its next value."""
    result, chosen = document.result, chosen_families(document.result, options, 3)
    labels, of_map, first = list(chosen), result["kind"] == "map", next(iter(chosen.values()))
    orbits = [[result["states"][state] for state in states] for states in zip(*chosen.values(), strict=False)]
    if len(labels) == 1:
        if not of_map:
            raise InputError(
                "A flow's phase portrait needs two or three variables. Name them, or use view=series.", "?view"
            )
        orbits = [[values[:-1], values[1:]] for (values,) in orbits]
        labels = [f"{labels[0]}(n)", f"{labels[0]}(n + {document.request['every']})"]
    axes: Any = figure.add_subplot(projection="3d" if len(labels) == 3 else None)
    keys = {}
    for index, orbit in enumerate(orbits):
        style, count = _style(result, first, index), len(orbit[0])
        if of_map and count > _MOST_MARKERS and len(labels) == 2:
            Density(axes, orbit[0], orbit[1], style["color"], 0.5 if index else 1.0)
        else:
            shape = (
                {"marker": ".", "markersize": 1.5 if index else 3.5, "linestyle": ""}
                if of_map or count == 1
                else {"linewidth": 0.5}
            )
            stride = count // _MOST_PATH_POINTS + 1
            axes.plot(*(values[::stride] for values in orbit), color=style["color"], rasterized=count > 20_000, **shape)
        if "label" in style:
            keys[style["label"]] = Line2D([], [], color=style["color"], marker="o", linestyle="")
    for index, (letter, label) in enumerate(zip("xyz", labels, strict=False)):
        axes.set(**{f"{letter}label": label, f"{letter}lim": padded_range(np.concatenate([o[index] for o in orbits]))})
    if len(labels) == 3:
        axes.set_box_aspect((1.25, 1.25, 0.9), zoom=0.97)
        axes.tick_params(labelsize=7, pad=0)
        axes.locator_params(nbins=5)
    if result["outcome"] != "ok":
        keys[f"{result['outcome']} at t = {result['stopped_at']:.6g}"] = Line2D(
            [], [], color=RED, marker="x", linestyle=""
        )
    add_legend(figure, keys)


VIEWS = {"series": series, "phase": phase, "nodes": networks.nodes, "graph": networks.graph}
