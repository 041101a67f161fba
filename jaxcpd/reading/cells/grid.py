"""A text file or a sheet as columns of text, before anything is known of header or types."""

import itertools
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcpd.reading.request import FileError, check_size

Record = tuple[int, list[str]]  # a line's number, from 1, and its fields
Row = tuple[str, ...]
_BLOCK_LINES = 256  # few enough to be freed before the garbage collector sweeps the whole heap
PADDING = " \t\r\n\0\x1a\xa0\u200b\u3000\ufeff"


class Grid(NamedTuple):
    columns: list[Any]  # Arrow arrays of trimmed strings, all of one length
    lines: np.ndarray
    widths: np.ndarray  # the fields that each line really had

    def rows(self, start: int, stop: int) -> list[Row]:
        return list(zip(*(cells[start:stop].to_pylist() for cells in self.columns), strict=True))

    def take(self, rows: np.ndarray) -> "Grid":
        return Grid(
            [cells.take(rows) for cells in self.columns], self.lines[rows], self.widths[rows]
        )

    def between(self, start: int, stop: int | None = None) -> "Grid":
        rows = slice(start, stop)
        return Grid([cells[rows] for cells in self.columns], self.lines[rows], self.widths[rows])


def as_grid(records: Iterable[Record]) -> Grid:
    """Packs a block at a time, as Python's strings take ten times the room of Arrow's."""
    columns: list[list[Any]] = []
    lines, widths, length = [], [], 0
    records = iter(records)
    while block := list(itertools.islice(records, _BLOCK_LINES if length else 1)):
        numbers, rows = zip(*block, strict=True)
        lines.append(np.array(numbers))
        widths.append(np.fromiter(map(len, rows), int))
        width = max(len(columns), int(widths[-1].max()))
        check_size(length + len(rows), width)
        columns += [[pa.repeat("", length)] for _ in range(width - len(columns))]
        fields = itertools.zip_longest(*rows, fillvalue="")
        for chunks, cells in itertools.zip_longest(columns, fields, fillvalue=("",) * len(rows)):
            chunks.append(pa.array(cells, pa.string()))  # type: ignore[union-attr]
        length += len(rows)
    if not columns:
        raise FileError("it is empty.")
    trimmed = [pc.utf8_trim(pa.chunked_array(c), PADDING).combine_chunks() for c in columns]
    return Grid(trimmed, np.concatenate(lines), np.concatenate(widths))


def transposed(grid: Grid) -> Grid:
    """Columns become lines. Lines of one cell are titles, unless there is nothing else."""
    check_size(len(grid.columns), len(grid.lines))
    rows = grid.rows(0, len(grid.lines))
    rows = [row for row in rows if sum(map(bool, row)) > 1] or rows
    return as_grid(enumerate(map(list, zip(*rows, strict=True)), 1))


def matches(cells: Any, pattern: str) -> np.ndarray:
    """Which cells match `pattern` from end to end."""
    return mask(pc.match_substring_regex(cells, f"^(?:{pattern})$"))


def mask(truths: Any) -> np.ndarray:
    return truths.to_numpy(zero_copy_only=False)
