"""A series as cells of 8, 16, 32, ... rows, with all levels side by side along one axis.

Each level is followed by blank cells, so that a window of a few cells never reads another level.
A statistic is then one array operation for the whole pyramid.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

CELL = 8  # rows in a cell of the lowest level
REACH = 4  # cells that a window may take on either side, and blank cells after each level


def level_sizes(length: int) -> list[int]:
    """The cells of each level. The highest has two, so the window at its middle holds all rows."""
    sizes = [-(-length // CELL)]
    while sizes[-1] > 2:
        sizes.append(-(-sizes[-1] // 2))
    return sizes


def by_cell(rows: np.ndarray) -> np.ndarray:
    """From `(..., rows)` to `(..., cells, CELL)`, filled up with zeros."""
    if short := -rows.shape[-1] % CELL:
        rows = np.concatenate([rows, np.zeros((*rows.shape[:-1], short), rows.dtype)], axis=-1)
    return rows.reshape(*rows.shape[:-1], -1, CELL)


def cell_sums(rows: np.ndarray) -> np.ndarray:
    # Several times faster than `sum`. Each line is a product of its own, and so rounds alike
    # whatever lines stand beside it.
    return by_cell(rows) @ np.ones(CELL, rows.dtype)


def cell_maxima(rows: np.ndarray) -> np.ndarray:
    cells = by_cell(rows)  # `max` is slow along so short an axis
    return functools.reduce(np.maximum, (cells[..., row] for row in range(CELL)))


class Pyramid:
    """Where each level lies, for a series of `length` rows."""

    def __init__(self, length: int) -> None:
        self.length, self.sizes = length, level_sizes(length)
        self._slots = np.add(self.sizes, REACH)
        self.starts = self._slots.cumsum() - self._slots
        self.size = int(self._slots.sum())
        self.level = self.spread(np.arange(len(self.sizes), dtype=np.float32))
        self.width = CELL * 2**self.level  # in rows
        self.rows = self.stack(cell_sums(np.ones(length, np.float32)))

    def stack(self, cells: np.ndarray, combine: Any = np.add) -> np.ndarray:
        """All levels from the lowest, with `REACH` more blank cells at each end, for `at`."""
        stacked = np.zeros((*cells.shape[:-1], self.size + 2 * REACH), cells.dtype)
        stacked[..., REACH : REACH + self.sizes[0]] = cells
        starts = (self.starts + REACH).tolist()
        for below, start, size in zip(starts, starts[1:], self.sizes[1:], strict=False):
            pairs = stacked[..., below : below + 2 * size]
            combine(pairs[..., ::2], pairs[..., 1::2], out=stacked[..., start : start + size])
        return stacked

    def spread(self, by_level: np.ndarray) -> np.ndarray:
        """From one value a level to one a cell."""
        return by_level.repeat(self._slots, axis=-1)

    def typical(self, values: np.ndarray, valid: np.ndarray) -> np.ndarray:
        """The usual size of each level's values: the squared mean root, which a few hardly move."""
        roots = np.add.reduceat(np.sqrt(np.abs(values)) * valid, self.starts, axis=-1)
        counts = np.add.reduceat(valid, self.starts, axis=-1, dtype=np.float32)
        return self.spread((roots / np.maximum(counts, 1)) ** 2)

    def greatest(self, values: np.ndarray) -> np.ndarray:
        """The greatest value of each cell's level."""
        return self.spread(np.maximum.reduceat(values, self.starts, axis=-1))


_kept_pyramid = functools.lru_cache(16)(Pyramid)


def pyramid_for(length: int) -> Pyramid:
    return _kept_pyramid(length) if length <= 2**15 else Pyramid(length)


def at(stacked: np.ndarray, offset: int = 0) -> np.ndarray:
    """For each cell of a `stack`, the cell that is `offset` later."""
    return stacked[..., REACH + offset : stacked.shape[-1] - REACH + offset]


def sides(stacked: np.ndarray, cells: int) -> tuple[np.ndarray, np.ndarray]:
    """The sums of 1, 2 or 4 cells before each cell's start, and of as many after it."""
    size, width = stacked.shape[-1] - 2 * REACH, 1
    while width < cells:
        stacked, width = stacked[..., :-width] + stacked[..., width:], 2 * width
    return stacked[..., REACH - cells :][..., :size], stacked[..., REACH:][..., :size]


class Cells(NamedTuple):
    """Links the lowest cells of the grid to cells of the used rows alone, which have no gaps."""

    source: np.ndarray  # the nearest whole cell of the used rows
    counts: np.ndarray  # the used rows in the grid's own cell


class Contrast:
    """The two-sample z statistic at each cell's start, for rows of variance 1.

    It is (mean after - mean before) / sqrt(1 / rows after + 1 / rows before), with `cells` cells
    to a side. `counts` is the `stack` of the rows that hold a value.
    """

    def __init__(self, counts: np.ndarray, cells: int) -> None:
        before, after = sides(counts, cells)
        self.cells, self.valid = cells, (before > 0) & (after > 0)
        self.rows = np.maximum(before + after, 1)
        self.weight = np.sqrt(before * after / self.rows)
        self._before, self._after = np.maximum(before, 1), np.maximum(after, 1)

    def __call__(self, sums: np.ndarray) -> np.ndarray:
        before, after = sides(sums, self.cells)
        found = after / self._after
        found -= before / self._before
        found *= self.weight
        return found

    def mean(self, sums: np.ndarray) -> np.ndarray:
        """Over both sides."""
        return np.add(*sides(sums, self.cells)) / self.rows
