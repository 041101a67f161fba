"""A text file or a sheet as columns of text, before anything is known of header or types."""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcpd.reading.request import check_size

Record = tuple[int, list[str]]  # a line's number, from 1, and its fields
Row = tuple[str, ...]
_BLOCK_LINES = 256  # few enough to be freed before the garbage collector sweeps the whole heap
_FEW_CELLS = 100  # which Python matches in less time than Arrow takes to compile a pattern
_PADDING = " \t\r\n\0\x1a\xa0\u200b\u3000\ufeff"


class Grid(NamedTuple):
    cells: pa.RecordBatch  # of strings
    lines: np.ndarray
    widths: np.ndarray  # the fields that each line really had

    @property
    def length(self) -> int:
        return len(self.lines)

    def take(self, rows: np.ndarray | slice) -> "Grid":
        """`rows` are in order. A run of them needs no copy."""
        if not isinstance(rows, slice) and (len(rows) == 0 or rows[-1] - rows[0] < len(rows)):
            rows = slice(rows[0], rows[-1] + 1) if len(rows) else slice(0)
        cells = self.cells[rows] if isinstance(rows, slice) else self.cells.take(rows)
        return Grid(cells, self.lines[rows], self.widths[rows])

    def without(self, rows: np.ndarray) -> "Grid":
        return self.take(np.delete(np.arange(self.length), rows)) if len(rows) else self

    def rows(self, start: int, stop: int) -> list[Row]:
        if start >= stop:
            return []
        cells = pa.concat_arrays(self.cells[start:stop].columns).to_numpy(zero_copy_only=False)
        return list(map(tuple, cells.reshape(self.cells.num_columns, -1).T.tolist()))

    def matches(self, pattern: str) -> np.ndarray:
        """`matches` for every cell, as `(rows, columns)`."""
        found = matches(pa.concat_arrays(self.cells.columns), pattern)
        return found.reshape(self.cells.num_columns, -1).T


def packed(records: Iterable[Record], most: int | None = None) -> Iterator[Grid]:
    """A block at a time, as Python's strings take ten times the room of Arrow's.

    The fields beyond the first `most` are run together into one.
    """
    records = iter(records)
    while block := list(itertools.islice(records, _BLOCK_LINES)):
        lines, rows = zip(*block, strict=True)
        widths, count = np.fromiter(map(len, rows), np.int32), len(rows)
        if most and widths.max() > most:
            rows = tuple([*row[:most], "".join(row[most:])] for row in rows)
        columns = list(itertools.zip_longest(*rows, fillvalue="")) or [("",) * count]
        check_size(count, len(columns))
        cells = pa.array(itertools.chain.from_iterable(columns), pa.string())
        split = [cells[start : start + count] for start in range(0, len(cells), count)]
        yield Grid(_batch(split), np.array(lines), widths)


def joined(grids: Iterable[Grid], width: int = 1) -> Grid:
    """One below another, with cells trimmed, and empty ones added to short lines."""
    parts = [Grid(_batch([pa.array([], pa.string())] * width), *np.zeros((2, 0), np.int32))]
    length = 0
    for grid in grids:
        length, width = length + grid.length, max(width, grid.cells.num_columns)
        check_size(length, width)
        parts.append(grid)
    batches, lines, widths = zip(*parts, strict=True)
    tables = [pa.Table.from_batches([batch]) for batch in batches]
    columns = pa.concat_tables(tables, promote_options="default").columns
    cells = [trimmed(column.combine_chunks()) for column in columns]
    return Grid(_batch(cells), np.concatenate(lines), np.concatenate(widths))


def _batch(columns: list[pa.Array]) -> pa.RecordBatch:
    return pa.RecordBatch.from_arrays(columns, list(map(str, range(len(columns)))))


def trimmed(cells: pa.Array) -> pa.Array:
    if not isinstance(cells, pa.StringArray):
        return cells
    cells = cells.fill_null("") if cells.null_count else cells
    # As signed bytes, all that is not ASCII lies below the space too.
    is_padded = _bytes_of(cells)[0].view(np.int8).min(initial=127) <= ord(" ")
    return pc.utf8_trim(cells, _PADDING) if is_padded else cells


def _bytes_of(cells: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """The characters of all the cells, and where each cell starts and the last one ends."""
    if len(cells) == 0:
        return np.zeros(0, np.uint8), np.zeros(1, np.int32)
    _, offsets, data = cells.buffers()
    edges = np.frombuffer(offsets, np.int32, len(cells) + 1, 4 * cells.offset)
    return np.frombuffer(data or b"", np.uint8)[edges[0] : edges[-1]], edges


def has_any(cells: pa.Array, marks: str) -> bool:
    """Whether any cell holds one of these ASCII characters."""
    data = _bytes_of(cells)[0]
    return any((data == mark).any() for mark in marks.encode())


def look_numeric(cells: pa.Array) -> np.ndarray:
    """Which cells start and end as plain numbers and dates do. It is far quicker than a pattern."""
    data, edges = _bytes_of(cells)
    if len(data) == 0:
        return np.zeros(len(cells), bool)
    edges = np.subtract(edges, edges[0], dtype=np.intp)
    first, last = data.take(edges[:-1], mode="clip"), data.take(edges[1:] - 1, mode="clip")
    starts = (first - ord("0") <= 9) | (first == ord("-"))
    return starts & ((last - ord("0") <= 9) | (last == ord("Z"))) & (edges[1:] > edges[:-1])


def matches(cells: pa.Array, pattern: str) -> np.ndarray:
    """Which cells match `pattern` from end to end."""
    if len(cells) <= _FEW_CELLS and cells.nbytes <= 100 * _FEW_CELLS:
        match = re.compile(pattern, re.ASCII).fullmatch
        return np.array([bool(match(cell)) for cell in cells.to_pylist()], bool)
    return mask(pc.match_substring_regex(cells, f"^(?:{pattern})$"))


def mask(truths: Any) -> np.ndarray:
    return truths.to_numpy(zero_copy_only=False)
