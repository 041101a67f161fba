"""What the network is told of all channels at once, where they are too many to be tracks."""

from typing import NamedTuple

import numpy as np

from jaxcpd.segmenting.pyramid import Contrast, Pyramid, cell_sums
from jaxcpd.segmenting.tracks import Track, row_contrasts

_VALUES_AT_ONCE = 2**19
POOLED_INPUTS = 10


class Pooled(NamedTuple):
    cells: np.ndarray  # `(POOLED_INPUTS, pyramid.size)`: the greatest and the mean of contrasts
    rows: np.ndarray  # `(2, grid points)`: the same of a contrast at every row
    salience: np.ndarray  # for each channel, how much it seems to change


def pool_channels(tracks: list[Track], pyramid: Pyramid) -> Pooled:
    count = max(_VALUES_AT_ONCE // pyramid.length, 1)
    most, total = np.zeros((2, POOLED_INPUTS // 2, pyramid.size), np.float32)
    rows, salience = np.zeros((2, pyramid.length), np.float32), []
    for first in range(0, len(tracks), count):
        squares, sharp = _squared_contrasts(tracks[first : first + count], pyramid)
        most, total = np.maximum(most, squares.max(axis=1)), total + squares.sum(axis=1)
        rows[0], rows[1] = np.maximum(rows[0], sharp.max(axis=0)), rows[1] + sharp.sum(axis=0)
        # Large beside both kinds of noise, so that a channel that only wanders ranks low.
        salience.append((squares[0] * squares[1] ** 2 + squares[3] * squares[4] ** 2).sum(axis=1))

    def excess(sums: np.ndarray) -> np.ndarray:
        return (sums - len(tracks)) / np.sqrt(2 * len(tracks))

    cells = np.concatenate([np.sqrt(most) - np.sqrt(np.log(len(tracks))), excess(total)])
    return Pooled(cells, np.stack([np.sqrt(rows[0]), excess(rows[1])]), np.concatenate(salience))


def _squared_contrasts(tracks: list[Track], pyramid: Pyramid) -> tuple[np.ndarray, np.ndarray]:
    """Of level and of activity, `(5, channels, pyramid.size)`; and of level at every row."""
    present, scores, moves = lines = np.zeros((3, len(tracks), pyramid.length), np.float32)
    for place, track in enumerate(tracks):
        points = slice(None) if len(track.points) == pyramid.length else track.points
        present[place, points], scores[place, points] = 1, track.scores
        moves[place, points] = np.abs(track.scores - np.roll(track.scores, 1))
    white = np.sqrt((moves**2).sum(axis=1, keepdims=True) / 2 / present.sum(axis=1, keepdims=True))
    lines[1:] /= white + 1e-4
    counts, levels, activity = pyramid.stack(cell_sums(lines))
    near, far = Contrast(counts, 1), Contrast(counts, 2)
    level, spread = near(levels), near(activity)
    found = [
        level,
        level / (1.5 * pyramid.typical(level, near.valid) + 0.1),
        far(levels),
        spread,
        spread / (1.5 * pyramid.typical(spread, near.valid) + 0.1),
    ]
    return np.square(found), row_contrasts(scores, 6)[0] ** 2
