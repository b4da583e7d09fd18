"""Data as people save it give the numbers of a clean file, or a message that names the field to set."""

import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kernels.errors import InputError
from service.data.fields import DataFields
from service.data.files import MOST_UNPACKED_BYTES
from service.data.numbers import number
from service.data.table import MOST_ROWS

T, CASES = [0, 1, 2, 3], [3.5, 987, np.nan, 12345.25]
CLEAN = "day,cases\n0,3.5\n1,987\n2,\n3,12345.25\n"


def read(data, column="cases", **fields):
    if isinstance(data, bytes):
        request = {"observe": {column: "x"}, **fields}
        data = DataFields.uploads["data"](data, request)
        fields = {key: value for key, value in request.items() if key != "observe"}
    source = DataFields.model_validate({"data": data, **fields})
    table, time = source.table([column])
    return source.series(table, time, [table.column(column)])


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def dated(*dates):
    return "date;cases\n" + "".join(f"{date};{index}\n" for index, date in enumerate(dates))


SAME = {
    "clean": CLEAN,
    "windows": "\ufeff" + CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "aligned": "# day  cases\n  0   3.5\n  1   987\n  2    NA\n  3  1.234525e4\n",
    "german": "Tag;CASES\n0;3,5\n1;987\n2;-\n3;12.345,25\n",
    "french": "jour;Cases\n0;3,5\n1;987\n2;\n3;12\u202f345,25\n",
    "swiss": "Tag;cases\n0;3.5\n1;987\n2;n/a\n3;12’345.25\n",
    "quoted": '"day","cases"\n"0","3.5"\n"1","987"\n"2",""\n"3","12,345.25"\n',
    "quoted commas": 'day,cases\n0,"3,5"\n1,987\n2,\n3,"12345,25"\n',
    "declared": "sep=;\n" + CLEAN.replace(",", ";"),
    "titles": "Outbreak, ward 3, 2020\nExported,2020-05-01\n,\n\n day , Cases ,\ndays,people\n"
    "0,3.5,\n\n1,987,\n,,\n2,,\n3,12345.25,\nSource: the ward's book\n",
    "pandas": ",day,cases\n0,0,3.5\n1,1,987\n2,2,\n3,3,12345.25\n",
    "time last": "place,cases,day\nA,3.5,0\nA,987,1\nA,,2\nA,12345.25,3\n",
    "newest first": "day,note,cases\n3,late,12345.25\n2,lost\n1,,987\n0,first,3.5\n",
    "columns": {"day": T, "cases": [3.5, "987", None, 12345.25]},
    "records": [{"day": 0, "cases": 3.5}, {"day": 1, "cases": 987}, {"day": 2}, {"day": 3, "cases": 12345.25}],
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32")},
    "legacy": ("Fälle im März\n" + CLEAN).encode("cp1252"),
    "workbook": workbook(
        notes=[["Read me"]],
        counts=[
            ["An outbreak"],
            [],
            [None, "Date", "Cases"],
            *([None, datetime.date(2020, 3, 4 + day), cell] for day, cell in enumerate([3.5, "987", None, 12345.25])),
        ],
    ),
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_clean_files_numbers(form):
    series = read(SAME[form])
    np.testing.assert_array_equal([series.t, series.values[0]], [T, CASES])
    assert series.notices == []


@pytest.mark.parametrize(
    ("header", "code"), [("Fälle", "cp1252"), ("случаи", "cp1251"), ("感染者", "cp932"), ("病例", "gbk")]
)
def test_the_header_asked_for_chooses_the_code_page(header, code):
    np.testing.assert_array_equal(read(CLEAN.replace("cases", header).encode(code), header).values[0], CASES)


@pytest.mark.parametrize(
    "dates",
    [
        ("2020-02-28", "2020-03-01"),
        ("28/02/2020", "01/03/2020"),
        ("2/28/20", "3/1/20"),
        ("28.2.2020", "1.3.2020"),
        ("28-Feb-20", "1-Mar-20"),
        ("Friday, February 28, 2020", "Sunday, March 1st, 2020"),
        ("28 févr. 2020", "1er mars 2020"),
        ("20200228", "20200301"),
        ("2020年2月28日", "2020年3月1日"),
        ("2020-02-28T00:00:00Z", "2020-03-01T01:00:00+01:00"),
        ("2/28/2020 12:00 AM", "3/1/2020 0:00"),
        ("2020-W09-5", "2020-W09-7"),
    ],
)
def test_dates_count_in_days_from_the_first(dates):
    series = read(dated(*dates))
    assert (series.t.tolist(), series.source["time_origin"]) == ([0, 2], "2020-02-28")


def test_ambiguous_dates_are_settled_by_a_field():
    text = dated("03/04/2020", "04/04/2020", "05/04/2020")
    with pytest.raises(InputError, match=r"line 2.*3 April 2020 or 4 March 2020.*date_order") as caught:
        read(text)
    assert caught.value.pointer == "/date_order"
    assert read(text, date_order="day-first").t.tolist() == [0, 1, 2]
    assert read(text, date_order="month-first", time_origin="2020-03-01").t.tolist() == [3, 34, 64]


def test_a_lone_mark_before_three_digits():
    with pytest.raises(InputError, match=r"1234 or 1\.234.*decimal"):
        read("day\tcases\n1\t1,234\n2\t2,345\n")
    assert read("day\tcases\n1\t1,234\n2\t2,345\n", decimal=",").values.tolist() == [[1.234, 2.345]]
    assert read("day;cases;rate\n1;1.234;0,5\n2;2.345;0,7\n").values.tolist() == [[1234, 2345]]
    clean = read("day,cases\n1,1.234\n2,2.345\n")
    assert (clean.values.tolist(), clean.notices) == ([[1.234, 2.345]], [])
    for text, last in (("1;987\n2;1.234", 1234), ("1;987\n2;1,234", 1234), ("1;2\n2;1,234", 1.234)):
        series = read("day;cases\n" + text)
        assert series.values[0, -1] == last
        assert "'decimal'" in series.notices[0].text


def test_years_start_the_model_at_the_first_unless_told_otherwise():
    years = {"year": [1900, 1901, 1903], "cases": [1, 2, 3]}
    assert read(years).t.tolist() == [0, 1, 3]
    assert "time_origin" in read(years).notices[0].text
    assert read(years, time_origin=1899).t.tolist() == [1, 2, 4]


def test_a_total_is_left_out_with_a_warning():
    series = read(CLEAN + "Total,13335.75\n")
    assert len(series.t) == 4
    assert "line 6" in series.notices[0].text


def bomb():
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(MOST_UNPACKED_BYTES + 1))
    return buffer.getvalue()


TABLE = [["day", "cases"], [1, 2], [2, 3]]
FAULTS = {
    "line 3, column 'cases', '<5' is not a number": "day,cases\n1,7\n2,<5\n3,9\n",
    "3 cells in line 3": "day,cases\n1,987\n2,1,234\n3,999\n",
    "line 3.*decimal point": "day;cases\n1;1.5\n2;2,5\n",
    "line 3.*not a time": "day,cases\n1,7\ntwo,8\n3,9\n",
    "line 4.*not a time": dated("2020-02-27", "2020-02-28", "2020-02-30"),
    "line 3.*not a date like": dated("13/03/2020", "03/14/2020"),
    "'inf' is not a number": {"day": [1, 2], "cases": [1, 10**400]},
    "no header": "1,7\n2,8\n",
    'columns are "day", "deaths"': "day,deaths\n1,7\n2,8\n",
    "2 columns are headed": "day,cases,cases\n1,7,7\n2,8,9\n",
    "rather than its name": "cases.csv",
    "differ in length": {"day": [1, 2], "cases": [1]},
    "time_origin": {"day": [-1, 2], "cases": [1, 2]},
    "limited to 20,000 rows": "day,cases\n" + "1,2\n" * (MOST_ROWS + 1),
    "old XLS": b"\xd0\xcf\x11\xe0" + bytes(99),
    "damaged": workbook(a=TABLE)[:-99],
    "unpacks to": bomb(),
    "'a', 'b'.*'sheet'": workbook(a=TABLE, b=TABLE),
}


@pytest.mark.parametrize("message", FAULTS)
def test_faults_name_their_cause(message):
    with pytest.raises(InputError, match=message):
        read(FAULTS[message])


def test_a_sheet_can_be_named():
    assert read(workbook(a=TABLE, b=[*TABLE, [3, 4]]), sheet="B").values.tolist() == [[2, 3, 4]]


@given(st.integers(-(10**12), 10**12), st.sampled_from([",.", ".,", " ,", "'."]))
def test_grouped_numbers_read_back(cents, signs):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", signs))
    assert number(text, signs[1]) == cents / 100


@given(st.lists(st.sampled_from([*'0123,,;;\t ./-"#\n\n\n', "cases", "2020-03-04", "e9", "%"]), max_size=40))
def test_any_text_is_read_or_refused(pieces):
    try:
        series = read("day,cases\n" + "".join(pieces))
    except InputError:
        return
    assert np.isfinite(series.t).all()
    assert series.t.min() >= 0
