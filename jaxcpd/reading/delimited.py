"""Finds what separates the fields of a text file, and splits it."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from jaxcpd.reading.cells import COMMA_NUMBER, POINT_NUMBER, Kind, kind_of
from jaxcpd.reading.decoding import open_text
from jaxcpd.reading.grid import Grid, Record, as_grid
from jaxcpd.reading.request import FileError, Notify, Request

_ONE_COLUMN = "\x1f"  # a delimiter that no file uses
_SAMPLE_LINES = 400
_LONGEST_CELL = 20  # lines; a longer one comes from a quote that was never closed
_NUMBER = re.compile(f"{POINT_NUMBER}|{COMMA_NUMBER}")


def read_delimited(data: bytes, request: Request, notify: Notify) -> tuple[Grid, str]:
    """The cells, and the delimiter that was found."""
    text = open_text(data, request.encoding, notify)
    head = list(itertools.islice(text, _SAMPLE_LINES))
    if re.match(r'\s*(\{\s*"|\[\s*[\[{]|<[?!a-z]+[ >])', "".join(head[:3])):
        raise FileError("it looks like JSON, XML or a web page. Save it as CSV.")
    delimiter = request.delimiter
    if head and (declared := re.fullmatch(r'"?sep=(.)"?\n', head[0])):
        delimiter, head[0] = delimiter or declared[1], "\n"
    sample = [line.strip(" \n") for line in head if line.strip()]
    later = sample[len(sample) // 2 :]  # past any title and header
    body = [line[:2000] for line in later[:: 1 + len(later) // 50]]
    lines: Iterable[str] = itertools.chain(head, text)
    closed = all(line.endswith(";") for line in later)
    if delimiter != ";" and closed and not any(";" in line[:-1] for line in sample):
        # A semicolon that only ever ends a line closes the record, and separates nothing.
        lines = (line.rstrip("; \n") + "\n" for line in lines)
        sample, body = ([line.rstrip(";") for line in part] for part in (sample, body))
    if delimiter is None:
        delimiter = _best_delimiter(body)
        if delimiter == "," and _commas_are_in_numbers(sample, body, request, notify):
            delimiter = _ONE_COLUMN
        if delimiter == " " and _are_numbers_with_units(sample[0], body):
            delimiter = _ONE_COLUMN
    if delimiter == " ":
        return as_grid(_spaced_records(lines, later)), delimiter
    return as_grid(_records(lines, delimiter)), delimiter


def _split(line: str, delimiter: str) -> list[str]:
    fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [field.strip() for field in fields]


def _best_delimiter(body: list[str]) -> str:
    """The one that leaves the largest share of numbers and dates; of equals, the first."""

    def share_of_values(delimiter: str) -> float:
        rows = [_split(line, delimiter) for line in body]
        if delimiter != _ONE_COLUMN and sum(len(row) > 1 for row in rows) <= len(rows) / 2:
            return -1.0
        cells = [cell for row in rows for cell in row if kind_of(cell) != Kind.MISSING]
        words = [cell for cell in cells if kind_of(cell) == Kind.WORD]
        # Dates and remarks hold spaces too, but splitting there leaves the real delimiter behind.
        if delimiter == " " and sum(bool(re.search("[,;\t|]", w)) for w in words) > len(rows) / 2:
            return -1.0
        return 1 - len(words) / max(1, len(cells))

    return max(("\t", ";", "|", ",", " ", _ONE_COLUMN), key=share_of_values)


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
    if titles:
        return len(_split(titles[-1], ",")) == 1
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


def _spaced_records(lines: Iterable[str], body: list[str]) -> Iterator[Record]:
    """Columns lined up with spaces. Their header may be a comment, or be ruled with bars."""

    def split(line: str) -> list[str]:
        line = line.strip().lstrip("#%").replace("|", " ").replace("\t", " ").strip()
        return _split(line, " ") if '"' in line else line.split()

    width = Counter(len(split(line)) for line in body or [""]).most_common(1)[0][0]
    for number, line in enumerate(lines, 1):
        fields = split(line)
        is_prose = line.lstrip().startswith(("#", "%", "\\")) and len(fields) != width
        if len(fields) > width and kind_of(fields[0]) == Kind.WORD:
            named = re.split(r"\s{2,}", line.strip())  # names may hold single spaces
            fields, is_prose = (named, False) if len(named) == width else (fields, True)
        yield number, [line] if is_prose else fields
