"""A workbook is read rightly or refused with a reason, whatever has befallen it."""

import io
import zipfile
from contextlib import suppress

import openpyxl
import pytest

from kernels.errors import InputError
from service.data.files import sheet_rows
from tests.service.data.test_reading import workbook

ROWS = [["day", "cases"], [0, 3.5], [1, 987]]


def test_an_empty_chart_sheet_is_passed_over():
    book = openpyxl.load_workbook(io.BytesIO(workbook(counts=ROWS)))
    book.create_chartsheet("chart", 0)
    book.save(buffer := io.BytesIO())
    assert sheet_rows(buffer.getvalue()) == (ROWS, "counts")


@pytest.mark.parametrize("stride", [211, pytest.param(7, marks=pytest.mark.thorough)])
def test_a_changed_byte_never_changes_the_rows(stride):
    content = workbook(counts=ROWS)
    for place in range(4, len(content), stride):
        with suppress(InputError):
            assert sheet_rows(content[:place] + bytes([content[place] ^ 0x55]) + content[place + 1 :])[0] == ROWS


def test_another_sheet_is_not_read_in_place_of_a_lost_one():
    whole = zipfile.ZipFile(io.BytesIO(workbook(first=ROWS, second=ROWS)))
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as damaged:
        for name in set(whole.namelist()) - {"xl/worksheets/sheet1.xml"}:
            damaged.writestr(name, whole.read(name))
    with pytest.raises(InputError, match="damaged"):
        sheet_rows(buffer.getvalue())


def test_an_empty_sheet_is_named():
    with pytest.raises(InputError, match="'counts' is empty"):
        sheet_rows(workbook(counts=[]))
