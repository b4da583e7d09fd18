"""The points of a section: in the plane of two variables, and each against the next."""

import numpy as np
from matplotlib.figure import Figure

from kernels.analyses.section import SectionResult
from service.analyses.analysis import Document
from service.pictures.labels import symbol
from service.pictures.options import PictureOptions
from service.pictures.parts import INK, caption, chosen_variables, say
from service.pictures.portraits import draw_orbit, portrait_axes

_FLAT = 1e-6  # of its size: a variable that the surface holds constant varies by less


def _informative(document: Document[SectionResult], options: PictureOptions, most: int) -> list[str]:
    """Those asked for, or else the first that the surface does not fix."""
    points = document.result["points"]
    if options.variables:
        return chosen_variables(options, points, most)
    surface = document.request.get("where", "").replace(" ", "")
    fixed = [
        name
        for name, values in points.items()
        if len(values) and (np.ptp(values) <= _FLAT * np.abs(values).max() or surface.lstrip("-") == name)
    ]
    return ([name for name in points if name not in fixed] or list(points))[: min(most, 2)]


def _draw(figure: Figure, document: Document[SectionResult], labels: list[str], series: list[np.ndarray]) -> None:
    axes, request = portrait_axes(figure, labels, [series]), document.request
    if len(series[0]):
        draw_orbit(axes, series, INK, dots=True)
    elif len(labels) == 2:
        say(axes, "The section has too few points.")
    if "where" in request:
        caption(axes, f"where {symbol(request['where'][:80])} rises through 0")
    else:
        period = request["period"]
        caption(axes, f"at multiples of {symbol(period[:80]) if isinstance(period, str) else format(period, '.6g')}")


def plane(figure: Figure, document: Document[SectionResult], options: PictureOptions) -> None:
    names = _informative(document, options, 3)
    if len(names) == 1:
        return_map(figure, document, options)
    else:
        _draw(figure, document, [*map(symbol, names)], [document.result["points"][name] for name in names])


def return_map(figure: Figure, document: Document[SectionResult], options: PictureOptions) -> None:
    name = _informative(document, options, 1)[0]
    values = document.result["points"][name]
    _draw(figure, document, [f"{symbol(name)}(n)", f"{symbol(name)}(n + 1)"], [values[:-1], values[1:]])


VIEWS = {"plane": plane, "return": return_map}
