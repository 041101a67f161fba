"""Inputs that say at which row a change falls, once the network knows roughly where it is.

Each is a log-likelihood ratio: that of a change at this row, against the best row nearby.
"""

from jaxcpd.preprocess import ops
from jaxcpd.preprocess.masks import first_of
from jaxcpd.preprocess.ops import Array
from jaxcpd.segmenter.pyramid import CELL
from jaxcpd.segmenter.tracks import row_contrasts

PLACING_INPUTS = 6
_FLOOR = -30.0


def placing_inputs(track_rows: Array, length: Array) -> Array:
    """From the tracks' row inputs, `(inputs, series, tracks, grid points)`, without the tracks."""
    xp, (moves, sharp, broad, novel, _, repeats) = ops.namespace(track_rows), track_rows[:6]
    length = -(-length // CELL) * CELL
    # The moves' sizes tell of a change of spread, and repeats of a sensor that sticks.
    sizes = first_of(xp.log(abs(moves) + 0.3), length)
    signs = [
        (moves**2).max(axis=1) / 4,
        (sharp**2).max(axis=1) / 2,
        (broad**2).max(axis=1) / 2,
        novel.max(axis=1).clip(0) ** 2 / 2,
        (row_contrasts(sizes, length, 16)[0] ** 2).sum(axis=1),
        4 * (row_contrasts(repeats, length, 8)[0] ** 2).max(axis=1),
    ]
    ratios = ops.stack(signs)
    ratios -= _greatest_nearby(ratios)
    return first_of(xp.maximum(ratios, _FLOOR), length[:, 0])


def _greatest_nearby(values: Array) -> Array:
    """Within seven rows to each side."""
    wide = ops.pad(values, 7, 7)  # none is below 0
    for gap in (1, 2, 4, 7):
        wide = ops.namespace(values).maximum(wide[..., :-gap], wide[..., gap:])
    return wide
