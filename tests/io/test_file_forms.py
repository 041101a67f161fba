"""A file as people save it gives the values of the clean one, or a message with the cure."""

import bz2
import gzip
import io
import lzma
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxcpd.io import request
from jaxcpd.io.request import FileError

DAYS = pd.date_range("2024-01-01", periods=40)
VALUES = np.random.default_rng(0).normal([-2, 1200], [1, 300], (40, 2)).round(2)
NAMES = ["température", "flow"]
FRAME = pd.DataFrame(VALUES, DAYS.rename("date"), NAMES)


def table(row="{:%Y-%m-%d},{},{}", header="date,température,flow\n", marks=None):
    body = "".join(row.format(day, *VALUES[i]) + "\n" for i, day in enumerate(DAYS))
    return header + (body.translate(str.maketrans(marks)) if marks else body)


def with_line(number, line, text=None):
    lines = (text or table()).splitlines()
    return "\n".join([*lines[: number - 1], line, *lines[number - 1 :]])


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def npy(array):
    np.save(data := io.BytesIO(), array)
    return data.getvalue()


SHEET = [["date", *NAMES], *FRAME.itertuples()]
GERMAN = {"header": "date;température;flow\n", "marks": {".": ",", ",": "."}}
FORMS = {
    "clean": table(),
    **{name: table().encode(name) for name in ("utf-8-sig", "utf-16", "cp1252")},
    "utf-16, big end first": ("\ufeff" + table()).encode("utf-16-be"),
    **{module.__name__: module.compress(table().encode()) for module in (gzip, bz2, lzma)},
    "crlf": table().replace("\n", "\r\n"),
    "cr": table().replace("\n", "\r"),
    "cr cr lf": table().replace("\n", "\r\r\n"),
    "tabs": table().replace(",", "\t"),
    "bars": table().replace(",", " | "),
    "aligned": table("{:%Y-%m-%d} {:8} {:10}", "# made on a Monday\n# date température flow\n"),
    "spaces": table().replace(",", " , "),
    "quoted": table('"{:%Y-%m-%d}", "{}", "{}"'),
    "closing comma": table().replace("\n", ",\n"),
    "closing semicolon": table().replace("\n", ";\n"),
    "sep line": "sep=;\n" + table().replace(",", ";"),
    "decimal commas": table("{:%Y-%m-%d};{};{}", **GERMAN),
    "thousands points": table("{:%Y-%m-%d};{};{:,}", **GERMAN),
    "thousands spaces": table(
        "{:%Y-%m-%d};{};{:,}", "date;température;flow\n", {".": ",", ",": "\u202f"}
    ),
    "thousands commas": table('{:%Y-%m-%d},{},"{:,}"'),
    "thousands apostrophes": table("{:%Y-%m-%d},{},{:_}", marks={"_": "’"}),
    "currency and units": table('{:%Y-%m-%d},{} °C,"${:,}"'),
    "typeset minus": table("{:%Y/%m/%d},{},{}", marks={"-": "−"}),
    "brackets": re.sub(r",-([\d.]+)", r",(\1)", table()),
    "signs and exponents": table("{:%Y-%m-%d},{:+},{:.6E}"),
    "title": "Pump 7, north hall\nRate,100\n\n" + table(),
    "title in cells": "Report,,\n,,\nDetails,Values,\n" + table(),
    "units": with_line(2, "UTC,°C,l/min"),
    "no units": with_line(2, ",-,-"),
    "markdown": with_line(2, "---,---,--:").replace(",", "|"),
    "blank lines": with_line(9, "\n  \n,,") + "\n\n,,\n",
    "comment": with_line(9, "# restarted, by hand"),
    "joined files": with_line(20, "date,température,flow"),
    "totals": table() + "\nTotal,3,4\nAverage,1,2\nSource: the plant\n",
    "unlabelled totals": table() + ",-80.5,48000.1\n",
    "newest first": FRAME[::-1].to_csv(),
    **{
        form: table(f'"{{:{form}}}",{{}},{{}}')
        for form in (
            *("%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y%m%d", "%d %b %Y", "%d-%b-%y"),
            *("%B %d, %Y", "%a, %d %b %Y %H:%M:%S", "%m/%d/%Y %I:%M %p", "%d/%m/%Y, %H:%M"),
        )
    },
    "parquet": FRAME.to_parquet(),
    "xlsx": workbook(data=SHEET),
    "xlsx with notes": workbook(
        notes=[["Read me"], [2024]], data=[["Title"], [], *([None, *row] for row in SHEET)]
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_table(read, form):
    (recording,), _ = read(FORMS[form])
    np.testing.assert_array_equal(recording.rows, VALUES)
    assert list(recording.channels) == NAMES
    assert list(recording.index) == list(DAYS)


@pytest.mark.parametrize(
    "content",
    [
        table("{1},{2}", ""),
        table("{1} {2}", "").replace(".", ","),
        table("{1},{2}", "A title\n"),
        table("{1},{2}", "A title,\n,\n"),
        table("{1},{2}", "0,1\n"),
        pd.DataFrame(VALUES).to_csv(),
        table(header="date,101,102\n"),
        table(header=""),
        npy(VALUES),
        npy(np.asfortranarray(VALUES.astype(">f8"))),
        npy(FRAME.to_records()),
    ],
    ids=range(11),
)
def test_no_row_is_lost_or_gained_without_a_worded_header(read, content):
    np.testing.assert_array_equal(read(content)[0][0].rows, VALUES)


@pytest.mark.parametrize(
    "header", ["", "flow\n", "flow\n  \n", "Title\n\nflow\n", "flow\nkg\n", "0\n"]
)
@pytest.mark.parametrize("marks", [{}, {".": ","}])
def test_one_column(read, header, marks):
    recordings, _ = read(table("{2:.2f}", header, marks))
    np.testing.assert_array_equal(recordings[0].rows, VALUES[:, 1:])


@pytest.mark.parametrize("form", ["{:,.2f}", "${:,.2f}", "{:+,.2f}%"])
@pytest.mark.parametrize("marks", [{}, {".": ",", ",": "."}])
def test_thousands_of_numbers_with_separators(read, form, marks):
    values = np.random.default_rng(0).normal(0, 1e5, 2000).round(2)
    lines = (f"0\t{form.format(one).translate(str.maketrans(marks))}" for one in values)
    np.testing.assert_array_equal(read("\n".join(["a\tb", *lines]))[0][0].rows[:, 0], values)


def test_a_doubtful_comma_is_named_and_can_be_settled(read):
    (recording,), notices = read("12,5\n13,1\n11,7\n")
    assert recording.rows.shape == (3, 2) and "--decimal ," in notices
    assert read("12,5\n13,1\n11,7\n", decimal=",")[0][0].rows.tolist() == [[12.5], [13.1], [11.7]]


@pytest.mark.parametrize("encoding, name", [("cp1251", "Расход воды"), ("cp932", "温度センサー")])
def test_other_code_pages_take_an_option(read, encoding, name):
    data = table(header=f"date,{name},flow\n").encode(encoding)
    assert read(data, encoding=encoding)[0][0].channels == [name, "flow"]
    try:
        (found,), told = read(data)
        np.testing.assert_array_equal(found.rows, VALUES)
    except FileError as error:
        told = str(error)
    assert "--encoding" in told


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32-le"])
@pytest.mark.parametrize("text", [table(), table("{1},{2}", ""), table('{{"a": {1}}}', ""), "1\n5"])
def test_utf_16_with_no_byte_order_mark_takes_the_option(either, encoding, text):
    with pytest.raises(FileError, match="--encoding"):
        either(text.encode(encoding))
    (found,), _ = either(text.encode(encoding), encoding=encoding)
    np.testing.assert_array_equal(found.rows, either(text)[0][0].rows)


@pytest.mark.parametrize("cell", ["", "NA", "n/a", "NaN", "null", "-", "?", "#DIV/0!", "-inf"])
def test_missing_values_keep_their_rows(read, cell):
    (recording,), notices = read(f"a,b\n{cell},{cell}\n1.5,2\n{cell},7\n4,1\n")
    np.testing.assert_array_equal(recording.rows[:, 0], [np.nan, 1.5, np.nan, 4])
    assert "missing values: 2 in a" in notices


def test_a_long_gap_at_the_start_keeps_its_rows(read):
    for header in ("", "a\n"):
        assert read(header + "NaN\n" * 500 + "1.5\n2.5\n")[0][0].rows.shape == (502, 1)
    gap = "".join(f"{row};\n" for row in range(500))
    assert read(f"t;a\n{gap}500;1,5\n501;2\n")[0][0].rows[500:].tolist() == [[1.5], [2]]


@pytest.mark.parametrize("header", ["", "flow\n"])
@pytest.mark.parametrize("row", [0, 1, 2, 4, 20, 39])
def test_a_stray_word_is_reported_with_its_line(read, header, row):
    row = row if header else max(row, 1)  # on the first line, a word is the header
    lines = [str(value) for value in VALUES[:, 1]]
    lines[row] = "offline"
    (recording,), notices = read(header + "\n".join(lines))
    assert re.search(f"'offline' on line {row + 1 + bool(header)}|line 4[01] .'offline", notices)
    expected = np.where(np.arange(40) == row, np.nan, VALUES[:, 1])
    np.testing.assert_array_equal(recording.rows[:39, 0], expected[:39])


def test_a_stray_word_in_the_first_row_without_a_header_is_not_silent(read):
    assert "--header 0" in read(table("{1},{2}", "oops,3.5\n"))[1]
    (recording,), notices = read(table("{1},{2}", "oops,3.5\n"), header=0)
    assert len(recording.rows) == 41 and "'oops' on line 1" in notices


def test_lines_are_counted_through_titles_blank_lines_and_quoted_breaks(read):
    text = 'Title\n\na,note\n1.5,"two\nlines"\n\n2.5,x\n3.5,x\n1.5,x\n4,x\n5,x\nbad,x\n6,x\n'
    assert "'bad' on line 12" in read(text)[1]


def test_a_column_that_is_mostly_words_is_named_with_an_example(read):
    text = "a,b\n" + "".join(f"{x},{'off' if i % 4 else y}\n" for i, (x, y) in enumerate(VALUES))
    (recording,), notices = read(text)
    assert recording.channels == ["a"] and "'off' on line 3" in notices and "--column" in notices
    assert np.isfinite(read(text, columns=("b",))[0][0].rows).sum() == 10


def test_a_line_with_a_field_too_many_is_not_trusted(read):
    (recording,), notices = read(with_line(5, "2024-01-03,1,234.5,7"))
    assert np.isnan(recording.rows[3]).all() and "line 5 has 4 fields" in notices


def test_true_numbers_in_a_sheet_are_not_read_by_the_typed_ones_rule(read):
    sheet = [["a"], [1.234], ["2,5"], ["3,25"], ["1.234,5"]]
    assert read(workbook(s=sheet))[0][0].rows[:, 0].tolist() == [1.234, 2.5, 3.25, 1234.5]


def test_options_settle_what_is_ambiguous(read):
    text = "date;a\n01/02/2024;1,234\n01/03/2024;2,500\n"
    (german,), _ = read(text, decimal=",", dates="day-first")
    (american,), _ = read(text, decimal=".", dates="month-first")
    assert (german.rows[0, 0], german.index[0]) == (1.234, pd.Timestamp("2024-02-01"))
    assert (american.rows[0, 0], american.index[0]) == (1234, pd.Timestamp("2024-01-02"))


def test_header_sheet_and_transpose_options(read):
    assert read("a,b\nc,d\n1,5\n2,3\n", header=1)[0][0].channels == ["a", "b"]
    assert read(workbook(x=SHEET, y=[["z"], [1], [3]]), sheet="y")[0][0].channels == ["z"]
    for content in (FRAME.T.to_csv(), npy(VALUES.T)):
        np.testing.assert_array_equal(read(content, transpose=True)[0][0].rows, VALUES)


def test_a_three_dimensional_array_is_a_batch(read):
    recordings, _ = read(npy(np.stack([VALUES, -VALUES])))
    assert [one.name for one in recordings] == ["0", "1"]
    np.testing.assert_array_equal(recordings[1].rows, -VALUES)


REFUSALS = {
    "empty": (b"", "empty"),
    "blank": ("\n \n", "empty"),
    "header only": ("a,b\n", "no rows"),
    "binary": (bytes(range(256)) * 9, "not text"),
    "cut json": ('[{"a": 1},\n{"a": 2', "JSON that is damaged.*line 2"),
    "json with no list": (FRAME.to_json(date_format="iso"), "orient='records'"),
    "json with two tables": (f'{{"a": {[1] * 40}, "b": {[2] * 30}}}', "differ in length: a, b"),
    "web page": ("<!doctype html>\n<p>1,2</p>", "web page"),
    "old workbook": (b"\xd0\xcf\x11\xe0" + bytes(99), "Save it as xlsx"),
    "cut gzip": (FORMS["gzip"][:-30], "cut short"),
    "cut parquet": (FORMS["parquet"][:-30], "Parquet"),
    "cut xlsx": (FORMS["xlsx"][:-30], "xlsx"),
    "cut npy": (npy(VALUES)[:-30], "npy"),
    "pickle": (npy(np.array([{}])), "npy"),
    "complex": (npy(VALUES * 1j), "real numbers"),
    "open quote": (with_line(5, '2024-01-03,"1,2'), "line 5 opens a quote"),
    "late open quote": (with_line(38, '2024-01-03,"1,2'), "line 38 opens a quote"),
    "bare decimal commas": (table().replace(".", ","), "line 2 has 5 fields where 3"),
    "day or month": ("d,a\n01/02/2024,1\n01/03/2024,5\n", "'01/02/2024'.*line 2.*--dates"),
    "day and month": ("d,a\n13/02/2024,1\n02/14/2024,5\n", "--dates"),
    "comma": ("a;b\n1,234;5\n2,500;1\n", "'1,234'.*line 2.*--decimal"),
    "point": ("a;b\n1.234;5\n987;1\n", "--decimal"),
    "words": ("a,b\nx,y\nz,w\n", "no column to analyse"),
    "channels": (npy(np.random.default_rng(0).random((3, 1001))), "1,001 channels.*--transpose"),
    "columns": ("1," * 20_001 + "1\n", "limit is 20,000"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_refusals_name_the_cause(read, case):
    content, message = REFUSALS[case]
    with pytest.raises(FileError, match=message):
        read(content)


def test_size_limits_hold_after_decompression(read, monkeypatch):
    monkeypatch.setattr(request, "MOST_BYTES", 10_000)
    with pytest.raises(FileError, match="limit"):
        read(gzip.compress(b"1\n" * 10_000))
    monkeypatch.setattr(request, "MOST_CELLS", 100)
    for form in ("clean", "parquet"):
        with pytest.raises(FileError, match="over 100 cells"):
            read(FORMS[form])


@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=2, max_size=20),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", ".")]),
)
def test_numbers_come_back_to_the_last_bit(read, values, marks):
    delimiter, decimal = marks
    lines = (f"0.5{delimiter}{value!r}".replace(".", decimal) for value in values)
    text = f"a{delimiter}b\n" + "\n".join(lines)
    assert read(text, columns=("b",), missing=("none",))[0][0].rows[:, 0].tolist() == values
