"""Eigenvalues, or characteristic roots where those decide, against the region of stability."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from kernels.analyses.equilibria import EquilibriaResult
from kernels.equilibria.listing import EquilibriumData
from service.analyses.analysis import Document
from service.pictures.labels import is_discrete
from service.pictures.options import PictureOptions
from service.pictures.parts import COLOURS, GREY, say

_MOST_SHOWN, _STABLE = 12, "#dcefe3"
_MARKER: dict[str, Any] = {"markersize": 7, "markeredgewidth": 1.3, "linestyle": ""}


def eigenvalues(figure: Figure, document: Document[EquilibriaResult], options: PictureOptions) -> None:
    """With delays or mixed orders the eigenvalues decide nothing, so the characteristic roots are drawn instead."""
    result, axes = document.result, figure.subplots()
    shown, discrete = result["equilibria"][:_MOST_SHOWN], is_discrete(result["kind"])
    of_roots = len(set(result["orders"].values())) > 1 or any("characteristic_roots" in each for each in shown)
    sizes = [float(discrete)]
    for index, each in enumerate(shown):
        points = np.reshape(each.get("characteristic_roots", []) if of_roots else each["eigenvalues"], (-1, 2))
        points = points[np.isfinite(points).all(axis=1)]
        style: dict[str, Any] = _MARKER | {
            "marker": "osD^vP"[index % 6],
            "fillstyle": "full" if each["stability"] == "stable" else "none",
        }
        axes.plot(*points.T, color=COLOURS[index % len(COLOURS)], label=_described(each), **style)
        sizes += np.hypot(*points.T).tolist()
    if discrete and not of_roots and (edge := result.get("stable_region")) is not None:
        sizes.append(np.hypot(*edge.T).max())
    reach = 1.15 * (max(sizes) or 1)
    _shade(axes, result, of_roots, reach)
    # One large eigenvalue would squeeze the rest into a dot, so the axes turn logarithmic further out.
    typical = 1.0 if discrete else np.median([size for size in sizes if size] or [1])
    if reach > (8 if discrete else 20) * typical:
        reach *= 1.7
        linear = {
            "linthresh": 10.0 ** round(math.log10(typical)),
            "linscale": max(1, math.log10(reach / typical) / 1.5),
        }
        axes.set_xscale("symlog", **linear)
        axes.set_yscale("symlog", **linear)
    letter = "λ" if not of_roots else "z" if discrete else "s"
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), xlabel=f"Re {letter}", ylabel=f"Im {letter}", box_aspect=1)
    axes.axhline(0, color=GREY, linewidth=0.4)
    axes.axvline(0, color=GREY, linewidth=0.4)
    if not shown:
        say(axes, "No isolated equilibrium was found.")
    handles = [Patch(facecolor=_STABLE, edgecolor=GREY, label="stable region"), *axes.get_legend_handles_labels()[0]]
    more = len(result["equilibria"]) - len(shown)
    title = f"{more} more are not shown" if more else None
    axes.legend(handles=handles, loc="center left", bbox_to_anchor=(1, 0.5), title=title)
    figure.set_layout_engine("compressed")


def _described(equilibrium: EquilibriumData) -> str:
    state = [f"{value:.4g}" for value in equilibrium["state"].values()]
    verdict = " ".join(filter(None, [equilibrium["stability"], equilibrium.get("type")]))
    return f"({', '.join(state[:4])}{', …' if state[4:] else ''})\n{verdict}"


def _shade(axes: Axes, result: EquilibriaResult, of_roots: bool, reach: float) -> None:
    """Each outline has enough corners to bend with the axes."""
    inside = True
    if not of_roots and (edge := result.get("stable_region")) is not None:
        outline, inside = edge @ [1, 1j], bool(result["stable_inside"])
    elif is_discrete(result["kind"]):
        outline = np.exp(1j * np.linspace(0, 2 * math.pi, 200))
    else:
        order = 1 if of_roots else min(result["orders"].values(), default=1)
        upper = np.append(reach * np.geomspace(1e-9, 6, 300) * np.exp(0.5j * math.pi * order), [reach * (6j - 6)])
        outline = np.concatenate([upper, upper[::-1].conj()])
    axes.set_facecolor("white" if inside else _STABLE)
    colour = _STABLE if inside else "white"
    axes.fill(outline.real, outline.imag, facecolor=colour, edgecolor=GREY, linewidth=0.7, zorder=0)


VIEWS = {"eigenvalues": eigenvalues}
