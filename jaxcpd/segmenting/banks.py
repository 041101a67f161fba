"""What the network is told of a bank of many features: how far apart its two sides are."""

import numpy as np

from jaxcpd.segmenting.pyramid import CELL, Contrast, Pyramid, at
from jaxcpd.segmenting.slow import slowest, whitening

_COUNTS = np.array([[1], [4], [14]])  # the slowest mixtures that are contrasted together
_MEANS = ((np.arange(_COUNTS.max()) < _COUNTS) / _COUNTS).astype(np.float32)
_SHOWN = 3  # those whose values are given too
_RIDGE = 0.1
BANK_INPUTS = 8 * len(_COUNTS) + 2 * _SHOWN


def bank_inputs(
    features: np.ndarray, block: int, pyramid: Pyramid, source: np.ndarray, counts: np.ndarray
) -> list[np.ndarray]:
    """`features` is `(features, cells)`, over the rows that hold values.

    `block` is the cells over which they are dependent. For each cell of the grid, `source` is
    the cell of `features` to read, and `counts` the rows that hold values.
    """
    features = features - features.mean(axis=1, keepdims=True)
    white = whitening(features, block, _RIDGE) @ features
    directions, gains = slowest(white, block, _COUNTS.max())
    slow = directions @ white
    shown = slow[:_SHOWN]
    shown *= np.where((shown * shown * shown).sum(axis=1, keepdims=True) < 0, -1, 1)  # one way up
    spread = np.sqrt((shown**2).mean(axis=1, keepdims=True) / CELL) + 1e-6
    sums, stacked = pyramid.stack(slow[:, source] * (counts / CELL**0.5)), pyramid.stack(counts)
    return [
        *np.concatenate(_energies(sums, stacked, pyramid)),
        *(2 * at(sums[:_SHOWN]) / np.maximum(at(stacked), 1) / spread),
        *np.log1p(gains[:_SHOWN, None]) / 2,
    ]


def _energies(sums: np.ndarray, counts: np.ndarray, pyramid: Pyramid) -> list[np.ndarray]:
    """Mean squared contrasts: as they are, over the level's usual one, and over the scatter."""
    near, far = Contrast(counts, 1), Contrast(counts, 4)
    close, wide = _MEANS @ near(sums) ** 2, _MEANS @ far(sums) ** 2
    # The sum of squares among the eight cells of the wide window, of which `wide` is one part.
    squares = far.mean(_MEANS @ sums**2 / np.maximum(counts, 1))
    scatter = (squares - _MEANS @ far.mean(sums) ** 2) * far.rows
    within = np.maximum(scatter - wide, 0) / np.maximum(far.rows / pyramid.width - 2, 1) + 1e-3
    usual = pyramid.typical(close, near.valid) + 1e-3
    return [
        np.sqrt(close),
        np.sqrt(wide),
        np.sqrt(close / usual),
        np.sqrt(wide / usual),
        np.sqrt(wide / (within + 0.02 * usual)),
        3 * close / (pyramid.greatest(close) + 1e-3),
        3 * wide / (pyramid.greatest(wide) + 1e-3),
        np.log(usual) / 2,
    ]
