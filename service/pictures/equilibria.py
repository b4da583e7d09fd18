"""Eigenvalues against the unit circle or the stability wedge."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from service.analyses.analysis import Document
from service.pictures.labels import plain
from service.pictures.options import PictureOptions
from service.pictures.parts import COLOURS, GREY, say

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
        marker: dict[str, Any] = {
            "marker": "osD^vP"[index % 6],
            "markersize": 7,
            "markeredgewidth": 1.3,
            "linestyle": "",
        }
        axes.plot(
            *points.T,
            color=COLOURS[index % 8],
            fillstyle="full" if each["stability"] == "stable" else "none",
            label=plain(label),
            **marker,
        )
        sizes += np.hypot(*points.T).tolist()
    reach, typical = (
        1.15 * (max(sizes) or 1),
        1.0 if result["kind"] == "map" else np.median([s for s in sizes if s] or [1]),
    )
    axes.fill(
        *_stable_region(result["kind"], 1 if mixed else min(orders, default=1), reach),
        facecolor=_STABLE,
        edgecolor=GREY,
        linewidth=0.7,
        zorder=0,
    )
    # One large eigenvalue would squeeze the rest into a dot, so the axes turn logarithmic further out.
    if reach > (8 if result["kind"] == "map" else 20) * typical:
        reach *= 1.7
        for set_scale in (axes.set_xscale, axes.set_yscale):
            set_scale(
                "symlog",
                linthresh=10.0 ** round(math.log10(typical)),
                linscale=max(1, math.log10(reach / typical) / 1.5),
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
    axes.legend(
        handles=handles,
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        title=f"{more} more are not shown" if more else None,
    )
    figure.set_layout_engine("compressed")


def _stable_region(kind: str, order: float, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """As a polygon with enough corners to bend with the axes."""
    if kind == "map":
        outline = np.exp(1j * np.linspace(0, 2 * math.pi, 200))
    else:
        ray = reach * np.geomspace(1e-9, 6, 300) * np.exp(0.5j * math.pi * order)
        upper = np.append(ray, [reach * (6j - 6)])
        outline = np.concatenate([upper, upper[::-1].conj()])
    return outline.real, outline.imag


VIEWS = {"eigenvalues": eigenvalues}
