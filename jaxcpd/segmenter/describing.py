"""What each change is: its kind, its channels and its shifts. Nothing here adds or drops one.

Each channel's two segments are fitted with lines. Wald statistics then compare their levels,
slopes and spreads, with the variance inflation (1 + r) / (1 - r) of an AR(1) noise.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxcpd.preprocess import ops
from jaxcpd.preprocess.batches import VALUES_AT_ONCE
from jaxcpd.preprocess.masks import Mask, first_of, ranked_at
from jaxcpd.preprocess.series import Series
from jaxcpd.preprocess.smoothing import running_mean, winsorised
from jaxcpd.segmenter.cohorts import Cohort
from jaxcpd.segmenter.hidden_layer import Units
from jaxcpd.segmenter.inputs import hidden_units
from jaxcpd.segmenter.pyramid import CELL

KINDS = ("level", "slope", "spread", "correlation", "shape")
_WRONG_CHANNEL = 0.01  # the chance of naming any channel that did not change
_SLOPED = 14.0  # the statistic of the two slopes, past which the segments are not flat
_CLEAR, _FAINT = 20.0, 4.0  # statistics that leave no room for a change of shape, and for no other
_LEAST_VARIANCE = 1e-14


class Description(NamedTuple):
    """The arrays have an entry for each live channel, in the caller's units."""

    kind: str
    changed: np.ndarray
    shifts: np.ndarray  # in the level or the spread; for a slope, what it adds over the segment
    bases: np.ndarray  # what each shift starts from


class _Lines(NamedTuple):
    """Least-squares lines, `(channels, segments)`."""

    rows: np.ndarray
    centre: np.ndarray  # the mean of the grid points
    leverage: np.ndarray  # the sum of their squares about it
    mean: np.ndarray
    slope: np.ndarray
    residual: np.ndarray  # the sum of squares about the line
    moves: np.ndarray  # and of the residuals' differences


def describe(
    batch: Sequence[Series],
    cohort: Cohort,
    points: list[list[int]],
    history: int,
    units: Units | None,
) -> list[list[Description]]:
    """`points` are each series' changes on the grid, in order. `units` are made if need be."""
    found: list[list[Description]] = [[] for _ in batch]
    if not (changed := [place for place, own in enumerate(points) if own]):
        return found
    statistics, shifts, bases = _measure(
        [batch[i] for i in changed], cohort.scaled[changed], list(filter(None, points))
    )
    overall = _over_channels(statistics)
    kinds, standing = overall.argmax(axis=0), _stand_out(statistics.max(axis=0)).T
    each = np.arange(len(kinds))
    simple = zip(
        overall[kinds, each].tolist(),
        (KINDS[kind] for kind in kinds.tolist()),
        standing,
        shifts[kinds, :, each],
        bases[kinds, :, each],
        strict=True,
    )
    for place in changed:
        shapes = None
        for number in range(len(points[place])):
            evidence, name, members, *sizes = next(simple)
            if evidence < _CLEAR:
                units = units or hidden_units(cohort, history)
                shapes = shapes or _Shapes(
                    batch[place], points[place], *(one[place] for one in units)
                )
                statistic, other, others = shapes.describe(number)
                if statistic > max(evidence, _FAINT):
                    name, members = other, others
                elif evidence < _FAINT:
                    name = "shape"
            found[place].append(Description(name, members, *sizes))
    return found


def _measure(
    batch: list[Series], scaled: np.ndarray, points: list[list[int]]
) -> tuple[np.ndarray, ...]:
    """What `_compare` gives for the changes of all series in turn, in the caller's units."""
    bounds = [[0, *own, series.length] for series, own in zip(batch, points, strict=True)]
    step = max(VALUES_AT_ONCE // scaled[:, 0].size, 1)
    some = (scaled[:, first : first + step] for first in range(0, scaled.shape[1], step))
    fits = np.concatenate([_fit_lines(own.swapaxes(0, 1), bounds) for own in some], axis=1)
    changes, series = np.concatenate(points), np.arange(len(batch)).repeat(list(map(len, points)))
    before = np.arange(len(changes)) + 2 * series  # each has two more segments than changes
    pair = fits[:, :, [before, before + 1]].swapaxes(1, 2)
    lengths = np.concatenate(bounds)[before + 2] - changes
    statistics, shifts, bases = _compare(_Lines(*pair), changes, lengths)
    channels = [[one.channel for one in series.channels] for series in batch]
    centres, scales = np.array([[(one.centre, one.scale) for one in own] for own in channels])[
        series
    ].T
    with np.errstate(over="ignore"):
        shifts, bases = shifts * scales, bases * scales
        bases[:2] += centres
    return statistics, shifts, bases


def _fit_lines(scaled: np.ndarray, bounds: list[list[int]]) -> np.ndarray:
    """`scaled` is `(channels, series, grid points)`. A series' last segment is its padding."""
    mask, (channels, count, length) = Mask(~np.isnan(scaled)), scaled.shape
    values = mask.pack(scaled)
    roots = np.sqrt(np.abs(first_of(ops.single(ops.moves_of(values)), mask.count)))
    # The floor keeps rare events, such as counts that are mostly 0, from being taken for spikes.
    large = ranked_at(roots, mask.inside, (0.98 * (mask.count - 1)).astype(int))
    noise = np.maximum(running_mean(roots, 33, mask.count), large / 3) ** 2
    # From here on all lines lie end to end.
    values = winsorised(values, noise, mask.count).ravel()
    own = np.broadcast_to(mask.places, scaled.shape).astype(np.float64).ravel()
    series = np.arange(count).repeat(list(map(len, bounds)))
    earlier = np.broadcast_to(ops.pad(mask.last + 1, 1, 0), (channels, count, length + 1))
    lines = series + count * np.arange(channels)[:, None]
    edges = (earlier[:, series, np.concatenate(bounds)] + length * lines).ravel()
    rows = np.diff(edges, append=len(own))
    starts = edges[rows > 0]

    def sums(terms: np.ndarray) -> np.ndarray:
        found = np.zeros(len(rows))
        found[rows > 0] = np.add.reduceat(terms, starts)
        return found

    centre, mean = sums(own) / np.maximum(rows, 1), sums(values) / np.maximum(rows, 1)
    time, rest = own - centre.repeat(rows), values - mean.repeat(rows)
    leverage = sums(time * time) + 1e-9
    slope = sums(time * rest) / leverage
    rest -= slope.repeat(rows) * time
    moves = ops.moves_of(rest)
    moves[starts] = 0
    parts = rows + 1e-9, centre, leverage, mean, slope, sums(rest * rest), sums(moves * moves)
    return np.reshape(parts, (len(parts), channels, -1))


def _compare(pair: _Lines, points: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, ...]:
    """Statistics, shifts and bases, each as `(level | slope | spread, channels, changes)`.

    The first axis of `pair` holds the segment before each change and the one after it.
    """
    rows, residual = pair.rows.sum(axis=0), pair.residual.sum(axis=0) + _LEAST_VARIANCE
    roughness = np.maximum(pair.moves.sum(axis=0) / residual, 1e-9)  # 2 (1 - r)
    inflation = np.minimum(np.maximum(4 / roughness - 1, 1), np.maximum(rows / 4, 1))
    variance = (residual / np.maximum(rows - 4, 1) + _LEAST_VARIANCE) * inflation
    sloped = (pair.slope**2 * pair.leverage).sum(axis=0) > _SLOPED * variance
    distance = (points - 0.5 - pair.centre) * sloped
    levels = pair.mean + pair.slope * distance
    spreads = np.sqrt(pair.residual / np.maximum(pair.rows - 2, 1) + _LEAST_VARIANCE)
    jump, turn = levels[1] - levels[0], pair.slope[1] - pair.slope[0]
    ratio = (spreads[1] - spreads[0]) / (spreads[1] + spreads[0])  # about half the logarithm
    statistics = [
        jump**2 / (variance * (1 / pair.rows + distance**2 / pair.leverage).sum(axis=0)),
        turn**2 / (variance * (1 / pair.leverage).sum(axis=0)) * sloped,
        4 * ratio**2 / ((1 + inflation) / 2 * (1 / pair.rows).sum(axis=0)),
    ]
    shifts = jump, turn * lengths, spreads[1] - spreads[0]
    return np.array(statistics), np.array(shifts), np.array([levels[0], levels[0], spreads[0]])


def _over_channels(statistics: np.ndarray) -> np.ndarray:
    """The best channel less the cost of the search, or all together (Wilson and Hilferty, 1931)."""
    count = statistics.shape[1]
    together = (np.cbrt(statistics.mean(axis=1)) - 1 + 2 / (9 * count)).clip(0) ** 2 * 4.5 * count
    return np.maximum(statistics.max(axis=1) - 2 * math.log(count), together)


def _stand_out(statistics: np.ndarray) -> np.ndarray:
    clear = 2 * math.log(3 * len(statistics) / _WRONG_CHANNEL) - 2
    most = statistics.max(axis=0)
    return statistics >= np.where(most >= clear, clear, most / 2)


class _Shapes:
    """The online networks' hidden units, compared across each change."""

    def __init__(self, series: Series, points: list[int], outputs: np.ndarray, wires: np.ndarray):
        self._channels, self._wires = len(series.channels), wires
        outputs = outputs[:, : len(series.rows) // CELL]
        edges = [0, *(series.points.searchsorted(points) // CELL).tolist(), outputs.shape[1]]
        # The moments of every segment at once. Those of an empty one are never read.
        self._cells, padded = np.diff(edges), np.zeros((2, len(outputs), edges[-1] + 1))
        padded[..., :-1] = outputs, outputs**2
        cells = np.maximum(self._cells, 1)
        means, squares = np.add.reduceat(padded, edges[:-1], axis=2) / cells
        errors = (squares - means**2) / cells
        variances = np.maximum(errors[:, :-1] + errors[:, 1:], 1 / cells[:-1] + 1 / cells[1:])
        self._statistics = (means[:, 1:] - means[:, :-1]) ** 2 / variances

    def describe(self, place: int) -> tuple[float, str, np.ndarray]:
        """The statistic of the unit that moved most, less the search; its kind and its channels."""
        members = np.zeros(self._channels, bool)
        if min(self._cells[place : place + 2]) < 1:
            return 0.0, "shape", members
        unit = self._statistics[:, place].argmax()
        factors = [factor for factor in self._wires[unit].tolist() if factor[2]]
        members[[channel for channel, *_ in factors]] = True
        linear = [(delay, order) for _, delay, order in factors] == [(0, 1)] * 2
        cost = 2 * math.log(64 * self._channels)
        return self._statistics[unit, place] - cost, "correlation" if linear else "shape", members
