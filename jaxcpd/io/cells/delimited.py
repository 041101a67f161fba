"""Splits the lines of a text into fields. Arrow takes the blocks of even lines, `csv` the rest."""

import contextlib
import csv
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pyarrow.csv

from jaxcpd.io.cells.dialect import Dialect, check_width, spaced_fields
from jaxcpd.io.cells.grid import Grid, Record, joined, packed, trimmed
from jaxcpd.io.cells.patterns import Kind, kind_of

Line = tuple[int, str]
Reject = Callable[[int, str], object]  # takes a line's number and its fault
_BLOCK = 2**20
_BLOCK_A_COLUMN = 2**12  # Arrow takes time to set up each column of each block
_LONGEST_CELL, _MOST_LINES = 2**17, 10_000  # of one that is quoted
OPEN_QUOTE = "it opens a quote that is not closed, or has too long a cell"
_CUT_SHORT = "it is cut short inside a quote"


class Splitter:
    """Takes a text in parts of whole lines. Fields beyond the first `most` are run together."""

    def __init__(self, dialect: Dialect, reject: Reject, most: int | None = None) -> None:
        self._dialect, self._reject, self._most = dialect, reject, most
        self._open: list[Line] = []  # those of a record whose quote is still open
        self._fields: list[str] = []  # and its fields so far
        self._in_quote = re.compile(f'(?:[^"]|"")*+(?:$|" *(?:$|{re.escape(dialect.delimiter)}))')
        self._names = list(map(str, range(max(dialect.width, 1))))
        self._types = pa.csv.ConvertOptions(
            column_types=dict.fromkeys(self._names, pa.string()), check_utf8=False
        )

    def split(self, text: bytes, line: int = 1) -> Iterator[Grid]:
        """`text` is in UTF-8, and `line` is the number of its first line."""
        size, edges = max(_BLOCK, _BLOCK_A_COLUMN * self._dialect.width), [0]
        while edges[-1] < len(text):
            edges.append(text.find(b"\n", edges[-1] + size) + 1 or len(text))
        spans, width = list(itertools.pairwise(edges)), len(self._names)
        # Even one block goes to a thread. On the main one, Arrow would take over the signals.
        with ThreadPoolExecutor(pa.cpu_count()) as pool:
            even = pool.map(lambda span: self._by_arrow(text[span[0] : span[1]]), spans)
            for (start, stop), cells in zip(spans, even, strict=True):
                if cells is None or self._open:
                    lines = [one.decode() for one in text[start:stop].splitlines()]
                    yield from self.split_lines(enumerate(lines, line))
                    line += len(lines)
                else:
                    count = len(cells) // width
                    yield Grid(cells, width, np.arange(line, line + count), np.full(count, width))
                    line += count

    def whole(self, text: bytes, line: int = 1) -> Grid:
        return joined(itertools.chain(self.split(text, line), self.finish()))

    def split_lines(self, lines: Iterable[Line]) -> Iterator[Grid]:
        return packed(self._records(lines), self._most)

    def finish(self) -> Iterator[Grid]:
        """At the end of the text, where no quote can close any more."""
        yield from packed(self._give_up(is_cut=True), self._most)

    def _by_arrow(self, block: bytes) -> pa.StringArray | None:
        """None unless each line is one record of the usual width, and needs no rule of ours."""
        mark, width, closed, glued = self._dialect
        ours = [b"#", b"%", b"\\", b"|", b"\t", b"  ", b"\n "] if mark == " " else []
        ours += [b" \n", b" \r"] if (mark == " " or width == 1) and b" " in block else []
        ours += [f'{mark} "'.encode(), b'\n "'] if b'"' in block else []
        last = block[block.rfind(b"\n", 0, -1) + 1 :]
        if closed or glued or not mark.isascii() or block.startswith(b" ") or last.count(b'"') % 2:
            return None
        if any(sign in block for sign in ours):
            return None
        reading = pa.csv.ReadOptions(
            use_threads=False, block_size=len(block) + 1, column_names=self._names
        )
        parsing = pa.csv.ParseOptions(delimiter=mark, quote_char=b'"' in block and '"')
        try:
            table = pa.csv.read_csv(pa.BufferReader(block), reading, parsing, self._types)
        except pa.ArrowInvalid:
            return None
        if len(table) != len(block.splitlines()):
            return None
        return trimmed(pa.concat_arrays([part for column in table for part in column.chunks]))

    def _records(self, lines: Iterable[Line], may_open: bool = True) -> Iterator[Record]:
        mark = self._dialect.delimiter
        for line, text in lines:
            if self._open and not self._is_in_quote(text):
                yield from self._give_up(is_cut='"' in text)
            if self._most is None:
                check_width(text)
            bare = text.rstrip("; ") if self._dialect.closed else text
            if mark == " ":
                yield line, spaced_fields(bare, self._dialect)
            elif '"' not in text and not self._open:
                yield line, bare.split(mark) if bare.strip(" ") else []
            else:
                yield from self._quoted(line, bare, may_open)

    def _quoted(self, line: int, text: str, may_open: bool) -> Iterator[Record]:
        fields, mark = None, self._dialect.delimiter
        with contextlib.suppress(csv.Error):
            opened = '"' * bool(self._open) + text + "\n"
            (fields,) = csv.reader([opened], delimiter=mark, skipinitialspace=True)
        goes_on = fields is None or fields[-1].endswith("\n")
        if fields and self._open:
            fields[:1] = [*self._fields[:-1], self._fields[-1] + fields[0]]
        self._open.append((line, text))
        if fields and not goes_on:
            yield self._open[0][0], fields
            self._open = []
        elif (
            fields
            and may_open
            and len(fields[-1]) <= _LONGEST_CELL
            and len(self._open) < _MOST_LINES
        ):
            self._fields = fields
        else:
            yield from self._give_up()

    def _is_in_quote(self, text: str) -> bool:
        """Whether a line goes on with the open cell. One that is a row shows a stray quote."""
        fields = text.split(self._dialect.delimiter)
        if len(fields) == self._dialect.width:
            own, before = (
                [kind_of(cell.strip(' "')) for cell in row] for row in (fields, self._fields[:-1])
            )
            pairs = {frozenset(pair) for pair in zip(own, before, strict=False)}
            is_alike = {Kind.VALUE} in pairs and {Kind.VALUE, Kind.WORD} not in pairs
            # With no value above to go by, values in half of the columns must do.
            share = 0.5 if Kind.VALUE not in before and '"' not in text else 1
            if is_alike or own.count(Kind.VALUE) >= share * len(own):
                return False
        return bool(self._in_quote.match(text))

    def _give_up(self, is_cut: bool = False) -> Iterator[Record]:
        """A lone line at the end, or above another with quotes, is one that a writer broke off."""
        held, self._open = self._open, []
        if held:
            self._reject(held[0][0], _CUT_SHORT if is_cut and len(held) == 1 else OPEN_QUOTE)
        return self._records(held[1:], may_open=False)
