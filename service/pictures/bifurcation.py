"""The bifurcation diagram."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from service.analyses.analysis import Document
from service.analyses.request import axis_label
from service.pictures.density import Density
from service.pictures.options import PictureOptions
from service.pictures.parts import COLOURS, INK, RED, add_legend, draw_error, mark_stops, padded_range, stacked


def _flow_points(steady: np.ndarray) -> str:
    return "final value" if steady.all() else "maxima or final value" if steady.any() else "maxima"


def diagram(figure: Figure, document: Document, options: PictureOptions) -> None:
    """A drive-response pair is overlaid, with its error below."""
    result, variable = document.result, document.request["variable"]
    values, paired = result["values"], "response_points" in result
    panels = stacked(figure, 1 + paired, height_ratios=[3, 1][: 1 + paired])
    layers = (
        {"drive": (result["points"], COLOURS[0]), "response": (result["response_points"], RED)}
        if paired
        else {"": (result["points"], INK)}
    )
    size = 0.9 if len(values) >= 150 and len(result["points"].values) > 5_000 else 1.8
    for index, (points, colour) in enumerate(layers.values()):
        Density(panels[0], values, points.values, colour, size * (1.6 if paired and not index else 1), points.counts)
    panels[0].set_ylim(padded_range(np.concatenate([points.values for points, _ in layers.values()])))
    panels[0].set_ylabel(variable if result["kind"] == "map" else f"{_flow_points(result['steady'])} of {variable}")
    if paired:
        order = np.argsort(values)
        draw_error(panels[1], values[order], result["sync_errors"][order], dots=True, color=INK, linewidth=0)
        panels[1].set_ylabel("error")
    for axes in panels:
        mark_stops(axes, values, result["outcomes"])
    panels[-1].set_xlabel(axis_label(document.request["axis"]))
    add_legend(
        figure, {name: Line2D([], [], color=c, marker="o", linestyle="") for name, (_, c) in layers.items() if name}
    )


VIEWS = {"diagram": diagram}
