"""Closed loops against time: a column for each controller."""

from functools import partial
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kernels.analyses.control import ControlResult, ControlRunData
from service.analyses.analysis import Document
from service.pictures.labels import plain, stored_kind, symbol, time_label
from service.pictures.options import PictureOptions
from service.pictures.parts import COLOURS, GREY, chosen_variables, draw_series

Row = Literal["states", "errors", "inputs"]
_MOST_COLUMNS, _DASHES = 6, ("-", "--", "-.")
_SHOWN_PER_SETTLING, _FEWEST_SHOWN = 2, 12  # a run is cropped to this many settling times, or samples


def _repeats(runs: list[ControlRunData], variables: list[str], row: Row, earlier: Row) -> bool:
    """As errors repeat the states when the target is the origin."""
    return all(np.array_equal(run[row][name], run[earlier][name]) for run in runs for name in variables)


def _crop(axes: Axes, runs: list[ControlRunData]) -> None:
    """To a little past where the runs have settled, if they all do."""
    t = runs[0]["t"]
    if all(run["reached_target"] for run in runs) and len(t) > _FEWEST_SHOWN:
        end = _SHOWN_PER_SETTLING * max(run["settling_time"] or 0 for run in runs)
        if t[0] < end < t[-1]:
            end = max(end, t[_FEWEST_SHOWN])
            axes.set_xlim(t[0] - 0.02 * (end - t[0]), end)


def _grid(rows: tuple[Row, ...], figure: Figure, document: Document[ControlResult], options: PictureOptions) -> None:
    runs, starts = document.result["runs"], len(document.request["starts"])
    columns = [runs[first : first + starts] for first in range(0, len(runs), starts)][:_MOST_COLUMNS]
    variables = chosen_variables(options, runs[0]["start"], len(COLOURS))
    rows = tuple(
        row for at, row in enumerate(rows) if not any(_repeats(runs, variables, row, each) for each in rows[:at])
    )
    grid = figure.subplots(len(rows), len(columns), sharex="col", squeeze=False)
    for panels, column in zip(grid.T, columns, strict=True):
        for axes, row in zip(panels, rows, strict=True):
            for number, (run, dashes) in enumerate(zip(column, _DASHES, strict=False)):
                for variable, colour in zip(variables, COLOURS, strict=False):
                    label = f"{symbol(variable)}, start {number + 1}" if starts > 1 else symbol(variable)
                    draw_series(axes, run["t"], run[row][variable], color=colour, linestyle=dashes, label=label)
                    if row == "states" and not number and (master := run[row].get(f"{variable}_master")) is not None:
                        draw_series(axes, run["t"], master, color="black", linestyle=":", linewidth=0.8, label="master")
            if column[0]["settling_time"]:
                axes.axvline(column[0]["settling_time"], color=GREY, linewidth=0.6)
            axes.tick_params(labelsize=8)
        _crop(panels[0], column[: len(_DASHES)])
        first = column[0]
        settled = f"settles at {first['settling_time']:.4g}" if first["reached_target"] else "does not reach its aim"
        panels[0].set_title(
            plain(f"{first['controller'][:30]}\n{settled if first['outcome'] == 'ok' else first['outcome']}"),
            fontsize=9,
        )
        panels[-1].set_xlabel(time_label(stored_kind(document)))
    for axes, row in zip(grid[:, 0], rows, strict=True):
        axes.set_ylabel(row)
    figure.align_ylabels(grid[:, 0])
    handles, labels = grid[0, 0].get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    drawn = len(columns) * min(starts, len(_DASHES))
    title = f"{drawn} of {len(runs)} runs" if drawn < len(runs) else None
    figure.legend(entries.values(), entries, loc="outside right center", title=title)


_ROWS: tuple[Row, ...] = ("states", "errors", "inputs")
VIEWS = {"all": partial(_grid, _ROWS)} | {str(row): partial(_grid, (row,)) for row in _ROWS}
