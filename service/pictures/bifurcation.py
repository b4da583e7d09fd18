"""The bifurcation diagram."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from kernels.analyses.bifurcation import BifurcationResult
from kernels.plan import Ragged
from service.analyses.analysis import Document
from service.analyses.request import axis_label
from service.pictures.density import Density
from service.pictures.labels import is_discrete, symbol
from service.pictures.options import PictureOptions
from service.pictures.parts import GREY, INK, PAIR, add_legend, draw_error, mark_stops, padded_range, stacked

_BROAD = 2.8  # the dots of the first of two layers, so that they show round the second where the two coincide


def _quantity(document: Document[BifurcationResult]) -> str:
    request, result, variable = document.request, document.result, symbol(document.request["variable"])
    if "section" in request:
        return f"{variable} on the section"
    if is_discrete(result["kind"]):
        return variable
    steady, extrema = result["steady"], "extrema" if request.get("extrema") == "both" else "maxima"
    return (
        f"{'final value' if steady.all() else f'{extrema} or final value' if steady.any() else extrema} of {variable}"
    )


def _layers(result: BifurcationResult, axis: str) -> dict[str, tuple[Ragged, np.ndarray]]:
    """Each label's points, and the values at which they are unstable."""
    first = result["points"], result.get("unstable", np.zeros(len(result["values"]), dtype=bool))
    if "return_points" in result:
        return {f"{axis} rising": first, f"{axis} falling": (result["return_points"], result["return_unstable"])}
    if "response_points" in result:
        return {"drive": first, "response": (result["response_points"], np.zeros_like(first[1]))}
    return {"": first}


def diagram(figure: Figure, document: Document[BifurcationResult], options: PictureOptions) -> None:
    """The way up and back are overlaid, as is a drive-response pair, with its error below."""
    result, axis = document.result, symbol(axis_label(document.request["axis"]))
    values, paired, layers = result["values"], "sync_errors" in result, _layers(result, axis)
    panels, keys = stacked(figure, 1 + paired, height_ratios=[3, 1][: 1 + paired]), {}
    size = 0.9 if len(values) >= 150 and len(result["points"].values) > 5_000 else 1.8 if len(values) >= 60 else 3
    for index, (label, (points, unstable)) in enumerate(layers.items()):
        colour = PAIR[index]["color"] if label else INK
        broad = _BROAD if label and not index else 1
        lost = np.repeat(unstable, points.counts)
        Density(panels[0], values, points.values[~lost], colour, size * broad, points.counts * ~unstable)
        if lost.any():
            Density(panels[0], values, points.values[lost], GREY, size, points.counts * unstable)
            keys["unstable, and no attractor"] = Line2D([], [], color=GREY, marker=".", linestyle="")
        if label:
            keys[label] = Line2D([], [], color=colour, marker="o", markersize=3 * broad, linestyle="")
    panels[0].set_ylim(padded_range(np.concatenate([points.values for points, _ in layers.values()])))
    panels[0].set_ylabel(_quantity(document))
    if paired:
        order = np.argsort(values)
        draw_error(panels[1], values[order], result["sync_errors"][order], dots=True, color=INK, linewidth=0)
        panels[1].set_ylabel("error")
    for axes in panels:
        mark_stops(axes, values, result["outcomes"])
    panels[-1].set_xlabel(axis)
    add_legend(figure, keys)


VIEWS = {"diagram": diagram}
