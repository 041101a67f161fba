"""Finds what separates the fields of a text file, and splits it."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from jaxcpd.reading.cells.grid import Record
from jaxcpd.reading.cells.patterns import (
    CLOCK,
    COMMA_NUMBER,
    POINT_NUMBER,
    Kind,
    is_date,
    kind_of,
    uncommented,
)
from jaxcpd.reading.cells.units import is_unit
from jaxcpd.reading.request import MOST_COLUMNS, FileError, Notify, Request, check_size

ONE_COLUMN = "\x1f"  # a delimiter that no file uses
_DELIMITERS = ("\t", ";", "|", "│", ",", " ")
_SAMPLE_LINES = 400
_MOST_COMMENTS = 10_000  # above the sample
_LONGEST_CELL = 20  # lines; a longer one comes from a quote that was never closed
_NUMBER = re.compile(f"{POINT_NUMBER}|{COMMA_NUMBER}")
_CLOCK = re.compile(CLOCK)


class Dialect(NamedTuple):
    delimiter: str
    width: int  # the fields of a usual line
    closed: bool  # a semicolon ends each line
    glued: bool  # spaces part the columns, but also a date from its time or a number from its unit


def split_text(
    lines: Iterable[str], request: Request, notify: Notify
) -> tuple[Dialect, Iterator[Record]]:
    """The dialect that the first lines show, and the fields of every line."""
    lines, head, sample = iter(lines), [], []
    for line in itertools.islice(lines, _MOST_COMMENTS):
        check_width(line)
        head.append(line)
        if line.strip() and not line.startswith("#"):
            sample.append(line.strip(" \n"))
            if len(sample) == _SAMPLE_LINES:
                break
    if re.match(r'\s*(\{\s*"|\[\s*[\[{]|<[?!a-z]+[ >])', "".join(head[:3])):
        raise FileError(
            "it looks like a JSON document, XML or a web page. Save it as CSV, or as JSON with "
            "one object a line."
        )
    delimiter = request.delimiter
    if head and (declared := re.fullmatch(r'"?sep=(.)"?\n', head[0])):
        delimiter, head[0] = delimiter or declared[1], "\n"
    if len(sample) < len(head) / 2 and not any(map(str.isdigit, "".join(sample[-3:]))):
        sample = [line.strip(" \n") for line in head if line.strip()]  # labels such as #12
    dialect = _dialect(head, sample, delimiter, request, notify)
    return dialect, split_lines(itertools.chain(head, lines), dialect)


def split_lines(lines: Iterable[str], dialect: Dialect) -> Iterator[Record]:
    """Lines are numbered from 1."""
    if dialect.closed:
        lines = (line.rstrip("; \n") + "\n" for line in lines)
    if dialect.delimiter == " ":
        return _spaced_records(lines, dialect)
    return _records(lines, dialect.delimiter)


def split_each_line(texts: list[str], dialect: Dialect) -> list[list[str]] | None:
    """The fields of lines that have no line ends. None unless each line is one record."""
    whole, mark = "\n".join(["", *texts, ""]), dialect.delimiter
    if max(map(len, texts)) > csv.field_size_limit():
        return None
    if '"' in whole:
        if any(text.count('"') % 2 for text in texts):
            return None
    elif not (dialect.closed or mark == " " or "\n\n" in whole or _has_indents(whole, mark)):
        return [text.split(mark) for text in texts]  # as the csv module would, but sooner
    rows = [fields for _, fields in split_lines(texts, dialect)]
    return rows if len(rows) == len(texts) else None


def _has_indents(text: str, delimiter: str) -> bool:
    return " " in text and ("\n " in text or f"{delimiter} " in text)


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
    later = later[:: 1 + len(later) // 50]
    if delimiter is None:
        body = [line[:2000] for line in later]
        delimiter = _best_delimiter(body)
        titled = [line for line in head if line.startswith("#")][-1:] + sample
        if delimiter == "," and _commas_are_in_numbers(titled, body, request, notify):
            delimiter = ONE_COLUMN
        if delimiter == " " and _are_numbers_with_units(sample[0], body):
            delimiter = ONE_COLUMN
    if delimiter != " ":
        width = _usual(len(_split(line[:100_000], delimiter)) for line in later)
        return Dialect(delimiter, width, closed, False)
    width, narrower = (_usual(len(_words(line, glue)) for line in later) for glue in (False, True))
    if narrower < width:
        names = {len(_words(line, False)) for line in head if not re.search(r"\d[:.]\d", line)}
        if width not in names and not names.isdisjoint((narrower, narrower - 1)):
            return Dialect(delimiter, narrower, closed, True)
    return Dialect(delimiter, _without_remarks(width, sample, later), closed, False)


def _without_remarks(width: int, sample: list[str], later: list[str]) -> int:
    """The width less one, if the header and the first rows lack a word that ends the later rows."""
    rows = [_words(line[:100_000], False) for line in later]
    if width < 3 or not any(len(row) == width and _ends_in_remark(row, width - 1) for row in rows):
        return width
    rows = [_words(line[:100_000], False) for line in sample]
    rows = list(itertools.takewhile(lambda row: len(row) != width, rows))
    is_data = {Kind.VALUE in map(kind_of, row) for row in rows if len(row) == width - 1}
    return width - (is_data == {True, False})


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

    return max((*_DELIMITERS, ONE_COLUMN), key=share_of_values)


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


def _records(lines: Iterable[str], delimiter: str) -> Iterator[Record]:
    lines = (line if line.strip(" \n") else "\n" for line in lines)  # unlike "", which is a cell
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start, fields = 1, [""]
    try:
        for fields in reader:
            if reader.line_num - start >= _LONGEST_CELL:
                raise csv.Error
            yield start, fields
            last, start = start, reader.line_num + 1
        # A quote still open at the end has swallowed the last rows into one cell.
        if fields and re.search(f"\n(?:$|.*{re.escape(delimiter)})", fields[-1]):
            start = last
            raise csv.Error
    except csv.Error:
        raise FileError(
            f"line {start} opens a quote that is not closed, or has a cell of over "
            f"{csv.field_size_limit():,} characters. Mend that line, or pass --delimiter."
        ) from None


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


def _spaced_records(lines: Iterable[str], dialect: Dialect) -> Iterator[Record]:
    for number, line in enumerate(lines, 1):
        fields = _words(line, dialect.glued)
        is_prose = line.lstrip().startswith(("#", "%", "\\")) and len(fields) != dialect.width
        if len(fields) > dialect.width and kind_of(fields[0]) == Kind.WORD:
            named = re.split(r"\s{2,}", line.strip())  # names may hold single spaces
            if len(named) != dialect.width:  # or a unit in brackets
                named = re.split(r"\s+(?![\s(\[])", uncommented(line.strip()))
            fields, is_prose = (named, False) if len(named) == dialect.width else (fields, True)
        elif len(fields) > dialect.width > 1 and _ends_in_remark(fields, dialect.width):
            fields = fields[: dialect.width]
        yield number, [line.rstrip("\n")] if is_prose else fields
