"""Tests one candidate on the whole segments either side of it."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from jaxcpd.deciding import significance
from jaxcpd.deciding.blocks import Blocks
from jaxcpd.deciding.ranks import normal_scores
from jaxcpd.deciding.recurrence import Recurrence
from jaxcpd.deciding.rhythm import Rhythm
from jaxcpd.deciding.series import Series
from jaxcpd.deciding.views import (
    LEVEL_VIEWS,
    SHARES,
    Views,
    centred,
    row_views,
    standardised,
    wandering_views,
    whiten,
)

SHORTEST = 3  # rows or blocks, so that a wild value or two make no segment
_SHORTEST_MEMORY = 24  # neighbouring products share a row, so a short burst would count twice
_MOST_DIRECTIONS = 64
_MOST_BLOCKS = 96
_BLOCK_DIRECTIONS = (1, 3, 8, 20)
_BLOCKS_PER_DIRECTION = 4
_BLOCK_OVERLAP = 1 / 6  # the correlation that the taper alone gives neighbouring blocks
_HOPELESS, _OVERWHELMING = 3.0, 25.0  # surprises that no correction can turn
# How long the shorter side must be for its mean to be near Gaussian: in ranks, sizes and blocks.
_LONG_SIDE, _LONG_SIDE_OF_SIZES, _LONG_SIDE_OF_BLOCKS = 50, 10, 4


class Split(NamedTuple):
    """The best place for a change in one window, and how unlikely its contrast is by chance."""

    row: int
    surprise: float  # -ln p, allowing for the views but not yet for the search
    view: str
    grain: int = 1  # the rows in a block, if blocks gave the evidence


class _Basis(NamedTuple):
    view: str
    share: float
    rows: slice  # of a matrix of orthonormal features


@dataclasses.dataclass(frozen=True)
class Examiner:
    """All that is needed to test any window of one series."""

    series: Series
    rhythm: Rhythm
    memory: bool
    blocks: Blocks | None
    recurrence: Recurrence | None

    def examine(self, start: int, stop: int, first: int, last: int) -> Split | None:
        """The best split of rows `start` to `stop` between `first` and `last`, if there is room."""
        # Rows cannot tell a change from the course of a cycle.
        in_rows = None if self.rhythm.cyclic else self._in_rows(start, stop, first, last)
        in_blocks = self.blocks and self._in_blocks(self.blocks, start, stop, first, last)
        if in_rows and in_blocks:
            best = max(in_rows, in_blocks, key=lambda split: split.surprise)
            return best._replace(surprise=best.surprise - math.log(2))
        return in_rows or in_blocks

    def row_views(self, start: int, stop: int) -> Views:
        """Ranked within the window, so that the test holds whatever the rest of the series does."""
        values = self.series.values[:, start:stop]
        scores = normal_scores(values, ties=self.series.has_ties)
        views = row_views(scores, ~np.isnan(values) if self.series.has_gaps else None, self.memory)
        return views | wandering_views(values) if self.rhythm.span > 1 else views

    def _in_rows(self, start: int, stop: int, first: int, last: int) -> Split | None:
        low, high = max(first - start, SHORTEST), min(last, stop - SHORTEST) - start
        if low > high:
            return None
        views = self.row_views(start, stop)
        if self.recurrence:
            line = self.recurrence.learned_outside(views, start, stop)
            views |= {} if line is None else {"recurring": line}
        if len(self.series.values) == 1:  # the same, in fewer calls
            matrix = centred(np.concatenate(list(views.values())))
            matrix /= np.sqrt(np.vecdot(matrix, matrix) + 1e-12)[:, None]
            bases = [_Basis(name, SHARES[name], slice(i, i + 1)) for i, name in enumerate(views)]
        else:
            most = min(_MOST_DIRECTIONS, max((stop - start) // 4, 1))
            matrix, bases = _orthonormal({n: centred(view) for n, view in views.items()}, (most,))
        return self._best_split(matrix, bases, low, high, start, 1)

    def _in_blocks(
        self, blocks: Blocks, start: int, stop: int, first: int, last: int
    ) -> Split | None:
        begin, end = blocks.inside(start, stop)
        merged = max(-(-(end - begin) // _MOST_BLOCKS), 1)
        count, size = (end - begin) // merged, blocks.size * merged
        origin = blocks.first + begin * blocks.size
        low = max((first - origin) // size, SHORTEST)
        high = min(-((origin - last) // size), count - SHORTEST)
        if low > high:
            return None
        views = {}
        for name, whole in blocks.views.items():
            view = whole[:, begin : begin + count * merged].reshape(-1, count, merged)
            views[name] = standardised(view.mean(axis=2))
        sizes = tuple(min(most, count // _BLOCKS_PER_DIRECTION) for most in _BLOCK_DIRECTIONS)
        return self._best_split(*_orthonormal(views, sizes), low, high, origin, size)

    def _best_split(
        self, matrix: np.ndarray, bases: list[_Basis], low: int, high: int, start: int, grain: int
    ) -> Split:
        """Regress "is this row before the split?" on each basis, for each split in the range."""
        length = matrix.shape[1]
        places = np.arange(low, high + 1)
        sums = matrix[:, :high].cumsum(axis=1)[:, low - 1 :]
        parts = sums**2 * (length / (places * (length - places)))
        if len(parts) != len(bases):
            parts = np.array([parts[basis.rows].sum(axis=0) for basis in bases]).reshape(
                len(bases), len(places)
            )
        total = sum(basis.share for basis in bases)
        options = []
        for basis, explained, best in zip(bases, parts, parts.argmax(axis=1).tolist(), strict=True):
            share, cost = explained.item(best), math.log(total / basis.share)
            rough = significance.surprise(share, length, basis.rows.stop - basis.rows.start) - cost
            options.append((rough, cost, basis, best, share))
        result = Split(start + low * grain, -math.inf, "level", grain)
        for rough, cost, basis, best, share in sorted(options, key=lambda option: -option[0]):
            if rough <= result.surprise:
                break
            if rough > _HOPELESS:
                direction = sums[basis.rows, best]
                line = direction / math.sqrt(direction @ direction) @ matrix[basis.rows]
                split = Split(start + (low + best) * grain, rough, basis.view, grain)
                rough = self._careful(split, start, line, share, len(direction)) - cost
            if rough > result.surprise:
                result = Split(start + (low + best) * grain, rough, basis.view, grain)
        return result

    def _usual_persistence(self, line: np.ndarray, view: str, start: int) -> float:
        """How a feature like `line` follows itself in this series as a whole."""
        if self.rhythm.span == 1 or view in ("slope", "roughness"):
            return 0.0
        if view not in LEVEL_VIEWS:  # products and sizes of two correlated values
            return float((self.rhythm.persistence**2).mean())
        weights = (self.series.scores[:, start : start + len(line)] @ line) ** 2 + 1e-12
        return float(weights @ self.rhythm.persistence / weights.sum())

    def _careful(
        self, rough: Split, start: int, line: np.ndarray, share: float, directions: int
    ) -> float:
        """The surprise of a contrast along `line`, allowing for dependence, gaps and skew."""
        place, in_blocks = (rough.row - start) // rough.grain, rough.grain > 1
        side, rest = min(place, len(line) - place), significance.residuals(line, place)
        if rough.view == "memory" and side < _SHORTEST_MEMORY:
            return 0.0
        usual = _BLOCK_OVERLAP if in_blocks else self._usual_persistence(line, rough.view, start)
        worth = significance.dependence(rest, side, in_blocks or self.rhythm.span > 1, usual)
        if self.series.has_gaps:
            worth *= significance.imbalance(rest, place)
        ties = self.series.has_ties
        if in_blocks:
            near_gaussian = side >= _LONG_SIDE_OF_BLOCKS
        elif rough.view == "size":
            near_gaussian = side >= (_LONG_SIDE if ties else _LONG_SIDE_OF_SIZES)
        else:
            overwhelming = rough.surprise / worth > _OVERWHELMING
            near_gaussian = side >= _LONG_SIDE and overwhelming and not ties
        if not near_gaussian:
            exact = significance.logistic_share(line, place)
            # A line that was fitted to this very split would flatter the logistic test.
            share = exact if directions == 1 and not in_blocks else min(exact, share)
        return significance.surprise(share, len(line) / worth, directions)


def _orthonormal(views: Views, sizes: tuple[int, ...]) -> tuple[np.ndarray, list[_Basis]]:
    """Each centred view's main directions, stacked, and a basis for each number of them."""
    whitened, bases, row = [], [], 0
    for name, view in views.items():
        whitened.append(whiten(view, max(sizes)))
        counts = sorted({min(size, len(whitened[-1])) for size in sizes} - {0})
        bases += [_Basis(name, SHARES[name] / len(counts), slice(row, row + n)) for n in counts]
        row += len(whitened[-1])
    return np.concatenate(whitened), bases
