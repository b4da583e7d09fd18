"""Eigenvalues against the unit circle or the stability wedge."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch, Wedge

from service.analyses.analysis import Document
from service.pictures.options import PictureOptions
from service.pictures.parts import COLOURS, GREY, plain, say

_MOST_SHOWN, _STABLE = 12, "#dcefe3"


def eigenvalues(figure: Figure, document: Document, options: PictureOptions) -> None:
    """With mixed orders the eigenvalues decide nothing, so the characteristic roots are drawn instead."""
    result, axes = document.result, figure.subplots()
    orders, shown = set(result["orders"].values()), result["equilibria"][:_MOST_SHOWN]
    mixed, sizes = len(orders) > 1, [1.0 if result["kind"] == "map" else 0.0]
    for index, each in enumerate(shown):
        points = each.get("characteristic_roots", np.zeros((0, 2))) if mixed else each["eigenvalues"]
        points = points[np.isfinite(points).all(axis=1)]
        state = [f"{value:.4g}" for value in each["state"].values()]
        label = f"({', '.join(state[:4])}{', …' * (len(state) > 4)})\n{each['stability']}"
        marker = {"marker": "osD^vP"[index % 6], "markersize": 7, "markeredgewidth": 1.3, "linestyle": ""}
        axes.plot(
            *points.T,
            color=COLOURS[index % 8],
            fillstyle="full" if each["stability"] == "stable" else "none",
            label=plain(label),
            **marker,
        )
        sizes += np.hypot(*points.T).tolist()
    reach = 1.15 * (max(sizes) or 1)
    if result["kind"] == "map":
        _unit_circle(axes, reach)
    else:
        angle = 90 * (1 if mixed else min(orders))
        axes.add_artist(
            Wedge((0, 0), 3 * reach, angle, -angle, facecolor=_STABLE, edgecolor=GREY, linewidth=0.7, zorder=0)
        )
    letter = "s" if mixed else "λ"
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), xlabel=f"Re {letter}", ylabel=f"Im {letter}")
    axes.set_box_aspect(1)
    axes.axhline(0, color=GREY, linewidth=0.4)
    axes.axvline(0, color=GREY, linewidth=0.4)
    if not shown:
        say(axes, "No isolated equilibrium was found.")
    handles = [Patch(facecolor=_STABLE, edgecolor=GREY, label="stable region"), *axes.get_legend_handles_labels()[0]]
    more = len(result["equilibria"]) - len(shown)
    figure.legend(handles=handles, loc="outside right center", title=f"{more} more are not shown" if more else None)


def _unit_circle(axes: Axes, reach: float) -> None:
    """One large multiplier would shrink the circle to a dot, so the axes turn logarithmic beyond it."""
    axes.add_artist(Circle((0, 0), 1, facecolor=_STABLE, edgecolor=GREY, linewidth=0.7, zorder=0))
    if reach > 8:
        for set_scale in (axes.set_xscale, axes.set_yscale):
            set_scale("symlog", linthresh=1, linscale=math.log10(reach) / 1.5)


VIEWS = {"eigenvalues": eigenvalues}
