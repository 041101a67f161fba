"""What the network is told of one track: a channel, or a mixture of channels.

Every statistic is a ratio to the track's own noise, so units and offsets do not matter.
"""

from typing import NamedTuple

import numpy as np

from jaxcpd.preprocess import ops
from jaxcpd.preprocess.masks import Mask, first_of, kept, mean_of, median_of, ranked_at
from jaxcpd.preprocess.ops import Array
from jaxcpd.preprocess.smoothing import running_mean, window_sums, winsorised
from jaxcpd.segmenter.novelty import novelty
from jaxcpd.segmenter.pyramid import CELL, Pyramid, at, cell_maxima, cell_sums
from jaxcpd.segmenter.splits import one_step
from jaxcpd.segmenter.track_cells import LEAST_NOISE, Rows, cell_statistics

_VALUES_AT_ONCE = 2**17  # of a series' tracks
_NOISE_ROWS = 33
_SLOPE_ROWS = 40
_RECURRING = 4  # spikes, from which on they belong to the noise
ROW_INPUTS, CELL_INPUTS = 7, 40
SELF_SCALED = [4, 5, 8, 11, 14]  # the cell inputs that are contrasts over their typical size


class Tracks(NamedTuple):
    """`(series, tracks, grid points)`. The last two have one value a track."""

    present: Array
    scaled: Array
    scores: Array
    repeats: Array  # whether the reading is the same as the last
    mixed: Array
    seasonal: Array


def track_inputs(tracks: Tracks, pyramid: Pyramid) -> tuple[Array, Array]:
    """`(ROW_INPUTS, series, tracks, grid points)` and `(CELL_INPUTS, series, tracks, cells)`."""
    xp, (_, count, length), found = ops.namespace(tracks.scaled), tracks.scaled.shape, []
    step = ops.piece_size(tracks.scaled, _VALUES_AT_ONCE / length, count)
    for first in range(0, count, step):
        some = Tracks._make(one[:, first : first + step] for one in tracks)
        rows = _rows(some, pyramid)
        signs = rows.moves / rows.noise, rows.sharp, rows.broad, rows.novel
        by_row = [*signs, rows.scores, rows.repeats, pyramid.inside - rows.present]
        splits = at(pyramid.stack(cell_maxima(rows.splits), xp.maximum))
        cells = [*cell_statistics(rows, pyramid), some.mixed, some.seasonal, *rows.overall, splits]
        found.append((ops.stack(by_row), ops.stack(cells)))
    by_rows, by_cells = zip(*found, strict=True)
    return found[0] if step == count else (xp.concat(by_rows, axis=2), xp.concat(by_cells, axis=2))


def row_contrasts(values: Array, count: Array, *widths: int) -> list[Array]:
    """`Contrast` at each row of packed lines, with each width to a side, or what there is."""
    xp, length, most = ops.namespace(values), values.shape[-1], max(widths)
    wide, places, found = ops.pad(values, most, most), np.arange(length, dtype=values.dtype), []
    for rows in widths:
        sums = window_sums(wide[..., most - rows : most + length + rows], rows)
        before, after = places.clip(0, rows), (count.astype(values.dtype) - places).clip(0, rows)
        weight = xp.sqrt(before * after / (before + after).clip(1))
        contrast = sums[..., rows : rows + length] * (weight / after.clip(1))
        contrast -= sums[..., :length] * (weight / before.clip(1))
        found.append(ops.single(contrast))
    return found


def _rows(tracks: Tracks, pyramid: Pyramid) -> Rows:
    xp, mask = ops.namespace(tracks.scaled), Mask(tracks.present)
    values, count = mask.pack(tracks.scaled), mask.count
    # One way up, so that a series and its negative get the same answer.
    signs = ops.single(xp.where(ops.total(values) < 0, -1, 1))
    values, scores = signs * values, signs * mask.pack(tracks.scores)
    carried = _carried_by_trend(values, mask) if mask.has_gaps else 0
    values -= carried
    moves, moved = ops.moves_of(values), mask.inside & (np.arange(values.shape[-1]) > 0)
    drift = kept(ranked_at(moves, moved, (count - 1) // 2), count > 1)
    moves = kept(ops.single(moves - drift), moved)
    roots = xp.sqrt(abs(moves))
    usual = mean_of(roots, count) ** 2 + LEAST_NOISE
    least = 0.03 * usual + LEAST_NOISE
    noise = running_mean(roots, _NOISE_ROWS, count) ** 2 + least
    wild, values = values, first_of(winsorised(values, noise, count), count)
    splits, best_step = one_step(values, count, least)
    sharp, broad = row_contrasts(values, count, 3, 12)
    (novel,) = row_contrasts(novelty(wild, count, least), count, 4)
    packed = scores, moves, ops.moves_of(scores), sharp / noise, broad / noise, novel, splits
    fields = [ops.single(mask.present), kept(mask.bridged(values + carried), pyramid.inside)]
    fields += [mask.bridged(noise), ops.single(tracks.repeats & mask.present)]
    overall = [*_spikes(abs(wild - values), count, usual), *best_step]
    return Rows._make([*fields, *map(mask.unpack, packed), usual, ops.single(drift), overall])


def _spikes(excess: Array, count: Array, usual: Array) -> list[Array]:
    """The logs of the size that spikes reach again and again, and of the number of plain ones.

    A brief dip is an event in a calm series, and nothing new in one that is full of them.
    """
    xp, sizes = ops.namespace(excess), cell_sums(excess) / usual
    place = sizes.shape[-1] - (-(-count // CELL)).clip(1, _RECURRING)
    return [xp.log1p(ops.take(xp.sort(sizes, axis=-1), place)), xp.log1p(ops.total(sizes > 3))]


def _carried_by_trend(values: Array, mask: Mask) -> Array:
    """How far the trend has moved the values during gaps, beyond a usual step's time.

    The slope in a gap is that of the stretches on either side, which a jump inside it leaves alone.
    """
    xp, near, count = ops.namespace(values), np.arange(values.shape[-1]), mask.count
    gaps, moved = ops.moves_of(mask.places), mask.inside & (near > 0)
    half = (count // 8).clip(1, _SLOPE_ROWS)
    rise, run = (
        _second_differences(ops.pad(one, 1, 0), near, count, half) for one in (values, mask.places)
    )
    slopes = rise / xp.maximum(run, 1e-9)
    return first_of(kept(slopes * (gaps - median_of(gaps, moved)), moved).cumsum(axis=-1), count)


def _second_differences(lines: Array, near: Array, count: Array, half: Array) -> Array:
    """On each side of each row, the later of two stretches' sums less the earlier one's."""
    xp, found = ops.namespace(lines), 0
    totals = lines.cumsum(axis=-1)
    for side, room in (-1, near), (1, count - near):
        width = side * xp.minimum(room // 2, half).clip(0)
        first, middle, last = (ops.take(totals, near + k * width) for k in range(3))
        found += (first - middle) + (last - middle)
    return found
