"""The error of a coupled model against time, and the master stability function."""

import numpy as np
from matplotlib.figure import Figure

from kernels.analyses.synchronization import SynchronizationResult
from kernels.errors import InputError
from service.analyses.analysis import Document
from service.pictures import networks
from service.pictures.labels import time_label
from service.pictures.options import PictureOptions
from service.pictures.parts import GREY, INK, RED, add_legend, caption, draw_error, stacked
from service.pictures.trajectory import chosen_families, draw_families


def error(figure: Figure, document: Document[SynchronizationResult], options: PictureOptions) -> None:
    result = document.result
    chosen = chosen_families(result, options, 4 if options.variables else 1)
    *above, below = stacked(figure, len(chosen) + 1)
    draw_families(above, result, chosen)
    draw_error(below, result["t"], result["error"], color=INK)
    below.set(xlabel=time_label(result["kind"]), ylabel="error")
    verdict = (
        "synchronised"
        if result["synchronized"]
        else "still converging"
        if result.get("converging")
        else "not synchronised"
    )
    if result["threshold"] is not None:
        verdict += f"; transverse exponent {result['transverse_exponent']:.3g}; threshold {result['threshold']:.5g}"
    caption(below, verdict)
    add_legend(figure)


def stability(figure: Figure, document: Document[SynchronizationResult], options: PictureOptions) -> None:
    if "master_stability" not in document.result:
        raise InputError("Only a network of equal nodes has a master stability function. Choose another view.", "?view")
    result, axes = document.result, figure.subplots()
    c = result["coupling"] if "coupling" in result else document.request["parameters"]["c"]
    sigma, exponent = result["master_stability"]["sigma"], result["master_stability"]["exponent"]
    low, high = c * result["laplacian"]["second"], c * result["laplacian"]["largest"]
    axes.plot(sigma, exponent, color=INK)
    axes.axhline(0, color=GREY, linewidth=0.6)
    axes.axvspan(low, high, facecolor=(RED, 0.15), edgecolor=RED, label=f"this network's modes at c = {c:g}")
    # A scan spans decades, so show the part where something happens.
    crossings = sigma[1:][np.diff(exponent > 0)]
    reach = min(sigma[-1], 1.5 * max(high, *crossings, 0) or sigma[-1])
    seen = exponent[(sigma <= 1.3 * reach) & np.isfinite(exponent)]
    top, bottom = seen.max(initial=0), seen.min(initial=0)
    margin = 0.08 * (top - bottom) or 1
    axes.set(
        xlim=(0, reach),
        ylim=(bottom - margin, top + margin),
        xlabel="σ = c × Laplacian eigenvalue",
        ylabel="master stability function Λ(σ)",
    )
    add_legend(figure)


VIEWS = {"error": error, "stability": stability, "nodes": networks.nodes, "graph": networks.graph}
