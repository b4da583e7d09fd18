"""The request fields that hold data and say how to read them."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema

from kernels.errors import within
from service.data.dates import DateOrder
from service.data.files import decoded, is_workbook, sheet_rows
from service.data.series import Conventions, Series, series_of, time_column
from service.data.table import Table, number_cell, table_of
from service.schema import Scalar, Schema, Text, unboxed

_CELL = {"type": ["number", "string", "null"]}
_CELLS = {"type": "array", "items": _CELL}
_FORMS = [
    {"type": "string"},
    {"type": "object", "additionalProperties": _CELLS},
    {"type": "array", "items": {"type": "object", "additionalProperties": _CELL}},
    {"type": "array", "items": _CELLS},
]
_WORDS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "point": ".", "dot": "."}


def _cell(value: Any) -> str | float | None:
    value = unboxed(value)
    if isinstance(value, list | dict):
        raise ValueError("A cell holds a number, text or null, and one of these holds a list or an object")
    if isinstance(value, bool):
        return str(value)
    return number_cell(value) if isinstance(value, int | float) else value


def _data(value: Any) -> Any:
    if isinstance(text := unboxed(value), str):
        return text
    if isinstance(value, dict) and all(isinstance(cells, list) for cells in value.values()):
        return {header: list(map(_cell, cells)) for header, cells in value.items()}
    if isinstance(value, list) and all(isinstance(record, dict) for record in value):
        return [{header: _cell(cell) for header, cell in record.items()} for record in value]
    if isinstance(value, list) and all(isinstance(row, list) for row in value):
        return [list(map(_cell, row)) for row in value]
    raise ValueError('Give CSV text, or a list for each column, as in {"day": [1, 2, 3], "cases": [3, 8, 26]}')


def _sign(value: Any) -> Any:
    value = unboxed(value)
    return _WORDS.get(value.lower(), value) if isinstance(value, str) else value


def _read_upload(content: bytes, request: dict[str, Any]) -> Any:
    """`request` has not been checked yet. It gains the sheet or the encoding that was found."""

    def text(field: str) -> str | None:
        value = unboxed(request.get(field))
        return value if isinstance(value, str) else None

    observe = request.get("observe")
    headers = [*(observe if isinstance(observe, dict) else ()), *filter(None, [text("time_column")])]
    field, read = ("sheet", sheet_rows) if is_workbook(content) else ("encoding", decoded)
    data, found = read(content, text(field), headers)
    if request.get(field) is None:
        request[field] = found
    return data


class DataFields(Schema):
    uploads: ClassVar = {"data": _read_upload}

    data: Annotated[Any, PlainValidator(_data), WithJsonSchema({"anyOf": _FORMS})]
    """CSV text, `{column: [values]}`, or a list of records or rows. A multipart form can send a CSV or XLSX file."""
    time_column: Text | None = None
    """By default the first that is neither words nor observed. It holds numbers, or dates, which count in days."""
    time_origin: Scalar[Annotated[float, Field(allow_inf_nan=False)] | str] | None = None
    """The time or date at which the model starts. By default 0, or the first date."""
    separator: Annotated[Literal[",", ";", "\t", "|", " "], BeforeValidator(_sign)] | None = None
    decimal: Annotated[Literal[".", ","], BeforeValidator(_sign)] | None = None
    """The decimal mark, for a file in which only numbers such as 1,234 have one."""
    date_order: Scalar[DateOrder] | None = None
    """For a file in which every date is like 03/04/2020."""
    encoding: Text | None = None
    """Of an uploaded text file that is not Unicode."""
    sheet: Text | None = None
    """Of an uploaded workbook."""

    def table(self, wanted: Sequence[str]) -> tuple[Table, int]:
        """With its column of times. The `wanted` headers help to tell the header from a title."""
        with within("data"):
            table = table_of(self.data, self.separator, [*wanted, *filter(None, [self.time_column])])
            time = time_column(table, wanted)
        if self.time_column is not None:
            with within("time_column"):
                time = table.column(self.time_column)
        self.time_column = table.headers[time]
        return table, time

    def series(self, table: Table, time: int, columns: Sequence[int]) -> Series:
        series = series_of(table, time, columns, Conventions(self.decimal, self.date_order, self.time_origin))
        series.source.update({"encoding": self.encoding, "sheet": self.sheet})
        return series
