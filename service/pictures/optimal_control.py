"""The best controls, and the states with and without them."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kernels.analyses.optimal_control import OptimalControlResult
from service.analyses.analysis import Document
from service.pictures.labels import is_discrete, symbol, time_label
from service.pictures.options import PictureOptions
from service.pictures.parts import COLOURS, GREY, RED, add_legend, chosen_variables, draw_series, stacked
from service.pictures.series import BOLD

_MOST_STATES, _MOST_CONTROLS = 5, 4
_CONSTANT = 0.01  # of a control's size and of its range


def _against_time(
    groups: tuple[str, ...], figure: Figure, document: Document[OptimalControlResult], options: PictureOptions
) -> None:
    result = document.result
    t, dots, without = result["t"], is_discrete(result["kind"]), result["states_without"]
    bounds = dict(zip(result["controls"], document.request["controls"].values(), strict=True))
    controls = list(bounds)[:_MOST_CONTROLS] if "controls" in groups else []
    states = chosen_variables(options, result["states"], _MOST_STATES) if "states" in groups else []
    panels = stacked(figure, len(controls) + len(states))
    for name, axes in zip(controls + states, panels, strict=True):
        axes.set_ylabel(symbol(name))
        if name in controls:
            draw_series(axes, t, result["controls"][name], dots, color=RED, linewidth=BOLD, label="control")
            _mark_bounds(axes, result["controls"][name], *bounds[name])
            continue
        label = f"with it: cost {result['cost']:.6g}"
        draw_series(axes, t, result["states"][name], dots, color=COLOURS[0], linewidth=BOLD, label=label)
        if without:
            label = f"without: cost {result['cost_without']:.6g}"
            draw_series(axes, t, without[name], dots, color=GREY, linestyle="--", zorder=1, label=label)
    panels[-1].set_xlabel(time_label(result["kind"]))
    add_legend(figure)


def _mark_bounds(axes: Axes, control: np.ndarray, lowest: float, highest: float) -> None:
    """A bound is left out if it would flatten the control, unless the control is as good as constant."""
    low, high = axes.get_ylim()
    constant = np.ptp(control) <= _CONSTANT * min(highest - lowest, np.abs(control).max())
    for bound in (lowest, highest):
        if constant or 2 * low - high <= bound <= 2 * high - low:
            axes.axhline(bound, color=GREY, linewidth=0.6, linestyle=":", label="bound")


_GROUPS = ("controls", "states")
VIEWS = {"all": partial(_against_time, _GROUPS), **{group: partial(_against_time, (group,)) for group in _GROUPS}}
