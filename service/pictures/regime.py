"""An orbit with its verdict, and the evidence: the last iterates or maxima, in turn and each against the next."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from kernels.analyses.regime import RegimeResult
from kernels.long_run.portrait import PortraitData
from service.analyses.analysis import Document
from service.pictures.labels import is_discrete, symbol, time_label
from service.pictures.options import PictureOptions
from service.pictures.parts import INK, caption, chosen_variables, draw_series, padded_range, say
from service.pictures.portraits import draw_orbit, portrait_axes

_FEW_POINTS, _MOST_IN_TURN = 64, 200


def _verdict(result: RegimeResult) -> str:
    verdict = result["regime"] + (f", period {result['period']}" if result["regime"] == "periodic" else "")
    if result.get("unstable") and result["regime"] == "undecided":
        verdict = "on an unstable state"
    if result.get("cycle_time") and not is_discrete(result["kind"]):
        verdict += f", repeating every {result['cycle_time']:.5g}"
    if result["outcome"] == "ok" and result["largest_exponent"] is not None:
        verdict += f"; largest exponent {result['largest_exponent']:.3g} ± {result['exponent_error']:.1g}"
    return verdict


def _item(document: Document[RegimeResult]) -> str:
    return "iterate" if is_discrete(document.result["kind"]) else "maximum"


def _dots(result: RegimeResult) -> dict[str, Any]:
    few = result["regime"] in ("periodic", "equilibrium") or len(result["points"]) <= _FEW_POINTS
    return {"marker": ".", "linestyle": "", "color": INK, "markersize": 9 if few else 2.5}


def _draw_returns(axes: Any, document: Document[RegimeResult]) -> None:
    points, limits = document.result["points"], padded_range(document.result["points"], 1e-3)
    axes.plot(points[:-1], points[1:], **_dots(document.result))
    axes.set(xlabel=f"the {_item(document)} before", xlim=limits, ylim=limits)
    axes.locator_params("x", nbins=4)


def _unwound(orbit: PortraitData, names: list[str]) -> list[np.ndarray]:
    """The series, with a gap wherever an angle wraps."""
    series = [orbit["states"][name] for name in names]
    jumps = [np.abs(np.diff(orbit["states"][name])) > orbit["angles"].get(name, np.inf) / 2 for name in names]
    return [np.insert(each, 1 + np.flatnonzero(np.any(jumps, axis=0)), np.nan) for each in (orbit["t"], *series)]


def orbit(figure: Figure, document: Document[RegimeResult], options: PictureOptions) -> None:
    """Results of release 1.0, and orbits that stopped, have only the evidence."""
    result = document.result
    if not (path := result.get("orbit")):
        evidence(figure, document, options)
        return
    discrete = is_discrete(result["kind"])
    names = chosen_variables(options, path["states"], 3 if options.variables or not discrete else 2)
    t, *series = [path["t"], *(path["states"][name] for name in names)] if discrete else _unwound(path, names)
    label, grid = symbol(names[0]), figure.add_gridspec(2, 2, width_ratios=[3, 2], wspace=0.12 * (len(names) == 3))
    returns = len(result["points"]) > 1 and result["regime"] != "equilibrium" and not (discrete and len(names) == 1)
    if len(names) > 1 or discrete:
        labels = [*map(symbol, names)] if len(names) > 1 else [f"{label}(n)", f"{label}(n + 1)"]
        shown = series if len(names) > 1 else [series[0][:-1], series[0][1:]]
        main = portrait_axes(figure, labels, [shown], grid[:, 0])  # type: ignore[arg-type]
        draw_orbit(main, shown, INK, discrete)
        in_time = figure.add_subplot(grid[0, 1] if returns else grid[:, 1])
    else:
        main = in_time = figure.add_subplot(grid[:, 0] if returns else grid[:, :])
    stretch: Any = slice(None)
    if discrete:
        stretch = np.s_[:_MOST_IN_TURN] if result["regime"] == "equilibrium" else np.s_[-_FEW_POINTS:]
    draw_series(in_time, t[stretch], series[0][stretch], dots=discrete, color=INK, linewidth=0.8)
    in_time.set(xlabel=time_label(result["kind"]), ylabel=label)
    in_time.locator_params("x", nbins=3)
    if returns:
        _draw_returns(axes := figure.add_subplot(grid[:, 1] if main is in_time else grid[1, 1]), document)
        axes.set_ylabel(f"{_item(document)} of {symbol(document.request['variable'])}")
    caption(main, _verdict(result))


def evidence(figure: Figure, document: Document[RegimeResult], options: PictureOptions) -> None:
    result, item = document.result, _item(document)
    in_turn, returns = figure.subplots(1, 2, sharey=True, width_ratios=[3, 2])
    in_turn.plot(
        result["points"], **_dots(result) | {"markersize": 5 if len(result["points"]) < _MOST_IN_TURN else 2.5}
    )
    _draw_returns(returns, document)
    in_turn.set(xlabel=f"{item} number, among the last", ylabel=f"{item} of {symbol(document.request['variable'])}")
    caption(in_turn, _verdict(result))
    if not len(result["points"]):
        say(
            in_turn,
            "The orbit does not oscillate." if result["outcome"] == "ok" else f"The orbit was {result['outcome']}.",
        )


VIEWS = {"orbit": orbit, "evidence": evidence}
