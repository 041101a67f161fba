"""What the network is told of all channels at once, where they are too many to be tracks."""

import math
from typing import NamedTuple

import numpy as np

from jaxcpd.segmenting.pyramid import Contrast, Pyramid, cell_sums
from jaxcpd.segmenting.tracks import Track, row_contrasts

_VALUES_AT_ONCE = 2**17
POOLED_INPUTS = 10


class Pooled(NamedTuple):
    cells: np.ndarray  # `(POOLED_INPUTS, series, pyramid.size)`: the greatest and mean contrasts
    rows: np.ndarray  # `(2, series, grid points)`: the same of a contrast at every row
    salience: np.ndarray  # `(series, channels)`: how much each seems to change


def pool_channels(tracks: list[list[Track]], pyramid: Pyramid) -> Pooled:
    """`tracks` holds each series' channels."""
    count, channels = max(_VALUES_AT_ONCE // pyramid.length, 1), len(tracks[0])
    most, total = np.zeros((2, POOLED_INPUTS // 2, len(tracks), pyramid.size), np.float32)
    rows, salience = np.zeros((2, len(tracks), pyramid.length), np.float32), []
    for first in range(0, channels, count):
        squares, sharp = _squared_contrasts([own[first : first + count] for own in tracks], pyramid)
        most, total = np.maximum(most, squares.max(axis=2)), total + squares.sum(axis=2)
        rows[0], rows[1] = np.maximum(rows[0], sharp.max(axis=1)), rows[1] + sharp.sum(axis=1)
        # Large beside both kinds of noise, so that a channel that only wanders ranks low.
        salience.append((squares[0] * squares[1] ** 2 + squares[3] * squares[4] ** 2).sum(axis=2))

    def excess(sums: np.ndarray) -> np.ndarray:
        return (sums - channels) / (2 * channels) ** 0.5

    cells = np.concatenate([np.sqrt(most) - math.log(channels) ** 0.5, excess(total)])
    return Pooled(cells, np.stack([np.sqrt(rows[0]), excess(rows[1])]), np.hstack(salience))


def _squared_contrasts(tracks: list[list[Track]], pyramid: Pyramid) -> tuple[np.ndarray, ...]:
    """Of level and of activity, `(5, series, channels, pyramid.size)`; and of level at each row."""
    if all(len(one.points) == pyramid.length for own in tracks for one in own):
        scores = np.array([[one.scores for one in own] for own in tracks])
        moves, present = np.abs(scores - np.roll(scores, 1, axis=2)), np.ones_like(scores[:1, :1])
    else:
        present, scores, moves = np.zeros((3, len(tracks), len(tracks[0]), pyramid.length), "f4")
        for series, channel in np.ndindex(scores.shape[:2]):
            one = tracks[series][channel]
            at = series, channel, one.points
            present[at], scores[at] = 1, one.scores
            moves[at] = np.abs(one.scores - np.roll(one.scores, 1))
    noise = np.sqrt(np.vecdot(moves, moves) / 2 / present.sum(axis=2))[..., None] + 1e-4
    counts = pyramid.stack(cell_sums(present))
    levels, activity = pyramid.stack(np.array([cell_sums(scores), cell_sums(moves)]) / noise)
    near, far = Contrast(counts, 1), Contrast(counts, 2)
    level, spread = near(levels), near(activity)
    found = [
        level,
        level / (1.5 * pyramid.typical(level, near.valid) + 0.1),
        far(levels),
        spread,
        spread / (1.5 * pyramid.typical(spread, near.valid) + 0.1),
    ]
    return np.square(found), (row_contrasts(scores, 6)[0] / noise) ** 2
