"""What the network is told of one track: a channel, or a mixture of channels.

Every statistic is a ratio to the track's own noise, so units and offsets do not matter.
"""

from typing import NamedTuple

import numpy as np

from jaxcpd.preparing.smoothing import running_mean, window_sums, winsorised
from jaxcpd.segmenting.novelty import novelty, ranked_novelty
from jaxcpd.segmenting.pyramid import CELL, Pyramid, at, by_cell, cell_maxima, cell_sums
from jaxcpd.segmenting.splits import one_step
from jaxcpd.segmenting.track_cells import LEAST_NOISE, Rows, cell_statistics

_VALUES_AT_ONCE = 2**19
_NOISE_ROWS = 33
_SLOPE_ROWS = 40
_RECURRING = 4  # spikes, from which on they belong to the noise
ROW_INPUTS, CELL_INPUTS = 7, 40
SELF_SCALED = [4, 5, 8, 11, 14]  # the cell inputs that are contrasts over their typical size


class Track(NamedTuple):
    """Each array has one entry for each of the track's values."""

    points: np.ndarray  # on the grid
    scaled: np.ndarray
    scores: np.ndarray
    repeats: np.ndarray  # whether the reading is the same as the last
    mixed: bool = False
    seasonal: bool = False


def track_inputs(
    tracks: list[Track], pyramid: Pyramid, by_rank: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """`(ROW_INPUTS, tracks, cells, CELL)` and `(CELL_INPUTS, tracks, pyramid.size)`.

    `by_rank` gives the novelty that older model files read.
    """
    by_row = np.zeros((ROW_INPUTS, len(tracks), pyramid.sizes[0] * CELL), np.float32)
    cells = np.empty((CELL_INPUTS, len(tracks), pyramid.size), np.float32)
    step = max(_VALUES_AT_ONCE // pyramid.length, 1)
    for some in (slice(first, first + step) for first in range(0, len(tracks), step)):
        rows = _on_grid(tracks[some], pyramid.length, by_rank)
        flags = np.array([(one.mixed, one.seasonal) for one in tracks[some]], np.float32)
        constants = np.hstack([flags, rows.overall]).T[..., None]
        splits = at(pyramid.stack(cell_maxima(rows.splits), np.maximum))
        statistics = *_row_statistics(rows), *cell_statistics(rows, pyramid), *constants, splits
        lines = *by_row[:, some, : pyramid.length], *cells[:, some]
        for line, statistic in zip(lines, statistics, strict=True):
            line[:] = statistic
    return by_cell(by_row), cells


def row_contrasts(values: np.ndarray, *widths: int) -> list[np.ndarray]:
    """`Contrast` at every row, with each width of rows to a side, or as many as there are."""
    length, most = values.shape[-1], max(widths)
    padded = np.zeros((*values.shape[:-1], length + 2 * most), values.dtype)
    padded[..., most : most + length] = values
    found = []
    for rows in widths:
        sums = window_sums(padded[..., most - rows : most + length + rows], rows)
        before = np.minimum(np.arange(length), rows)
        after = np.minimum(np.arange(length, 0, -1), rows)
        weight = np.sqrt(before * after / (before + after))
        contrast = sums[..., rows : rows + length] * (weight / after).astype(values.dtype)
        contrast -= sums[..., :length] * (weight / np.maximum(before, 1)).astype(values.dtype)
        found.append(contrast.astype(np.float32, copy=False))
    return found


def _on_grid(tracks: list[Track], length: int, by_rank: bool) -> Rows:
    if all(len(one.points) == length for one in tracks):
        rows = _rows(tracks, length, by_rank)
        return rows._replace(present=rows.present[:1])
    each = (_rows([one], length, by_rank) for one in tracks)
    return Rows(*map(np.concatenate, zip(*each, strict=True)))


def _rows(tracks: list[Track], length: int, by_rank: bool) -> Rows:
    """The tracks have the same points."""
    points = tracks[0].points
    values, scores = (
        np.array([one.scaled for one in tracks]),
        np.array([one.scores for one in tracks]),
    )
    # One way up, so that a series and its negative get the same answer.
    signs = np.where(values.sum(axis=1, keepdims=True) < 0, np.float32(-1), np.float32(1))
    values *= signs
    sparse = np.zeros((9, *values.shape), np.float32)
    sparse[0], sparse[1], sparse[4] = 1, signs * scores, [one.repeats for one in tracks]
    carried = _carried_by_trend(values, points) if len(points) < length else 0
    values -= carried
    moves, middle = np.diff(values), (len(points) - 1) // 2
    drift = np.partition(moves, middle)[:, middle, None]
    sparse[2, :, 1:], sparse[3, :, 1:] = moves - drift, np.diff(sparse[1])
    roots = np.sqrt(np.abs(sparse[2]))
    usual = roots.mean(axis=1, keepdims=True) ** 2 + LEAST_NOISE
    least = 0.03 * usual + LEAST_NOISE
    noise = running_mean(roots, _NOISE_ROWS) ** 2 + least
    wild, values = values, winsorised(values, noise)
    sparse[8], step = one_step(values, least)
    overall = np.hstack([_spikes(np.abs(wild - values), usual), step])
    novel = ranked_novelty(sparse[1]) if by_rank else novelty(wild, least)
    sparse[5:7], sparse[7:8] = row_contrasts(values, 3, 12), row_contrasts(novel, 4)
    sparse[5:7] /= noise
    if len(points) < length:
        values, noise = (
            np.array([np.interp(np.arange(length), points, line) for line in lines], lines.dtype)
            for lines in (values + carried, noise)
        )
        known, sparse = sparse, np.zeros((len(sparse), len(tracks), length), np.float32)
        sparse[..., points] = known
    return Rows._make(
        [sparse[0], values, noise, *sparse[1:], usual, drift.astype(np.float32), overall]
    )


def _spikes(excess: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """The logs of the size that spikes reach again and again, and of the number of plain ones.

    A brief dip is an event in a calm series, and nothing new in one that is full of them.
    """
    sizes = cell_sums(excess) / usual
    place = max(sizes.shape[1] - _RECURRING, 0)
    recurring = np.partition(sizes, place)[:, place]
    return np.log1p(np.stack([recurring, (sizes > 3).sum(axis=1, dtype=np.float32)], axis=1))


def _carried_by_trend(values: np.ndarray, points: np.ndarray) -> np.ndarray:
    """How far the trend has moved the values during gaps, beyond a usual step's time.

    The slope in a gap is that of the stretches on either side, which a jump inside it leaves alone.
    """
    gaps, count = np.diff(points), len(points)
    half = min(max(count // 8, 1), _SLOPE_ROWS)
    totals = np.zeros((len(values) + 1, count + 1))
    totals[:, 1:] = np.vstack([values, points]).cumsum(axis=1)
    rises = np.zeros((len(totals), count - 1))
    for side in (-1, 1):
        near = np.arange(1, count)
        width = np.minimum((count - near if side > 0 else near) // 2, half)
        first, middle, last = (totals[:, near + side * k * width] for k in range(3))
        rises += first - 2 * middle + last
    moved = rises[:-1] / np.maximum(rises[-1], 1e-9) * (gaps - np.median(gaps))
    return np.pad(moved.cumsum(axis=1), ((0, 0), (1, 0)))


def _row_statistics(rows: Rows) -> list[np.ndarray]:
    signs = rows.moves / rows.noise, rows.sharp, rows.broad, rows.novel
    return [*signs, rows.scores, rows.repeats, 1 - rows.present]
