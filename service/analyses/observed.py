"""What the columns of a fit's data observe, and whether their values suit the model and the noise."""

import re

import numpy as np

from kernels.errors import InputError, pointer_to
from kernels.expressions.tree import Expr, substitute
from kernels.fitting.forward_model import increase, looks_back
from kernels.fitting.likelihood import Observations
from kernels.fitting.noise import NOISES, NoiseName
from kernels.notices import Notice, doubt, note
from kernels.numerics.rounding import NEGLIGIBLE
from kernels.systems.system import System
from service.data.series import Series
from service.data.table import Table, folded
from service.models.builder import Builder

_INCREASE = re.compile(r"(?<!\w)increase\s*\(")


def default_observe(table: Table, time: int, system: System) -> dict[str, str]:
    """The columns that are named like a variable or a term; or the only column, for the only variable."""
    headers = [header for index, header in enumerate(table.headers) if header and index != time]
    observe = {}
    for header in headers:
        alike = [name for name in system.shown if name == header]
        alike = alike or [name for name in system.shown if folded(name) == folded(header) and name not in headers]
        if len(alike) == 1:
            observe[header] = alike[0]
    if not observe and len(headers) == len(system.states) == 1:
        return {headers[0]: system.states[0]}
    if not observe:
        example = f'{{"{headers[-1][:40] if headers else "cases"}": "{system.states[-1]}"}}'
        raise InputError(f"Say what each column to fit observes, as in {example}. {table.listing}", "/observe")
    return observe


def observed_expression(text: str, system: System, builder: Builder) -> tuple[Expr, list[Expr]]:
    """With each delayed value as the name that it has once the system is `observing` it; and those values.

    `increase(…)` may stand anywhere in it. Each is read alone, and then stands in the rest as a name.
    """
    increases: dict[str, Expr] = {}
    pasts: list[Expr] = []

    def read(part: str) -> Expr:
        tree, delays = builder.read_with_past(part, system, increases)
        if any(delay.lag.names & increases.keys() for delay in delays):
            raise InputError("A delay must be constant, so it cannot hold an increase. Give numbers and parameters.")
        pasts.extend(delay.past for delay in delays if delay.name in tree.names)
        return tree

    while call := _INCREASE.search(text):
        depth = np.cumsum([(sign == "(") - (sign == ")") for sign in text[call.end() - 1 :]])
        if depth.all():
            raise InputError("The bracket after 'increase' is never closed. Add a ')'.")
        end = call.end() - 1 + int((depth == 0).argmax())
        if _INCREASE.search(inner := text[call.end() : end]):
            raise InputError("One increase cannot stand inside another. Remove one.")
        increases[term := f"increase_{len(increases)}_"] = increase(read(inner), system)
        text = f"{text[: call.start()]}({term}){text[end + 1 :]}"
    return substitute([read(text)], increases)[0], pasts


def observations(
    series: Series, observed: dict[str, Expr], noise: NoiseName, system: System, notices: list[Notice]
) -> Observations:
    t, values = series.t, series.values.copy()
    if t[-1] == 0:
        raise InputError("Every time is 0. Give later ones, or name another 'time_column'.", "/data")
    if system.kind.discrete and (t % 1).any():
        raise InputError(
            f"A map's times count iterations, and one is {t[t % 1 > 0][0]:g}. Give whole numbers.", "/data"
        )
    times = np.unique(t)
    # The first row counts from the model's start, if that is no further back than other rows are from each other.
    opening = 0.0 if times[0] <= np.diff(times).max(initial=0) * (1 + NEGLIGIBLE) or len(times) == 1 else times[0]
    before = np.append(opening, times)[np.searchsorted(times, t)]
    for (column, expression), cells in zip(observed.items(), values, strict=True):
        if looks_back(expression) and np.isfinite(cells[before == t]).any():
            cells[before == t] = np.nan
            text = f"The first value of {column!r} has no row before it to increase from, so it was left out."
            notices.append(note("data-left-out", f"{text} To use it, set 'time_origin' to one row earlier."))
        if np.isnan(cells).all():
            raise InputError("This column has no value that can be fitted. Remove it.", pointer_to("observe", column))
        _check_values(column, t, cells, noise, notices)
    return Observations(tuple(observed), tuple(observed.values()), t, before, values, noise)


def _check_values(column: str, t: np.ndarray, cells: np.ndarray, noise: NoiseName, notices: list[Notice]) -> None:
    model = NOISES[noise]
    if model.positive and (bad := cells < 0 if model.counts else cells <= 0).any():
        need = "that are not negative" if model.counts else "above 0"
        raise InputError(
            f"{noise} noise needs values {need}, and {column!r} is {cells[bad][0]:g} at t = {t[bad][0]:g}. "
            "Leave that cell empty, or choose another noise.",
            "/noise",
        )
    if model.counts and (cells % 1 > 0).any():
        text = f"{noise} noise is for counts, and {column!r} has fractions, so the intervals may be wrong."
        notices.append(doubt("wrong-noise", text))
