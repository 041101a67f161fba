"""Sorts a stream's lines into rows of data and the rest. A broken line is reported and left out."""

import re
from collections.abc import Iterator, Sequence

from jaxcpd.reading.cells.delimited import ONE_COLUMN, Dialect, split_each_line, split_lines
from jaxcpd.reading.cells.grid import PADDING, Record, Row, matches
from jaxcpd.reading.cells.json_lines import JsonSplitter
from jaxcpd.reading.cells.layout import RULE, TOTAL
from jaxcpd.reading.cells.patterns import POINT_NUMBER, Kind, is_comment, kind_of
from jaxcpd.reading.cells.sections import MOST_HEADING_ROWS, starts_table
from jaxcpd.reading.cells.table import unique_names
from jaxcpd.reading.columns.codes import missing_words
from jaxcpd.reading.request import FileError, Notify, Request
from jaxcpd.reading.streams.head import Head
from jaxcpd.reading.streams.lines import LONGEST_LINE, TOO_LONG, Line

_NUMBER_START = frozenset("0123456789")
_POINT_NUMBER = re.compile(rf"\D*(?:{POINT_NUMBER})\D*")


class RecordFilter:
    """Applies a file's rules for comments, repeated headers and second tables line by line."""

    def __init__(self, head: Head, request: Request, notify: Notify) -> None:
        self._splitter, self._notify = head.splitter, notify
        self._first_line = head.layout.first_line
        self._names = unique_names(head.layout.names)
        self._heading = [_trimmed(row) for row in head.layout.heading]
        self._missing = missing_words(request)
        places = {name: place for place, name in enumerate(self._names)}
        self._times = [places[name] for name in head.times]
        self._watched = [places[name] for name in head.watched]
        self._needed = 1 + max(*self._times, *self._watched, 0)
        self._ids = [places[name] for name in head.columns.ids]
        commas = matches(head.table.columns[head.watched[0]], ".*,.*")
        self._decimal_comma = request.decimal == "," or commas.sum() > min(1, len(commas) / 2)
        self._above: list[str] | None = None  # the last row of data
        self._words: list[Row] = []  # the rows with no number since then
        self._apart = self._elsewhere = False
        self.bad_lines = 0

    @property
    def names(self) -> list[str]:
        """Every column's. A stream of JSON may gain some."""
        return self._splitter.names if isinstance(self._splitter, JsonSplitter) else self._names

    def records(self, lines: Sequence[Line]) -> list[Record]:
        """The rows of data among `lines`, each with a field for every column."""
        if isinstance(self._splitter, JsonSplitter):
            found = list(self._splitter.split(self._short(lines), self._reject_json))
            width = len(self.names)
            return [(line, fields + [""] * (width - len(fields))) for line, fields in found]
        records, width = [], len(self._names)
        probe = (self._times + self._watched)[0]
        for line, fields in self._split(lines, self._splitter):
            usual = len(fields) == width and not (self._words or self._apart or self._elsewhere)
            if usual and width == 1:
                usual = fields[0][-1:] in _NUMBER_START and fields[0][0] in "-0123456789"
                usual = usual and "," not in fields[0]
            elif usual:
                usual = fields[probe].lstrip("-")[:1] in _NUMBER_START and fields[0][:1] != "#"
                usual = usual and not (probe and TOTAL.fullmatch(fields[0]))
            if usual or self._is_data(line, fields):
                self._above = fields if usual else (fields + [""] * width)[:width]
                records.append((line, self._above))
        return records

    def _short(self, lines: Sequence[Line]) -> Iterator[Line]:
        for line in lines:
            if len(line[1]) > LONGEST_LINE:
                self._reject(line[0], TOO_LONG)
            elif line[0] >= self._first_line:
                yield line

    def _split(self, lines: Sequence[Line], dialect: Dialect) -> Iterator[Record]:
        """A stream cannot wait for a quote to close, so each line is one record."""
        is_data = lines and lines[0][0] >= self._first_line
        if is_data and (rows := split_each_line([text for _, text in lines], dialect)):
            return enumerate(rows, lines[0][0])
        return self._split_singly(lines, dialect)

    def _split_singly(self, lines: Sequence[Line], dialect: Dialect) -> Iterator[Record]:
        for line, text in self._short(lines):
            try:
                yield from [(line, fields) for _, fields in split_lines([text + "\n"], dialect)]
            except FileError:
                self._reject(line, "it opens a quote that is not closed, or has too long a cell")

    def _is_data(self, line: int, fields: list[str]) -> bool:
        row = _trimmed(fields)
        if not fields or (not row and len(fields) < len(self._names)):
            self._apart = True
            return False
        row = row or ("",)
        if row in self._heading and Kind.WORD in map(kind_of, row):  # as when files are joined
            self._words, self._apart, self._elsewhere = [], False, False
            return False
        is_label = any(row[1:]) and not row[0].startswith("# ")  # such as #12
        if (is_comment(row) and not is_label) or re.fullmatch(RULE, row[0]) or self._elsewhere:
            return False
        kinds = [Kind.MISSING if cell in self._missing else kind_of(cell) for cell in row]
        kinds += [Kind.MISSING] * (len(self._names) - len(row))
        words = [row[at] for at in (*self._watched, *self._times) if kinds[at] == Kind.WORD]
        if set(kinds) <= {Kind.WORD, Kind.MISSING} and (words or len(fields) != len(self._names)):
            self._words = [*self._words[1 - MOST_HEADING_ROWS :], row]
        elif self._apart and not self._words and self._times and kinds[self._times[0]] == Kind.WORD:
            self._reject(
                line, f"{row[self._times[0]][:40]!r} is not a time"
            )  # a table of totals, say
            return False
        elif self._starts_table(line, fields):
            return False
        elif not any(row) and self._times:
            self._apart = True
            return False
        reason = self._fault(fields, row, kinds, words)
        if reason:
            self._reject(line, reason)
        return not reason

    def _fault(self, fields: list[str], row: Row, kinds: list[Kind], words: list[str]) -> str:
        count, width = len(fields), len(self._names)
        one_column = isinstance(self._splitter, Dialect) and self._splitter.delimiter == ONE_COLUMN
        if one_column and not (self._decimal_comma or _POINT_NUMBER.fullmatch(row[0])):
            count += row[0].count(",")  # so that a stray 1,2 is not taken for 1.2
        if count < self._needed or max(len(row), count - len(fields) + 1) > width:
            return f"its column count is {count}, not {width}"
        if words and set(kinds) <= {Kind.WORD, Kind.MISSING}:
            return f"{words[0][:40]!r} is not a number"
        if TOTAL.fullmatch(row[0]) and 0 not in self._ids and (self._times or words):
            return "it holds totals"
        if self._times and all(kind == Kind.MISSING for kind in kinds):
            return "it has no time and no number"
        return ""

    def _starts_table(self, line: int, below: list[str]) -> bool:
        words, apart, self._words, self._apart = self._words, self._apart, [], False
        if words and self._above is not None:
            above, cells = (
                tuple(cell.strip(PADDING) for cell in row) for row in (self._above, below)
            )
            # One broken line after a remark must not end the watch, so a blank line is needed too.
            if (apart or len(words[-1]) == len(cells)) and starts_table(
                self._heading, words, above, cells, apart
            ):
                self._elsewhere = True
                self._notify(
                    f"line {line} is in another table. Lines are passed over until the first "
                    "table's header comes again"
                )
        return self._elsewhere

    def _reject_json(self, line: int) -> None:
        self._reject(line, "it is not a JSON object")

    def _reject(self, line: int, reason: str) -> None:
        self.bad_lines += 1
        self._notify(f"line {line} skipped: {reason}")


def _trimmed(fields: Sequence[str]) -> Row:
    """Without padding, and without the empty cells at the end."""
    cells = [field.strip(PADDING) for field in fields]
    while cells and not cells[-1]:
        cells.pop()
    return tuple(cells)
