"""Series as cells of 8, 16, 32, ... rows, with all levels side by side along one axis.

Each level is followed by blank cells, so that a window of a few cells never reads another level.
A statistic is then one array operation for the whole pyramid.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from jaxcpd.preprocess import ops
from jaxcpd.preprocess.ops import Array

CELL = 8  # rows in a cell of the lowest level
REACH = 4  # cells that a window may take on either side, and blank cells after each level


def level_sizes(length: int) -> list[int]:
    """The cells of each level. The highest has two, so the window at its middle holds all rows."""
    sizes = [-(-length // CELL)]
    while sizes[-1] > 2:
        sizes.append(-(-sizes[-1] // 2))
    return sizes


def by_cell(rows: Array) -> Array:
    """From `(..., rows)` to `(..., cells, CELL)`."""
    return rows.reshape(*rows.shape[:-1], -1, CELL)


def cell_sums(rows: Array) -> Array:
    return ops.block_sums(rows, CELL)


def cell_maxima(rows: Array) -> Array:
    cells = by_cell(rows)  # NumPy's `max` is slow along so short an axis
    return functools.reduce(ops.namespace(rows).maximum, (cells[..., row] for row in range(CELL)))


def halves(cells: Array) -> tuple[Array, Array]:
    """For each cell of the level above, the two that it covers."""
    cells = ops.pad(cells, 0, 1) if cells.shape[-1] % 2 else cells
    return cells[..., ::2], cells[..., 1::2]


class Pyramid:
    """Where each level lies, for series of `length` grid points that are padded to `padded`.

    `length` is `(series, 1, 1)`, or one for all. A short series has blanks in its padding.
    """

    def __init__(self, padded: int, length: Array) -> None:
        self.length, self.sizes = length, level_sizes(padded)
        self._slots = np.add(self.sizes, REACH)
        self.starts = self._slots.cumsum() - self._slots
        self.size = int(self._slots.sum())
        self._levels = np.arange(len(self.sizes)).repeat(self._slots)
        self.level = ops.single(self._levels)
        self.width = CELL * 2**self.level  # in rows
        self.inside = np.arange(padded) < length
        self.rows = self.stack(cell_sums(ops.single(self.inside)))
        self.on = (at(self.rows) > 0) & ((self.width < length) | (self.level == 0))

    def stack(self, cells: Array, combine: Any = lambda first, second: first + second) -> Array:
        """All levels from the lowest, with `REACH` more blank cells at each end, for `at`."""
        xp = ops.namespace(cells)
        blank = xp.zeros((*cells.shape[:-1], REACH), cells.dtype)
        parts = [blank, cells, blank]
        for _ in self.sizes[1:]:
            parts += [combine(*halves(parts[-2])), blank]
        return xp.concatenate([*parts, blank], axis=-1)

    def levels(self, cells: Array) -> list[Array]:
        return [cells[..., at : at + n] for at, n in zip(self.starts, self.sizes, strict=True)]

    def spread(self, by_level: Array) -> Array:
        """From one value a level to one a cell."""
        if isinstance(by_level, np.ndarray):
            return by_level.repeat(self._slots, axis=-1)
        return by_level[..., self._levels]

    def typical(self, values: Array, valid: Array) -> Array:
        """The usual size of each level's values: the squared mean root, which a few hardly move."""
        roots = self._by_level(ops.namespace(values).sqrt(abs(values)) * valid, np.add)
        return self.spread((roots / self._by_level(ops.single(valid), np.add).clip(1)) ** 2)

    def greatest(self, values: Array) -> Array:
        """The greatest value of each cell's level, or 0."""
        return self.spread(self._by_level(values, np.maximum))

    def _by_level(self, values: Array, combine: np.ufunc) -> Array:
        if isinstance(values, np.ndarray):
            return combine.reduceat(values, self.starts, axis=-1)
        own = values[..., None, :] * (self._levels == np.arange(len(self.sizes))[:, None])
        return own.sum(axis=-1) if combine is np.add else own.max(axis=-1)


def at(stacked: Array, offset: int = 0) -> Array:
    """For each cell of a `stack`, the cell that is `offset` later."""
    return stacked[..., REACH + offset : stacked.shape[-1] - REACH + offset]


def sides(stacked: Array, cells: int) -> tuple[Array, Array]:
    """The sums of 1, 2 or 4 cells before each cell's start, and of as many after it."""
    size, width = stacked.shape[-1] - 2 * REACH, 1
    while width < cells:
        stacked, width = stacked[..., :-width] + stacked[..., width:], 2 * width
    return stacked[..., REACH - cells :][..., :size], stacked[..., REACH:][..., :size]


class Cells(NamedTuple):
    """Links the lowest cells of the grid to cells of the used rows alone, which have no gaps."""

    source: Array  # the nearest whole cell of the used rows
    counts: Array  # the used rows in the grid's own cell


class Contrast:
    """The two-sample z statistic at each cell's start, for rows of variance 1.

    It is (mean after - mean before) / sqrt(1 / rows after + 1 / rows before), with `cells` cells
    to a side. `counts` is the `stack` of the rows that hold a value. With `places`, the side
    before is that of each of `places[0]`, and the side after that of each of `places[1]`.
    """

    def __init__(self, counts: Array, cells: int, places: tuple[Array, Array] | None = None):
        self.cells, self._places = cells, places
        before, after = self._sides(counts)
        self.valid, self.rows = (before > 0) & (after > 0), (before + after).clip(1)
        self.weight = ops.namespace(counts).sqrt(before * after / self.rows)
        self._before, self._after = before.clip(1), after.clip(1)

    def __call__(self, sums: Array) -> Array:
        before, after = self._sides(sums)
        found = after / self._after
        found -= before / self._before
        found *= self.weight
        return found

    def mean(self, sums: Array) -> Array:
        """Over both sides."""
        before, after = self._sides(sums)
        return (before + after) / self.rows

    def _sides(self, stacked: Array) -> tuple[Array, ...]:
        both = sides(stacked, self.cells)
        return both if self._places is None else tuple(map(ops.take, both, self._places))
