"""What the network is told of all channels at once, where they are too many to be tracks."""

from typing import NamedTuple

import numpy as np

from jaxcpd.preprocess import ops
from jaxcpd.preprocess.masks import Mask, kept
from jaxcpd.preprocess.ops import Array
from jaxcpd.segmenter.pyramid import Contrast, Pyramid, cell_sums
from jaxcpd.segmenter.tracks import row_contrasts

_VALUES_AT_ONCE = 2**17  # of one series
POOLED_INPUTS = 10


class Pooled(NamedTuple):
    cells: Array  # `(POOLED_INPUTS, series, pyramid.size)`: the greatest and mean contrasts
    rows: Array  # `(2, series, grid points)`: the same of a contrast at every row
    salience: Array  # `(series, channels)`: how much each seems to change


def pool_channels(scores: Array, present: Array, live: Array, pyramid: Pyramid) -> Pooled:
    """From `(series, channels, grid points)`. Each series has `live` channels with values."""
    xp, (_, channels, length), salience = ops.namespace(scores), scores.shape, []
    step = ops.piece_size(scores, _VALUES_AT_ONCE / length, channels)
    most = total = sharpest = sharp_total = np.float32(0)
    for some in (slice(first, first + step) for first in range(0, channels, step)):
        squares, sharp = _squared_contrasts(scores[:, some], Mask(present[:, some]), pyramid)
        most, total = xp.maximum(most, squares.max(axis=2)), total + squares.sum(axis=2)
        sharpest, sharp_total = xp.maximum(sharpest, sharp.max(1)), sharp_total + sharp.sum(1)
        # Large beside both kinds of noise, so that a channel that only wanders ranks low.
        salience.append((squares[0] * squares[1] ** 2 + squares[3] * squares[4] ** 2).sum(axis=2))
    live = ops.single(live.clip(1))

    def excess(sums: Array) -> Array:
        return (sums - live) / xp.sqrt(2 * live)

    cells = xp.concatenate([xp.sqrt(most) - xp.sqrt(xp.log(live)), excess(total)])
    rows = kept(ops.stack([xp.sqrt(sharpest), excess(sharp_total)]), pyramid.inside[:, 0])
    return Pooled(cells, rows, xp.concatenate(salience, axis=1))


def _squared_contrasts(scores: Array, mask: Mask, pyramid: Pyramid) -> tuple[Array, Array]:
    """Of level and of activity, `(5, series, channels, pyramid.size)`; and of level at each row."""
    xp, packed = ops.namespace(scores), mask.pack(scores)
    earlier = xp.concatenate([ops.take(packed, mask.count - 1), packed[..., :-1]], axis=-1)
    moves = mask.unpack(abs(packed - earlier))
    noise = xp.sqrt(ops.dot(moves, moves) / ops.single(2 * mask.count.clip(1))) + 1e-4
    counts = pyramid.stack(cell_sums(ops.single(mask.present)))
    levels, activity = pyramid.stack(ops.stack([cell_sums(scores), cell_sums(moves)]) / noise)
    near, far = Contrast(counts, 1), Contrast(counts, 2)
    level, spread = near(levels), near(activity)
    found = [
        level,
        level / (1.5 * pyramid.typical(level, near.valid) + 0.1),
        far(levels),
        spread,
        spread / (1.5 * pyramid.typical(spread, near.valid) + 0.1),
    ]
    return ops.stack(found) ** 2, (row_contrasts(scores, pyramid.length, 6)[0] / noise) ** 2
