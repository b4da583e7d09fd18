"""Finds the table in a file: its separator, its header among titles and notes, and its columns by name."""

import csv
import io
import re
import sys
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

from kernels.errors import InputError
from kernels.expressions.names import spelling
from kernels.pacing import checkpoint
from service.data.dates import ORDERS, date
from service.data.numbers import MARKS, is_missing, number, tidied

Cell = str | float | None
MOST_ROWS, MOST_CELLS = 20_000, 1_000_000
SEPARATORS = ("\t", ";", ",", "|", " ")  # where two split a file equally well, the earlier is the likelier
SAMPLED_ROWS = 200  # the separator is chosen from these, and the header must be among them
_DECLARATION = re.compile(r'"?sep=(.)"?[ \t]*(?=[\r\n])', re.IGNORECASE)  # Excel's
_SPACED_CELL = re.compile(r'"([^"]*)"|([^ \t]+)')


class Row(NamedTuple):
    line: int
    cells: list[str | float]  # tidied, without the empty ones at the end

    def cell(self, column: int) -> str | float:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Table:
    headers: list[str]
    rows: list[Row]  # those below the header that are not empty
    separator: str | None  # None unless it came as text
    header_line: int

    def where(self, row: Row) -> str:
        return f"{'line' if self.separator else 'row'} {row.line}"

    @property
    def listing(self) -> str:
        named = [f'"{header[:40]}"' for header in self.headers if header]
        return f"The columns are {', '.join(named[:30])}{', …' if len(named) > 30 else '.'}"

    def column(self, name: str) -> int:
        """The column with this header, in any case and spacing."""
        found = [index for index, header in enumerate(self.headers) if header == name]
        found = found or [index for index, header in enumerate(self.headers) if folded(header) == folded(name)]
        if len(found) > 1:
            raise InputError(f"{len(found)} columns are headed {name[:64]!r}. Rename all but one.")
        if not found:
            hint = "" if "".join(self.headers).isascii() else " If those look garbled, give the file's 'encoding'."
            raise InputError(f"The data have no column {name[:64]!r}. {self.listing}{hint}")
        return found[0]


def folded(text: str) -> str:
    return re.sub(r"[\s_\ufeff-]+", " ", unicodedata.normalize("NFKC", spelling(text)).casefold()).strip()


def is_value(cell: Cell) -> bool:
    """Whether a cell can be read as a number or a date."""
    if not isinstance(cell, str):
        return cell is not None
    return any(number(cell, mark) is not None for mark in MARKS) or any(date(cell, order) for order in ORDERS)


def number_cell(value: float) -> Cell:
    """One that JSON or a float cannot hold becomes text: NaN is then a gap, and the rest are refused if fitted."""
    if abs(value) <= sys.float_info.max:
        return value
    return str(value) if isinstance(value, float) else "inf"


def is_gap(cell: str | float) -> bool:
    return isinstance(cell, str) and is_missing(cell)


def table_of(data: Any, separator: str | None = None, wanted: Sequence[str] = ()) -> Table:
    """From text, {header: cells}, a list of such records, or a list of rows. `wanted` helps to find the header."""
    if isinstance(data, str):
        return _from_text(data, separator, wanted)
    if isinstance(data, Mapping):
        if len({len(cells) for cells in data.values()}) > 1:
            lengths = ", ".join(f"{header[:40]!r} has {len(cells)}" for header, cells in islice(data.items(), 10))
            raise InputError(f"The columns differ in length: {lengths}. Write null for a gap.")
        return _with_headers(list(data), zip(*data.values(), strict=True))
    if data and isinstance(data[0], Mapping):
        headers = list(dict.fromkeys(header for record in data for header in record))
        return _with_headers(headers, ([record.get(header) for header in headers] for record in data))
    return _under_header(_rows(enumerate(data, 1)), None, wanted)


def _with_headers(headers: list[str], rows: Iterator[Sequence[Cell]]) -> Table:
    return Table([header.strip() for header in headers], _rows(enumerate(rows, 1)), None, 0)


def _rows(numbered: Iterator[tuple[int, Sequence[Cell]]]) -> list[Row]:
    rows, count = [], 0
    for line, given in numbered:
        cells = [tidied(cell) if isinstance(cell, str) else "" if cell is None else cell for cell in given]
        count += len(cells)
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            rows.append(Row(line, cells))
        if len(rows) > MOST_ROWS + SAMPLED_ROWS or count > MOST_CELLS:
            raise too_long()
        if line % 1000 == 0:
            checkpoint()
    return rows


def too_long() -> InputError:
    return InputError(f"Data are limited to {MOST_ROWS:,} rows and {MOST_CELLS:,} cells. Keep fewer, or average them.")


def _from_text(text: str, separator: str | None, wanted: Sequence[str]) -> Table:
    text = text.lstrip("\ufeff")
    if "\0" in text:
        raise InputError("This is not text. Save it as CSV or XLSX, and send the file itself: -F data=@cases.xlsx.")
    if not re.search("[\r\n]", text):
        raise InputError(
            "The data are empty or one line. Give the file's text rather than its name, or send it with "
            "-F request=@fit.json -F data=@cases.csv."
        )
    if declared := _DECLARATION.match(text):
        separator, text = separator or declared[1], text[declared.end() :]
    separator = separator or max(SEPARATORS, key=lambda candidate: _separator_score(text, candidate))
    return _under_header(_rows(_split(text, separator)), separator, wanted)


def _split(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    lines = io.StringIO(text, newline=None)
    if separator == " ":
        for line, content in enumerate(lines, 1):
            yield line, [quoted or bare for quoted, bare in _SPACED_CELL.findall(content.strip())]
        return
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"A quote on line {line} is never closed, or its cell is vast. Mend that line.") from None


def _separator_score(text: str, separator: str) -> tuple[int, float]:
    """How many rows it splits into values under a wide enough header, and the share of their cells that are values."""
    try:
        rows = _rows(islice(_split(text, separator), SAMPLED_ROWS))
    except InputError:
        return 0, 0.0
    widest = good = values = cells = 0  # `widest` is of the rows of words, which may be the header
    for row in rows:
        count = sum(map(is_value, row.cells))
        if count < 2:
            widest = max(widest, len(row.cells))
        elif widest >= 2 or not values:
            good, values, cells = good + (len(row.cells) <= widest), values + count, cells + len(row.cells)
    # Spaces also split dates, thousands and titles, so they count only where no other separator works.
    return (min(good, 1) if separator == " " else 2 * good), values / max(cells, 1)


def _under_header(rows: list[Row], separator: str | None, wanted: Sequence[str]) -> Table:
    """The header is the row with most of the `wanted` names, and else the fullest row of words above the values."""
    names, sample = set(map(folded, wanted)), rows[:SAMPLED_ROWS]
    counts = [sum(map(is_value, row.cells)) for row in sample]
    valued = [index for index, count in enumerate(counts) if count >= 2]
    if not valued:
        remedy = "Give one column of times and one of measurements" + (", or name the 'separator'" if separator else "")
        raise InputError(f"No row has both a time and a number. {remedy}.")
    # A title can hold a date and a number too, but not with more of the same right below it.
    first = next((index for index in valued if index + 1 in valued or index + 2 in valued[1:2]), valued[0])

    def header_score(index: int) -> tuple[int, int, int]:
        headers = [folded(_header(cell)) for cell in sample[index].cells if not is_gap(cell)]
        width = min(len(headers), max(len(sample[row].cells) for row in valued))
        return len(names.intersection(headers)), width - counts[index], index

    best = max(range(first + 1), key=header_score)
    if counts[best] >= 2 and not header_score(best)[0]:
        raise InputError("The data have no header. Add a row above them that names each column, such as day,cases.")
    headers = [_header(cell) for cell in rows[best].cells]
    if separator == " " and headers[0] == "":  # NumPy's header, after a # and a space
        headers = headers[1:]
    return Table(headers, rows[best + 1 :], separator, rows[best].line)


def _header(cell: str | float) -> str:
    return " ".join(cell.removeprefix("#").split()) if isinstance(cell, str) else f"{cell:.15g}"
