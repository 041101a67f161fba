"""Series that are measured together: as many channels each, on grids padded to one length."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcpd.preprocess import ops
from jaxcpd.preprocess.clock import spaced
from jaxcpd.preprocess.masks import Mask
from jaxcpd.preprocess.ops import Array
from jaxcpd.preprocess.ranks import scale_and_rank, untied, unwrapped
from jaxcpd.preprocess.scaling import Channel
from jaxcpd.preprocess.series import Series
from jaxcpd.preprocess.spectrum import FEWEST_CYCLES
from jaxcpd.segmenter.pyramid import CELL


class Cohort(NamedTuple):
    """`(series, channels, grid points)`. Where a value is missing it is NaN, and a score is 0.

    A series' channels that have no value come last.
    """

    scaled: Array  # less any seasons
    scores: Array
    untied: Array  # the scores, with ties broken at random
    raw: Array  # with the seasons
    raw_scores: Array
    repeats: Array  # whether the reading is the same as the last
    period: Array  # `(series, channels, 1)`: of a season that was taken out, or 0


def padded_length(length: int, steps: int = 8) -> int:
    """One of so many lengths between two powers of two, so that similar series share a cohort."""
    unit = max((1 << (length - 1).bit_length()) // (2 * steps), CELL)
    return max(-(-length // unit) * unit, 2 * CELL)


def cohort_of(batch: Sequence[Series], length: int) -> Cohort:
    """Of series that the host has made ready, padded to so many grid points.

    Fields that would be equal are one array, which need be sent to a device only once.
    """
    size = len(batch), len(batch[0].channels), length
    channels = [
        ((place, column), series, one)
        for place, series in enumerate(batch)
        for column, one in enumerate(series.channels)
    ]

    def points(series: Series, channel: Channel) -> Any:
        whole = len(channel.values) == series.length
        return slice(len(channel.values)) if whole else series.points_of(channel)

    def gridded(field: str) -> tuple[np.ndarray, np.ndarray]:
        scaled, scores = np.full(size, np.nan), np.zeros(size, np.float32)
        for line, series, one in channels:
            at = *line, points(series, channel := getattr(one, field))
            scaled[at], scores[at] = channel.scaled, channel.scores
        return scaled, scores

    (scaled, scores), repeats = gridded("channel"), np.zeros(size, bool)
    period = np.zeros((*size[:2], 1), np.float32)
    apart = scores.copy() if any(one.channel.tied for *_, one in channels) else scores
    for line, series, one in channels:
        often = (own for own in one.periods if FEWEST_CYCLES * own <= series.length)
        period[line] = max(often, default=min(one.periods, default=0))
        if one.raw.tied:  # the readings themselves, since a stuck sensor less its season moves
            repeats[*line, points(series, one.raw)] = _repeats(one.raw.values)
        if one.channel.tied:
            own = untied(one.channel.scores, np.array([len(one.channel.scores)]))
            apart[*line, points(series, one.channel)] = own
    raw = gridded("raw") if period.any() else (scaled, scores)
    return Cohort(scaled, scores, apart, *raw, repeats, period)


def cohort_of_lines(lines: Array) -> tuple[Cohort, Mask, Mask]:
    """From one series, `(1, channels, rows)`, with its seasons; its used rows; and their points.

    This is what the host does for `detect`, with masks in place of shapes.
    """
    xp = ops.namespace(lines)
    present = xp.isfinite(lines)
    highest = xp.where(present, lines, -np.inf).max(axis=2)
    live = highest > xp.where(present, lines, np.inf).min(axis=2)
    order = xp.argsort(~live, axis=1, stable=True)
    lines, present = ops.pick(lines, order), ops.pick(present & live[..., None], order)
    used, own = Mask(present.any(axis=1, keepdims=True)), Mask(present)
    points, places = spaced(used.places, used.count), np.arange(lines.shape[2])
    # A place of the grid is a point if the next point at or after it is that place.
    first = ops.take(points, xp.searchsorted(points[0, 0], places))
    grid = Mask((first == places) & (used.count > 0))

    values = unwrapped(own.pack(lines), own.count)
    ranked = scale_and_rank(values, own.count)
    apart = ops.only_where(ranked.tied, untied, ranked.scores, ranked.scores, own.count)
    on_grid = Mask(grid.unpack(used.pack(present)))
    scaled = xp.where(on_grid.present, on_grid.unpack(ranked.scaled), np.nan)
    scores, apart, repeats = map(on_grid.unpack, (ranked.scores, apart, _repeats(values)))
    period = xp.zeros((*lines.shape[:2], 1), np.float32)
    return Cohort(scaled, scores, apart, scaled, scores, repeats, period), used, grid


def _repeats(values: Array) -> Array:
    return ops.pad(values[..., 1:] == values[..., :-1], 1, 0)
