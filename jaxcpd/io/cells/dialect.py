"""Finds what separates the fields of a text file."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from jaxcpd.io.cells.patterns import ANY_NUMBER, CLOCK, Kind, is_date, kind_of, uncommented
from jaxcpd.io.cells.units import is_unit
from jaxcpd.io.request import MOST_COLUMNS, FileError, Notify, Request, check_size

ONE_COLUMN = "\x1f"  # a delimiter that no file uses
_DELIMITERS = ("\t", ";", "|", "│", ",", " ")
_SAMPLE_LINES = 400
_MOST_COMMENTS = 10_000  # above the sample
_NUMBER, _CLOCK = re.compile(ANY_NUMBER), re.compile(CLOCK)
_WIDE_CHARACTER = re.compile(r"[^\0]\0{1,3}[\d\n]\0{1,3}[^\0]")
_QUOTED = re.compile(r'(?<![^\n,;\t| ])"(?:[^"]|"")*+"(?![^\n,;\t| ])')


class Dialect(NamedTuple):
    delimiter: str
    width: int  # the fields of a usual line
    closed: bool  # a semicolon ends each line
    glued: bool  # spaces part the columns, but also a date from its time or a number from its unit


def find_dialect(lines: Iterable[str], request: Request, notify: Notify) -> Dialect:
    """From the first `lines`, each with its line end."""
    head, count = [], 0
    for line in itertools.islice(lines, _MOST_COMMENTS):
        check_width(line)
        head.append(line)
        count += bool(line.strip()) and not line.startswith("#")
        count -= line.count('"') % 2 * _SAMPLE_LINES  # a cell goes on, perhaps for long
        if count == _SAMPLE_LINES:
            break
    if re.match(r"\s*<[?!a-z]+[ >]", "".join(head[:3])):
        raise FileError("it looks like XML or a web page. Save it as CSV or JSON.")
    if "\0" in (text := "".join(head)) and _WIDE_CHARACTER.search(text):
        raise FileError(
            "it has zeros between its characters, as UTF-16 with no byte-order mark has. Pass "
            "--encoding, such as utf-16-le or utf-16-be."
        )
    if '"' in text:  # the further lines of a quoted cell are no rows
        head = _QUOTED.sub(_on_one_line, text).split("\n")
    head = [line.strip(" \n") for line in head if line.strip()]
    sample = [line for line in head if not line.startswith("#")]
    if len(sample) < len(head) / 2 and not any(map(str.isdigit, "".join(sample[-3:]))):
        sample = head  # labels such as #12
    declared = re.match(r'"?sep=(.)"?\n', text)
    return _dialect(head, sample, request.delimiter or (declared and declared[1]), request, notify)


def _on_one_line(cell: re.Match[str]) -> str:
    return '"text"' if "\n" in cell[0] else cell[0]


def check_width(line: str) -> None:
    """Refuses a line of too many fields without splitting it."""
    if len(line) > MOST_COLUMNS:
        line = re.sub('"[^"]*"', "", line) if '"' in line else line
        marks = next((count for mark in _DELIMITERS[:-1] if (count := line.count(mark)) > 99), 0)
        check_size(1, marks + 1 if marks else len(line.split(maxsplit=10 * MOST_COLUMNS)))


def _dialect(
    head: list[str], sample: list[str], delimiter: str | None, request: Request, notify: Notify
) -> Dialect:
    later = sample[len(sample) // 2 :]  # past any title and header
    # A semicolon that only ever ends a line closes the record, and separates nothing.
    closed = delimiter != ";" and bool(later) and all(line.endswith(";") for line in later)
    if closed := closed and not any(";" in line[:-1] for line in sample):
        sample, later = ([line.rstrip(";") for line in part] for part in (sample, later))
    later = later[:: 1 + len(later) // (50 if sum(map(len, later)) < 200_000 else 5)]
    if delimiter is None:
        body = [line[:2000] for line in later]
        delimiter = _best_delimiter(body)
        titled = [line for line in head if line.startswith("#")][-1:] + sample
        if delimiter == "," and _commas_are_in_numbers(titled, body, request, notify):
            delimiter = ONE_COLUMN
        if delimiter == " " and _are_numbers_with_units(sample[0], body):
            delimiter = ONE_COLUMN
    if delimiter != " ":
        width = _usual(len(_split(line, delimiter)) for line in later)
        return Dialect(delimiter, width, closed, False)
    width, narrower = (_usual(len(_words(line, glue)) for line in later) for glue in (False, True))
    names = {len(_words(line, False)) for line in head if not re.search(r"\d[:.]\d", line)}
    if width not in names and narrower < width and not names.isdisjoint((narrower, narrower - 1)):
        return Dialect(delimiter, narrower, closed, True)
    # Only some rows end in a remark, such as `Provisional`, and it has no name.
    rows = (
        [_words(line, False) for line in later] if width not in names and width - 1 in names else []
    )
    is_remarked = any(len(row) == width and _ends_in_remark(row, width - 1) for row in rows)
    has_remarks = is_remarked and width - 1 in map(len, rows)
    return Dialect(delimiter, width - has_remarks, closed, False)


def _usual(widths: Iterable[int]) -> int:
    return max(Counter(widths).most_common(1), default=(0, 0))[0]


def _split(line: str, delimiter: str) -> list[str]:
    try:
        fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:  # a cell that is too long
        return [line]
    return [field.strip() for field in fields]


def _best_delimiter(body: list[str]) -> str:
    """The one that leaves the largest share of numbers and dates; of equals, the first."""

    def share_of_values(delimiter: str) -> float:
        rows = [_split(line, delimiter) for line in body]
        if delimiter != ONE_COLUMN and sum(len(row) > 1 for row in rows) <= len(rows) / 2:
            return -1.0
        cells = [cell for row in rows for cell in row if kind_of(cell) != Kind.MISSING]
        words = [cell for cell in cells if kind_of(cell) == Kind.WORD]
        # Dates and remarks hold spaces too, but splitting there leaves the real delimiter behind.
        if delimiter == " " and sum(bool(re.search("[,;\t|│]", w)) for w in words) > len(rows) / 2:
            return -1.0
        return 1 - len(words) / max(1, len(cells))

    present = [delimiter for delimiter in _DELIMITERS if any(delimiter in line for line in body)]
    return max((*present, ONE_COLUMN), key=share_of_values)


def _commas_are_in_numbers(
    sample: list[str], body: list[str], request: Request, notify: Notify
) -> bool:
    """Whether lines such as 12,5 are one number each, and not two."""
    lines = [line for line in body if kind_of(line) != Kind.MISSING]
    if sum(bool(_NUMBER.fullmatch(line)) for line in lines) < 0.9 * len(lines):
        return False
    titles = list(itertools.takewhile(lambda line: kind_of(line) != Kind.VALUE, sample))
    if request.decimal == ",":
        return True
    if titles and (not titles[-1].startswith("#") or len(uncommented(titles[-1]).split()) == 1):
        return len(_split(titles[-1], ",")) == 1
    if titles and len(_split(titles[-1], ",")) == 2:
        return False
    if any(re.search(r",0\d|^-0,", line) or "," not in line for line in lines):
        return True
    notify(f"read lines like {lines[0]} as two columns. If that is one number, pass --decimal ,")
    return False


def _are_numbers_with_units(header: str, body: list[str]) -> bool:
    """Whether lines such as `900 ms` are one cell each, under a header of one word."""
    rows = [line.split() for line in body]
    worded = sum(len(row) == 2 and kind_of(row[1]) == Kind.WORD for row in rows)
    return len(header.split()) == 1 and worded > len(rows) / 2


def _words(line: str, glue: bool) -> list[str]:
    """Columns lined up with spaces. Their header may be a comment, or be ruled with bars."""
    line = line.strip()
    if line.startswith(("#", "%")):
        line = uncommented(line).lstrip("#%").replace(", ", " ")
    line = line.replace("|", " ").replace("\t", " ").strip()
    words = _split(line, " ") if '"' in line else line.split()
    for place in reversed(range(1, len(words)) if glue else ()):
        left, right = words[place - 1 : place + 1]
        if (_CLOCK.fullmatch(right) and is_date(left)) or (is_unit(right) and left[-1:].isdigit()):
            words[place - 1 : place + 1] = [f"{left} {right}"]
    return words


def _ends_in_remark(fields: list[str], width: int) -> bool:
    """Whether only words, such as `Provisional`, follow a full row of values."""
    if Kind.WORD in map(kind_of, fields[:width]) or is_unit(fields[width]):
        return False
    return all(kind_of(field) == Kind.WORD for field in fields[width:])


def spaced_fields(line: str, dialect: Dialect) -> list[str]:
    """A line of prose is one field."""
    fields, width = _words(line, dialect.glued), dialect.width
    is_prose = line.lstrip().startswith(("#", "%", "\\")) and len(fields) != width
    if len(fields) > width and kind_of(fields[0]) == Kind.WORD:
        fields = re.split(r"\s{2,}", line.strip())  # names may hold single spaces
        if len(fields) != width:  # or a unit in brackets
            fields = re.split(r"\s+(?![\s(\[])", uncommented(line.strip()))
        is_prose = len(fields) != width
    elif len(fields) > width > 1 and _ends_in_remark(fields, width):
        fields = fields[:width]
    return [line] if is_prose else fields
