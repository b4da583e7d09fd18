"""Curves of thresholds over two parameters, with the stable region shaded."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from kernels.analyses.boundaries import BoundariesResult
from service.analyses.analysis import Document
from service.analyses.request import axis_label
from service.pictures.labels import symbol
from service.pictures.options import PictureOptions
from service.pictures.parts import COLOURS, add_legend, say
from service.pictures.thresholds import THRESHOLD

_CURVES: dict[str, dict[str, Any]] = {
    "fold": {"color": COLOURS[0]},
    "branch": {"color": COLOURS[6], "linestyle": "-."},
    "flip": {"color": COLOURS[3], "linestyle": "--"},
    "hopf": {"color": COLOURS[1]},
    "neimark-sacker": {"color": COLOURS[1]},
    "singular": {"color": COLOURS[7], "linestyle": ":"},
}
# The letters are MatCont's, where it has any.
_POINTS = {
    "cusp": ("CP", "^"),
    "bogdanov-takens": ("BT", "s"),
    "bautin": ("GH", "o"),
    "zero-hopf": ("ZH", "D"),
    "degenerate-branch": ("DB", "v"),
    "generalized-flip": ("GPD", "p"),
    "chenciner": ("CH", "o"),
    "fold-flip": ("LPPD", "D"),
    "fold-neimark-sacker": ("LPNS", "d"),
    "flip-neimark-sacker": ("PDNS", "h"),
    **{f"resonance-1:{k}": (f"R{k}", "s") for k in (1, 2, 3, 4)},
}
_SHADES = {"stable": "#dcefe3", "several stable": "#a9d6bb"}
_MOST_LABELS = 24


def curves(figure: Figure, document: Document[BoundariesResult], options: PictureOptions) -> None:
    result, axes, shades = document.result, figure.subplots(), {}
    x, y = result["axes"]
    for least, (label, colour) in enumerate(_SHADES.items(), 1):
        if (region := least <= result["stable"].T).any():
            axes.contourf(x, y, region.astype(float), [0.5, 1.5], colors=[colour], zorder=0)
            shades[label] = Patch(facecolor=colour)
    for curve in result["curves"]:
        axes.plot(*curve["values"].T, linewidth=1.6, label=curve["type"], **_CURVES[curve["type"]])
    for point in result["points"]:
        letters, marker = _POINTS[point["type"]]
        label = "strong resonance" if point["type"].startswith("resonance") else f"{point['type']} ({letters})"
        axes.plot(*point["values"], marker, label=label, **THRESHOLD)
        if len(result["points"]) <= _MOST_LABELS:
            across, up = point["values"]
            axes.annotate(letters, (across, up), (5, 5), textcoords="offset points", fontsize=8).set_in_layout(False)
    if not result["curves"]:
        say(axes, "No curve of thresholds crosses this part of the plane.")
    first, second = (symbol(axis_label(axis)) for axis in document.request["axes"])
    axes.set(xlabel=first, ylabel=second, xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    add_legend(figure, shades)


VIEWS = {"curves": curves}
