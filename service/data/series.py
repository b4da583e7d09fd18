"""The columns of a table as numbers against time. What can be read in two ways is refused, or read with a warning."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from kernels.errors import InputError
from kernels.fitting.results import SourceData
from kernels.notices import Notice, doubt, note
from kernels.systems.system import DIVERGENCE
from service.data.dates import DateOrder, compact_date, date, usual_orders
from service.data.numbers import MARKS, first_ambiguous, number, proven_marks, smoother_mark, tidied
from service.data.table import MOST_ROWS, Row, Table, folded, is_gap, is_value, too_long

# Times that start beyond this, and span under this share of their start, are years or a spreadsheet's day numbers.
_CALENDAR_START, _CALENDAR_SPAN = 1000, 0.25
_TIME_HEADER = re.compile(r"(t|time|date|datum|day|week|month|year|hour)s?\b")
_FIRST_ROWS = 20  # a column of times has a value among these


@dataclass(frozen=True)
class Conventions:
    """What the user said of the file. The rest is worked out."""

    decimal: str | None = None
    date_order: DateOrder | None = None
    time_origin: float | str | None = None


@dataclass(frozen=True)
class Series:
    t: np.ndarray  # rising, with repeats for replicates
    values: np.ndarray  # [column, row], with NaN for a gap
    source: SourceData
    notices: list[Notice]


def time_column(table: Table, observed: Sequence[str]) -> int:
    """The first that can be: not one of words, nor an `observed` one, nor the unnamed row numbers of pandas and R."""
    used = [index for index, name in enumerate(table.headers) if name or any(row.cell(index) for row in table.rows)]
    if len(used) < 2:
        raise InputError(f"Give one column of times and one of measurements. {table.listing}")
    labels = [str(row.cell(used[0])).removesuffix(".0") for row in table.rows]
    if not table.headers[used[0]] and len(used) > 2 and all(label.isdecimal() for label in labels):
        del used[0]
    timed = [index for index in used if any(is_value(row.cell(index)) for row in table.rows[:_FIRST_ROWS])]
    named = [index for index in timed if _TIME_HEADER.match(folded(table.headers[index]))]
    free = [index for index in timed if folded(table.headers[index]) not in set(map(folded, observed))]
    return used[0] if used[0] in named + free else (named or free or used)[0]


def series_of(table: Table, time: int, columns: Sequence[int], conventions: Conventions) -> Series:
    reader = _Reader(table, time, conventions)
    t, values = reader.times(), np.array([reader.numbers(column) for column in columns])
    for column, cells in zip(columns, values, strict=True):
        if np.isnan(cells).all():
            raise InputError(
                f"The column {table.headers[column]!r} is empty. If it holds formulas, save their values.", "/data"
            )
    order = np.argsort(t, kind="stable")
    source: SourceData = {
        "columns": [header for header in table.headers if header],
        "time_column": table.headers[time],
        "rows": len(t),
        "header_line": table.header_line or None,
        "separator": table.separator,
        "decimal": reader.decimal,
        "date_order": reader.date_order,
        "time_origin": reader.time_origin,
        "encoding": None,
        "sheet": None,
    }
    return Series(t[order], values[:, order], source, list(dict.fromkeys(reader.notices)))


class _Reader:
    """It keeps the conventions that it finds as it reads."""

    def __init__(self, table: Table, time: int, conventions: Conventions) -> None:
        self.table, self.time, self.conventions = table, time, conventions
        self.notices: list[Notice] = []
        self.decimal: str | None = None
        self.date_order: DateOrder | None = None
        self.time_origin: float | str = 0.0
        self.rows = self._timed_rows()

    def _fault(self, row: Row, column: int, problem: str, pointer: str = "/data") -> InputError:
        place = f"In {self.table.where(row)}, column {self.table.headers[column][:40]!r}"
        return InputError(f"{place}, {str(row.cell(column))[:40]!r} {problem}", pointer)

    def _timed_rows(self) -> list[Row]:
        """Units above the values, and totals and notes below them, are left out."""
        table = self.table
        rows = [row for row in table.rows if not str(row.cells[0]).startswith("#") and row.cells != table.headers]
        timed = [is_value(row.cell(self.time)) for row in rows]
        if not any(timed):
            remedy = "is not a time. Give numbers, or dates such as 2020-03-04, or name another 'time_column'."
            raise self._fault(rows[0], self.time, remedy) if rows else InputError("There are no rows.", "/data")
        first, last = timed.index(True), len(timed) - timed[::-1].index(True)
        for index, row in enumerate(rows):
            cell = row.cell(self.time)
            if timed[index] and len(row.cells) > len(table.headers) and table.separator in (",", " "):
                raise InputError(
                    f"There are {len(row.cells)} cells in {table.where(row)}, under {len(table.headers)} headers. "
                    "Put quotes around a number that holds the separator, or name the 'separator'.",
                    "/data",
                )
            mistyped = first <= index < last or str(cell)[:1].isdigit()
            if not timed[index] and not is_gap(cell) and mistyped and any(map(is_value, row.cells)):
                raise self._fault(row, self.time, "is not a time. Give a number, or a date such as 2020-03-04.")
        if left := [row for row, kept in zip(rows, timed, strict=True) if not kept and any(map(is_value, row.cells))]:
            text = f"{len(left)} row(s) with no time were left out, from {table.where(left[0])}."
            self.notices.append(note("data-left-out", text))
        if sum(timed) > MOST_ROWS:
            raise InputError(too_long().detail, "/data")
        return [row for row, kept in zip(rows, timed, strict=True) if kept]

    def numbers(self, column: int) -> np.ndarray:
        mark, values = self._mark(column), np.full(len(self.rows), np.nan)
        for index, row in enumerate(self.rows):
            if is_gap(cell := row.cell(column)):
                continue
            value = number(cell, mark) if isinstance(cell, str) else cell
            if value is None and any(number(str(cell), other) is not None for other in MARKS):
                raise self._fault(row, column, f"is not a number with a decimal {MARKS[mark]}. Write them all one way.")
            if value is None or abs(value) >= DIVERGENCE:
                raise self._fault(row, column, "is not a number. Correct it, or leave the cell empty.")
            values[index] = value
        return values

    def _mark(self, column: int) -> str:
        cells = [row.cell(column) for row in self.rows]
        texts = [cell for cell in cells if isinstance(cell, str)]
        mark = self.conventions.decimal or next(iter(proven_marks(texts)), None)
        if mark is None and (text := first_ambiguous(texts)):
            others = proven_marks(cell for row in self.rows for cell in row.cells if isinstance(cell, str))
            mark = next(iter(others)) if len(others) == 1 else self._likely_mark(column, cells, text)
        self.decimal = self.decimal or mark
        return mark or "."

    def _likely_mark(self, column: int, cells: list[str | float], text: str) -> str:
        """For a file in which every number with a mark is like 1,234 or 1.234."""
        separator, smoother = self.table.separator, smoother_mark(cells)
        if "." in text and separator != ";" and smoother != ",":
            return "."
        # A file is separated by commas where the decimal mark is a point, and by semicolons where it is a comma.
        mark = "." if separator == "," else smoother
        row, readings = self.rows[cells.index(text)], {each: f"{number(text, each):.12g}" for each in MARKS}
        if mark is None:
            either = f'could be {readings["."]} or {readings[","]}. Set \'decimal\' to "." or ",".'
            raise self._fault(row, column, either, "/decimal")
        other = "," if mark == "." else "."
        guess = f"was read as {readings[mark]}. If it means {readings[other]}, set 'decimal' to \"{other}\"."
        self.notices.append(doubt("ambiguous-number", self._fault(row, column, guess).detail))
        return mark

    def times(self) -> np.ndarray:
        cells = [row.cell(self.time) for row in self.rows]
        if isinstance(cells[0], str) and all(number(cells[0], mark) is None for mark in MARKS):
            return self._days(self._dates([str(cell) for cell in cells]))
        values = self.numbers(self.time)
        compact = [moment for moment in map(compact_date, values.tolist()) if moment]
        return self._days(compact) if len(compact) == len(values) else self._shifted(values)

    def _dates(self, texts: list[str]) -> list[datetime]:
        given = self.conventions.date_order
        readings = {
            order: [date(text, order) for text in texts] for order in ([given] if given else usual_orders(texts[0]))
        }
        whole = {order: list(filter(None, moments)) for order, moments in readings.items() if all(moments)}
        if not whole:
            order, moments = max(readings.items(), key=lambda item: item[1].index(None))
            problem = f"is not a date like those above it ({order}). Correct it, or set 'date_order'."
            raise self._fault(self.rows[moments.index(None)], self.time, problem)
        (order, dates), *others = whole.items()
        if others and others[0][1] != dates:
            index = next(index for index, moment in enumerate(dates) if moment != others[0][1][index])
            either = " or ".join(f"{moments[index].day} {moments[index]:%B %Y}" for moments in whole.values())
            problem = f"could be {either}, and no row settles it. Set 'date_order' to day-first or month-first."
            raise self._fault(self.rows[index], self.time, problem, "/date_order")
        self.date_order = None if others else order
        return dates

    def _days(self, dates: list[datetime]) -> np.ndarray:
        given, first = self.conventions.time_origin, min(dates)
        order: DateOrder = self.date_order or "year-first"
        origin = first if given is None else date(tidied(given), order) if isinstance(given, str) else None
        if origin is None or origin > first:
            remedy = f"Give a date no later than the first, {first:%Y-%m-%d}."
            raise InputError(
                f"The times are dates, and this is the one at which the model starts. {remedy}", "/time_origin"
            )
        self.time_origin = origin.isoformat().removesuffix("+00:00").removesuffix("T00:00:00")
        return np.array([(moment - origin) / timedelta(days=1) for moment in dates])

    def _shifted(self, values: np.ndarray) -> np.ndarray:
        given, first = self.conventions.time_origin, float(values.min())
        origin = number(tidied(given), ".") if isinstance(given, str) else given or 0.0
        if given is None and first > _CALENDAR_START and np.ptp(values) < _CALENDAR_SPAN * first:
            origin = first
            text = f"The times look like a calendar's, so the model starts at the first, {first:.10g}."
            self.notices.append(note("time-origin", f"{text} Set 'time_origin' to start it at another."))
        if origin is None or origin > first:
            remedy = "Set 'time_origin', the time at which it starts, to a number no later than that."
            raise InputError(f"The model must start by the first time, {first:.10g}. {remedy}", "/time_origin")
        self.time_origin = origin
        return values - origin
