"""An orbit in the space of two or three of its variables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from kernels.errors import InputError
from service.pictures.density import Density
from service.pictures.labels import is_discrete
from service.pictures.parts import PAIR, padded_range

Orbit = Sequence[np.ndarray]  # a series for each axis

_MOST_PATH_POINTS, _MOST_MARKERS, _MOST_VECTOR_POINTS = 400_000, 3_000, 20_000
_LONGEST_MARKED_CYCLE = 64  # the marks of a longer one would run together
_FEW_CROSSINGS, _FEW_POINTS = 12, 300  # of the plot, and in it
_PAIR_SIZES = (1.9, 0.8)
_RESOLUTION = 1e-4  # points this close, as a share of the axis, are drawn as one


def portrait_axes(figure: Figure, labels: Sequence[str], orbits: Sequence[Orbit], *place: int) -> Any:
    """A plot with an axis for each label, that fits the orbits. `place` is as for `add_subplot`."""
    axes: Any = figure.add_subplot(*place, projection="3d" if len(labels) == 3 else None)
    for index, (letter, label) in enumerate(zip("xyz", labels, strict=False)):
        limits = padded_range(np.concatenate([orbit[index] for orbit in orbits]))
        axes.set(**{f"{letter}label": label, f"{letter}lim": limits})
    if len(labels) == 3:
        axes.set_box_aspect((1.25, 1.25, 0.9), zoom=0.97)
        axes.tick_params(labelsize=7, pad=0)
        axes.locator_params(nbins=5)
        for axis in (axes.xaxis, axes.yaxis, axes.zaxis):  # the layout leaves no room for labels that stand far off
            axis.labelpad = -2
    return axes


def against_next(label: str, orbits: Sequence[Orbit], result: Mapping[str, Any]) -> tuple[list[str], list[list[Any]]]:
    """The labels and the orbits for a portrait of one variable, which only a map has."""
    if not is_discrete(result["kind"]):
        raise InputError(
            "A flow's phase portrait needs two or three variables. Name them, or use view=series.", "?view"
        )
    gaps = np.diff(result["t"])
    gap = gaps[0] if len(gaps) else 1
    even = gaps == gap  # the last iterate is kept wherever it falls
    return [f"{label}(n)", f"{label}(n + {gap:g})"], [[x[:-1][even], x[1:][even]] for (x,) in orbits]


def draw_orbit(axes: Any, orbit: Orbit, colour: str, dots: bool, member: int | None = None) -> None:
    """A flow's path, or with `dots` a map's points. A short cycle or a point that it ends on is marked large.

    `member` is 0 for a drive and 1 for its response.
    """
    count, size = len(orbit[0]), 1 if member is None else _PAIR_SIZES[member]
    if dots and count > _MOST_MARKERS and len(orbit) == 2:
        Density(axes, orbit[0], orbit[1], colour, size**1.5)
    else:
        style = _weights(orbit) if member is None else PAIR[member]
        style = style | {"color": colour, "markeredgewidth": 0} | ({"marker": ".", "linestyle": ""} if dots else {})
        thinned = (values[:: count // _MOST_PATH_POINTS + 1] for values in orbit)
        axes.plot(*thinned, rasterized=count > _MOST_VECTOR_POINTS, **style)
    cycle = _final_cycle(orbit, _LONGEST_MARKED_CYCLE if dots else 1)
    axes.plot(*cycle, "o", color=colour, markersize=6.5 * size, markeredgecolor="white", markeredgewidth=0.6)


def _weights(orbit: Orbit) -> dict[str, Any]:
    """Fine lines and dots for an orbit that fills the plot, and bolder ones for one that does not."""
    crossings = max(np.abs(np.diff(values)).sum() / np.ptp(padded_range(values)) for values in orbit)
    return {
        "linewidth": 1.3 if crossings < _FEW_CROSSINGS else 0.6,
        "markersize": 8 if len(orbit[0]) < _FEW_POINTS else 4,
    }


def _final_cycle(orbit: Orbit, longest: int) -> np.ndarray:
    """The points that the orbit's last quarter keeps returning to, as [axis, point], if they are few."""
    count = len(orbit[0])
    tail = np.array([values[-max(count // 4, 8) :] for values in orbit])
    near = np.array([[_RESOLUTION * np.ptp(padded_range(values))] for values in orbit])
    for period in range(1, min(longest, max(1, tail.shape[1] // 2)) + 1):
        returns = tail[:, ::-1][:, ::period]
        if (np.abs(returns - returns[:, :1]) <= near).all():
            return tail[:, -period:]
    return tail[:, :0]
