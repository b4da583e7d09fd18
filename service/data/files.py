"""An uploaded file as a JSON value: the text of a CSV or TSV file, or the rows of an XLSX sheet."""

import codecs
import datetime
import io
import lzma
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Sequence
from typing import Any

from kernels.errors import InputError, suggestion
from kernels.pacing import checkpoint
from service.data.table import MOST_CELLS, SAMPLED_ROWS, Cell, folded, is_value, number_cell

MOST_UNPACKED_BYTES = 32 * 2**20
_MARKS = {  # UTF-32 comes first, as its little-endian mark begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874", "cp932", "gb18030"),
    *("cp949", "cp950", "euc-jp", "koi8-r", "iso8859-2", "mac-roman", "cp850", "cp866"),
)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old XLS workbook, or one with a password",
    b"%PDF": "a PDF",
    b"\x1f\x8b": "compressed with gzip",
    b"PAR1": "a Parquet file",
}
# What damage raises in unpacking, where RuntimeError is for an unknown method or a password, and then in openpyxl.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError, EOFError, RuntimeError),
    *(SyntaxError, LookupError, TypeError, ValueError, AttributeError, ArithmeticError),
)


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


def decoded(content: bytes, encoding: str | None = None, headers: Sequence[str] = ()) -> tuple[str, str]:
    """The text and its encoding. Digits are the same in every code page, so the `headers` wanted choose among them."""
    for start, what in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise InputError(f"This file is {what}. Save it as CSV or XLSX.", "/data")
    if encoding := encoding or _unicode_encoding(content):
        if (text := _attempt(content, encoding)) is None:
            remedy = "Save it as UTF-8, or give its 'encoding', such as windows-1252."
            raise InputError(f"The file is not text in {encoding[:32]!r}. {remedy}", "/encoding")
        return text, encoding
    wanted = [folded(header) for header in headers if not header.isascii()]
    for page in _CODE_PAGES:
        if (text := _attempt(content, page)) and all(header in folded(text[:100_000]) for header in wanted):
            return text, page
    return content.decode("latin-1"), "latin-1"


def _unicode_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # A table is mostly ASCII, so UTF-16 without a mark has 0 in most of every second byte.
    for encoding, high_bytes in (("utf-16-le", content[1:4000:2]), ("utf-16-be", content[0:4000:2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return encoding
    return "utf-8" if _attempt(content, "utf-8") is not None else None


def _attempt(content: bytes, encoding: str) -> str | None:
    try:
        text = content.decode(encoding)
        text.encode()  # some codecs make halves of pairs, which cannot be stored
    except (ValueError, LookupError):
        return None
    return text.rstrip("\0\x1a")  # the padding and end mark of old programs


def sheet_rows(content: bytes, sheet: str | None = None, headers: Sequence[str] = ()) -> tuple[list[list[Cell]], str]:
    """The rows of a sheet, and its name. By default it is the only one that holds numbers under the `headers`."""
    try:
        pages = {page.title: page for page in _worksheets(content) if sheet or page.sheet_state == "visible"}
        return _chosen(_read(pages.values() if sheet is None else [_named(pages, sheet)]), headers)
    except InputError:
        raise
    except _DAMAGE:
        raise InputError("This is a damaged workbook, or another archive. Save it as XLSX or CSV.", "/data") from None


def _worksheets(content: bytes) -> list[Any]:
    from openpyxl.reader.excel import ExcelReader  # slow to import

    warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which do not matter here
    reader = ExcelReader(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    unpacked = sum(entry.file_size for entry in reader.archive.infolist())  # zipfile reads no more than is declared
    if unpacked > MOST_UNPACKED_BYTES:
        raise InputError(
            f"The workbook unpacks to {unpacked:,} bytes, and the limit is {MOST_UNPACKED_BYTES:,}. "
            "Copy the columns to fit into a new one.",
            "/data",
        )
    reader.read_chartsheet = lambda *_: None  # it has no cells, and openpyxl fails on an empty one
    reader.read()
    # openpyxl passes over a sheet that is missing, and another would be fitted in its place.
    if any(link.target not in reader.valid_files for _, link in reader.parser.find_sheets()):
        raise zipfile.BadZipFile
    return list(reader.wb.worksheets)


def _named(pages: dict[str, Any], sheet: str) -> Any:
    for title, page in pages.items():
        if folded(title) == folded(sheet):
            return page
    raise InputError(f"The workbook has no sheet {sheet[:64]!r}. {suggestion(sheet, pages)}", "/sheet")


def _read(pages: Iterable[Any]) -> dict[str, list[list[Cell]]]:
    sheets: dict[str, list[list[Cell]]] = {}
    cells = 0
    for page in pages:
        page.reset_dimensions()  # some programs declare them wrongly
        rows = sheets[page.title] = []
        for row in page.iter_rows(values_only=True):
            if (cells := cells + max(1, len(row))) > MOST_CELLS:
                raise InputError(
                    f"The workbook has over {MOST_CELLS:,} cells, which is the limit. Name one 'sheet', or copy the "
                    "columns to fit into a new one.",
                    "/data",
                )
            rows.append(list(map(_plain, row)))
            if len(rows) % 500 == 0:
                checkpoint()
        while rows and all(cell is None for cell in rows[-1]):
            rows.pop()
    return sheets


def _plain(value: Any) -> Cell:
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return number_cell(value)
    return None if value is None else str(value)


def _chosen(sheets: dict[str, list[list[Cell]]], headers: Sequence[str]) -> tuple[list[list[Cell]], str]:
    def has_table(rows: list[list[Cell]]) -> bool:
        return sum(sum(map(is_value, row)) >= 2 for row in rows[:SAMPLED_ROWS]) >= 2

    def has_headers(rows: list[list[Cell]]) -> bool:
        return set(map(folded, headers)) <= {folded(str(cell)) for row in rows[:SAMPLED_ROWS] for cell in row}

    tables = [title for title, rows in sheets.items() if has_table(rows)]
    titles = [title for title in tables if has_headers(sheets[title])] or tables or list(sheets)[:1]
    if len(titles) > 1:
        listed = ", ".join(map(repr, titles[:10]))
        raise InputError(f"Several sheets hold such a table: {listed}. Name one in 'sheet'.", "/sheet")
    if not sheets[titles[0]]:
        raise InputError(f"The sheet {titles[0]!r} is empty. Save the workbook with the data in it.", "/data")
    return sheets[titles[0]], titles[0]
