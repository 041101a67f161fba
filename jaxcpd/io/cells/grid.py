"""A text file or a sheet as cells of text, before anything is known of header or types."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcpd.io.request import check_size

Row = Sequence[str]
Record = tuple[int, Row]  # a line's number, from 1, and its fields
FEW = 50  # lines or cells, which Python handles in less time than Arrow takes to set up
_BLOCK_LINES = 256  # few enough to be freed before the garbage collector sweeps the whole heap
_PADDING = pc.TrimOptions(" \t\r\n\0\x1a\xa0\u200b\u3000\ufeff")


class Grid(NamedTuple):
    """The cells are in one array, so that a step costs one call however many columns there are."""

    cells: pa.StringArray  # column after column
    width: int
    lines: np.ndarray
    fields: np.ndarray  # how many each line really had

    @property
    def length(self) -> int:
        return len(self.lines)

    def column(self, place: int) -> pa.StringArray:
        return self.cells.slice(place * self.length, self.length)

    def columns(self, places: np.ndarray) -> pa.StringArray:
        """One after another."""
        if self.length == 1:
            return pc.call_function("array_take", [self.cells, pa.array(places)])
        return pa.concat_arrays([self.column(place) for place in places])

    def where(self, kept: np.ndarray) -> "Grid":
        start, count = kept.argmax() if len(kept) else 0, np.count_nonzero(kept)
        if kept[start : start + count].all():  # copying a run is far quicker than filtering
            cells = pa.concat_arrays(
                [self.column(at).slice(start, count) for at in range(self.width)]
            )
        else:
            cells = self.cells.filter(np.tile(kept, self.width))
        return Grid(cells, self.width, self.lines[kept], self.fields[kept])

    def rows(self, places: Any = None) -> list[list[str]]:
        """Those at `places`, or all."""
        cells = self.cells
        if places is not None:
            starts = self.length * np.arange(self.width)
            cells = cells.take(np.add.outer(starts, np.asarray(places, int)).ravel())
        texts, count = cells.to_numpy(zero_copy_only=False).tolist(), len(cells) // self.width
        return [texts[row::count] for row in range(count)]

    def numbered_rows(self, places: np.ndarray | None) -> Iterator[tuple[int, Row]]:
        numbers = range(self.length) if places is None else places.tolist()
        return zip(numbers, self.rows(places), strict=True)


def packed(records: Iterable[Record], most: int | None = None) -> Iterator[Grid]:
    """A block at a time, as Python's strings take ten times the room of Arrow's.

    The fields beyond the first `most` are run together into one.
    """
    records = iter(records)
    while block := list(itertools.islice(records, _BLOCK_LINES)):
        lines, rows = zip(*block, strict=True)
        fields = list(map(len, rows))
        if most and max(fields) > most:
            rows = tuple([*row[:most], "".join(row[most:])] for row in rows)
        check_size(len(rows), width := max(1, *map(len, rows)))
        cells = [""] * (width * len(rows))
        for place, row in enumerate(rows):
            cells[place : len(row) * len(rows) : len(rows)] = row
        yield Grid(trimmed(pa.array(cells, pa.string())), width, np.array(lines), np.array(fields))


def joined(grids: Iterable[Grid], width: int = 1) -> Grid:
    """One below another, with empty cells added to short lines."""
    parts, length = [], 0
    for grid in grids:
        length, width = length + grid.length, max(width, grid.width)
        check_size(length, width)
        parts.append(grid)
    if not parts:
        return Grid(pa.array([], pa.string()), width, *np.zeros((2, 0), int))
    if len(parts) == 1 and parts[0].width == width:
        return parts[0]
    columns = [
        part.column(place) if place < part.width else pa.repeat("", part.length)
        for place in range(width)
        for part in parts
    ]
    _, _, lines, fields = zip(*parts, strict=True)
    return Grid(pa.concat_arrays(columns), width, np.concatenate(lines), np.concatenate(fields))


def trimmed(cells: pa.StringArray) -> pa.StringArray:
    return pc.call_function("utf8_trim", [cells], _PADDING)


def has_any(cells: pa.StringArray, marks: str) -> bool:
    """Whether any cell holds one of these ASCII characters."""
    data = bytes(pa.concat_arrays([cells]).buffers()[2] or b"")  # a slice shares a longer buffer
    return any(mark in data for mark in marks.encode())


def look_numeric(cells: pa.StringArray) -> np.ndarray:
    """Which cells start with a digit. It is far quicker than a pattern."""
    return mask(pc.greater_equal(cells, "0")) & mask(pc.less(cells, ":"))


def matches(cells: pa.StringArray, pattern: str) -> np.ndarray:
    """Which cells match `pattern` from end to end."""
    if _are_few(cells):
        match = re.compile(pattern, re.ASCII).fullmatch
        return np.array([bool(match(cell)) for cell in cells.to_pylist()], bool)
    return mask(pc.match_substring_regex(cells, f"^(?:{pattern})$"))


def replaced(cells: pa.StringArray, pattern: str, new: str) -> pa.StringArray:
    if _are_few(cells):
        texts = [re.sub(pattern, new, cell, flags=re.ASCII) for cell in cells.to_pylist()]
        return pa.array(texts, pa.string())
    return pc.replace_substring_regex(cells, pattern, new)


def _are_few(cells: pa.StringArray) -> bool:
    """Python's patterns may take very long over a long cell."""
    return len(cells) <= 2 * FEW and cells.nbytes <= 200 * FEW


def mask(truths: Any) -> np.ndarray:
    return truths.to_numpy(zero_copy_only=False)
