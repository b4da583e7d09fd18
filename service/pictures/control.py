"""Closed loops against time: a column for each controller."""

from functools import partial

from matplotlib.figure import Figure

from service.analyses.analysis import Document
from service.pictures.options import PictureOptions
from service.pictures.parts import COLOURS, GREY, chosen_variables, draw_series, plain, time_label

_MOST_COLUMNS, _DASHES = 6, ("-", "--", "-.")


def _grid(rows: tuple[str, ...], figure: Figure, document: Document, options: PictureOptions) -> None:
    runs, starts = document.result["runs"], len(document.request["starts"])
    columns = [runs[first : first + starts] for first in range(0, len(runs), starts)][:_MOST_COLUMNS]
    variables = chosen_variables(options, runs[0]["start"], len(COLOURS))
    grid = figure.subplots(len(rows), len(columns), sharex=True, squeeze=False)
    for panels, column in zip(grid.T, columns, strict=True):
        for axes, row in zip(panels, rows, strict=True):
            for number, (run, dashes) in enumerate(zip(column, _DASHES, strict=False)):
                for variable, colour in zip(variables, COLOURS, strict=False):
                    label = f"{variable}, start {number + 1}" if starts > 1 else variable
                    draw_series(axes, run["t"], run[row][variable], color=colour, linestyle=dashes, label=label)
                    if row == "states" and not number and (master := run[row].get(f"{variable}_master")) is not None:
                        draw_series(axes, run["t"], master, color="black", linestyle=":", linewidth=0.8, label="master")
            if column[0]["settling_time"]:
                axes.axvline(column[0]["settling_time"], color=GREY, linewidth=0.6)
            axes.tick_params(labelsize=8)
        first = column[0]
        settled = f"settles at {first['settling_time']:.4g}" if first["reached_target"] else "does not reach its aim"
        panels[0].set_title(
            plain(f"{first['controller'][:30]}\n{settled if first['outcome'] == 'ok' else first['outcome']}"),
            fontsize=9,
        )
        panels[-1].set_xlabel(time_label("flow" if "method" in document.request else "map"))
    for axes, row in zip(grid[:, 0], rows, strict=True):
        axes.set_ylabel(row)
    figure.align_ylabels(grid[:, 0])
    handles, labels = grid[0, 0].get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    drawn = len(columns) * min(starts, len(_DASHES))
    title = f"{drawn} of {len(runs)} runs" if drawn < len(runs) else None
    figure.legend(entries.values(), entries, loc="outside right center", title=title)


_ROWS = ("states", "errors", "inputs")
VIEWS = {"all": partial(_grid, _ROWS), **{row: partial(_grid, (row,)) for row in _ROWS}}
