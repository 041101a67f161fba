"""What the network is told of a bank of many features: how far apart its two sides are."""

import numpy as np

from jaxcpd.preprocess import ops
from jaxcpd.preprocess.masks import centred, kept, mean_of
from jaxcpd.preprocess.ops import Array
from jaxcpd.segmenter.pyramid import CELL, REACH, Cells, Contrast, Pyramid, at
from jaxcpd.segmenter.slow import Features, gain_of_noise, slowest

_COUNTS = np.array([[1], [4], [14]])  # the slowest mixtures that are contrasted together
_MEANS = ((np.arange(_COUNTS.max()) < _COUNTS) / _COUNTS).astype(np.float32)
_LEAST_NOISE = 1e-4  # so that rounding in a clean signal is not blown up
_SHOWN = 3  # those whose values are given too
BANK_INPUTS = 8 * len(_COUNTS) + _SHOWN + 3
WIDE_RATIO, WIDE_RATIO_COUNT = 11, 14  # the input that is a root mean square of so many z values


def bank_inputs(features: Features, ridge: float, pyramid: Pyramid, cells: Cells) -> list[Array]:
    """Each statistic is `(series, pyramid.size)`, or one value a series. A column is a cell."""
    xp, values = ops.namespace(features.values), centred(features.values, features.columns)
    directions, gains = slowest(
        features._replace(values=values), _COUNTS.max(), ridge, _LEAST_NOISE
    )
    slow = ops.single(directions) @ values
    shown = slow[:, :_SHOWN]
    signs = ops.single(xp.where(ops.total(shown * shown * shown) < 0, -2, 2))  # one way up
    spread = xp.sqrt(mean_of(shown**2, features.columns) / CELL) + 1e-6
    sums = pyramid.stack(ops.take(slow, cells.source) * (cells.counts / CELL**0.5))
    counts = pyramid.stack(cells.counts)
    groups = [*_energies(sums, counts, pyramid), at(sums[:, :_SHOWN]) / at(counts).clip(1)]
    groups[-1] *= signs / spread
    first, others = gains[:, :1], (gains[:, 1:2] + 0.1, gain_of_noise(features.count[:, 0]))
    return [
        *(statistic for group in groups for statistic in group.swapaxes(0, 1)),
        xp.log1p(first) / 2,
        *(3 * xp.log((first + 0.1) / other) for other in others),
    ]


def _energies(sums: Array, counts: Array, pyramid: Pyramid) -> list[Array]:
    """Mean squared contrasts: as they are, over the level's usual one, and over the scatter."""
    xp, near, far = ops.namespace(sums), Contrast(counts, 1), Contrast(counts, 4)
    close, wide = _MEANS @ near(sums) ** 2, kept(_MEANS @ far(sums) ** 2, pyramid.on)
    # The sum of squares among the eight cells of the wide window, of which `wide` is one part.
    squares = far.mean(_MEANS @ sums**2 / counts.clip(1))
    scatter = (squares - _MEANS @ far.mean(sums) ** 2) * far.rows
    within = (scatter - wide).clip(0) / (far.rows / pyramid.width - 2).clip(1) + 1e-3
    usual = pyramid.typical(close, near.valid) + 1e-3
    widest = xp.maximum(pyramid.greatest(wide), _between_ends(sums, counts, pyramid))
    return [
        xp.sqrt(close),
        xp.sqrt(wide),
        xp.sqrt(close / usual),
        xp.sqrt(wide / usual),
        xp.sqrt(wide / (within + 0.02 * usual)),
        3 * close / (pyramid.greatest(close) + 1e-3),
        3 * wide / (widest + 1e-3),
        xp.log(usual) / 2,
    ]


def _between_ends(sums: Array, counts: Array, pyramid: Pyramid) -> Array:
    """The greatest contrast of a level's last few cells with the first few of the level above."""
    shifts, widths = np.arange(1, REACH), (CELL << np.arange(len(pyramid.sizes))).repeat(REACH - 1)
    lasts = np.add.outer(pyramid.starts, shifts).ravel() - (-pyramid.length // widths)
    firsts = np.add.outer(pyramid.starts + pyramid.sizes, shifts).ravel()
    squares = _MEANS @ Contrast(counts, REACH, (lasts, firsts))(sums) ** 2
    squares = kept(squares, 2 * widths < pyramid.length)
    return pyramid.spread(squares.reshape(*squares.shape[:-1], -1, len(shifts)).max(axis=-1))
