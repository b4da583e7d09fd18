"""Data with the fitted curve and its band; the residuals; and each unknown's profile likelihood."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kernels.fitting.confidence import NORMAL_QUANTILE
from kernels.fitting.results import FitResult, ProfileData, SolutionData
from service.analyses.analysis import Document
from service.pictures.labels import is_discrete, plain, symbol, time_label
from service.pictures.options import PictureOptions
from service.pictures.parts import COLOURS, GREY, INK, RED, add_legend, chosen_variables, stacked
from service.pictures.rankings import MOST_TILES, tiled
from service.pictures.series import BOLD, MOST_PANELS

_MOST_LARGE_DOTS, _MOST_TITLES = 150, 2


def _panels(figure: Figure, document: Document[FitResult], options: PictureOptions) -> dict[str, Axes]:
    result = document.result
    columns = chosen_variables(options, result["observed"], MOST_PANELS)
    panels, origin = stacked(figure, len(columns)), result["data"]["time_origin"]
    header = plain(result["data"]["time_column"][:40]) or time_label(result["kind"])
    panels[-1].set_xlabel(
        f"days from {origin}" if isinstance(origin, str) else f"{header} − {origin:g}" if origin else header
    )
    return dict(zip(columns, panels, strict=True))


def _dots(axes: Axes, t: np.ndarray, values: np.ndarray, label: str | None = None) -> None:
    few = len(t) <= _MOST_LARGE_DOTS
    axes.plot(t, values, "o", color=INK, markersize=4 if few else 1.5, rasterized=not few, label=label)


def fit(figure: Figure, document: Document[FitResult], options: PictureOptions) -> None:
    result = document.result
    for column, axes in _panels(figure, document, options).items():
        curve = result["curves"][column]
        _dots(axes, result["t"], result["observed"][column], "data")
        marker = "." if is_discrete(result["kind"]) else ""
        axes.plot(curve["t"], curve["value"], color=COLOURS[0], linewidth=BOLD, marker=marker, zorder=1.5, label="fit")
        for number, other in enumerate(result.get("solutions", [])[1:], 2):
            own, colour = other["curves"][column], COLOURS[(number - 1) % len(COLOURS)]
            axes.plot(own["t"], own["value"], "--", color=colour, zorder=1.6, label=f"solution {number}")
        low, high = axes.get_ylim()  # a band can be vast where the data say little
        band = curve["t"], curve["low"], curve["high"]
        axes.fill_between(*band, color=COLOURS[0], alpha=0.2, linewidth=0, label="95% band of the fit")
        axes.set_ylim(*np.clip(axes.get_ylim(), low - (high - low) / 2, high + (high - low) / 2))
        axes.set_ylabel(symbol(column[:40]))
    add_legend(figure)


def residuals(figure: Figure, document: Document[FitResult], options: PictureOptions) -> None:
    for column, axes in _panels(figure, document, options).items():
        axes.axhspan(
            -NORMAL_QUANTILE, NORMAL_QUANTILE, color=GREY, alpha=0.15, linewidth=0, label="95% should lie here"
        )
        axes.axhline(0, color=GREY, linewidth=0.6)
        _dots(axes, document.result["t"], document.result["residuals"][column])
        axes.set_ylabel(f"{symbol(column[:40])}\n(data − fit)/SD")
    add_legend(figure)


def profiles(figure: Figure, document: Document[FitResult], options: PictureOptions) -> None:
    """Each solution has a curve and an interval of its own, since the values between them do not fit."""
    result = document.result
    names, threshold = chosen_variables(options, result["profiles"], MOST_TILES), result["threshold"]
    solutions: Sequence[SolutionData | FitResult] = result.get("solutions") or [result]
    for name, axes in zip(names, tiled(figure, len(names), "deviance"), strict=True):
        known = result["identifiable"][name]
        for each in solutions:
            _draw_profile(axes, each["profiles"][name], threshold, COLOURS[0] if known else RED)
            axes.axvspan(*each["intervals"][name], color=COLOURS[0], alpha=0.12, linewidth=0)
        axes.axhline(threshold, color=GREY, linewidth=0.8, linestyle="--")
        low, high = result["intervals"][name]
        if 0 < 30 * low < high:
            axes.set_xscale("log")
        else:
            axes.locator_params(axis="x", nbins=4)
        titles = list(dict.fromkeys(_with_interval(each, name) for each in ([result] if known else solutions)))
        title = "\nor ".join(titles[:_MOST_TITLES]) + (" …" if len(titles) > _MOST_TITLES else "")
        verdict = "" if known else "\non its bound" if result["at_bound"][name] else "\nnot determined"
        axes.set_title(title + verdict, fontsize=9)
        axes.set(xlabel=symbol(name), ylim=(-0.05 * threshold, 2 * threshold))


def _draw_profile(axes: Axes, profile: ProfileData, threshold: float, colour: str) -> None:
    deviance = np.minimum(profile["deviance"], 100 * threshold)
    # Points far above the threshold would leave the interval no room.
    inside = np.flatnonzero(deviance <= 2 * threshold)
    shown = slice(max(inside[0] - 1, 0), inside[-1] + 2)
    axes.plot(profile["values"][shown], deviance[shown], ".-", color=colour, linewidth=1.3)


def _with_interval(solution: SolutionData | FitResult, name: str) -> str:
    low, high = solution["intervals"][name]
    return f"{solution['estimates'][name]:.4g}  [{low:.4g}, {high:.4g}]"


VIEWS = {"fit": fit, "residuals": residuals, "profiles": profiles}
