"""Features that tell one repeating motion from another: random convolutions, as in ROCKET.

Each filter reads up to a cycle of one channel (Dempster, Petitjean and Webb, 2020).
"""

import functools

import numpy as np

from jaxcpd.preparing.smoothing import mirrored, running_mean
from jaxcpd.segmenting.pyramid import CELL

_SPACINGS, _FILTERS, _TAPS = 4, 18, 7  # filters for each spacing of the taps
_LEVEL_FILTERS = 3  # the others' weights add up to 0
_CELLS_AT_ONCE = 2**10
MOST_LINES = 6


def waveform_features(
    lines: np.ndarray, span: float, reach: float, seed: int
) -> tuple[np.ndarray, int]:
    """`(features, cells)` from `(channels, rows)`, and the cells over which they are dependent.

    `span` is the rows of a cycle, and `reach` the rows that the widest filters read.
    """
    cells = lines.shape[1] // CELL
    widest = max(min(reach, lines.shape[1] / 10) / (_TAPS + 1), 2)
    spacings = [round(widest ** (place / (_SPACINGS - 1))) for place in range(_SPACINGS)]
    features = _responses(lines, spacings, *_filters(seed, len(lines)))
    # A mean over one cycle hardly feels where in the cycle it starts.
    if (width := min(round(span / CELL), cells // 12)) > 1:
        features = running_mean(features, width)
    # Near an end the filters read a mirror image, which in a clean signal is a change.
    edge = min(-(-(_TAPS // 2) * spacings[-1] // CELL) + width // 2, cells // 4)
    features[:, :edge], features[:, -edge:] = features[:, edge, None], features[:, -edge - 1, None]
    return features, max(min(round(0.7 * span / CELL), cells // 10), min(2, cells // 4))


def _responses(
    lines: np.ndarray, spacings: list[int], weights: np.ndarray, samples: np.ndarray
) -> np.ndarray:
    """Each filter's bent output, summed over each cell."""
    cells, margin = lines.shape[1] // CELL, _TAPS // 2 * spacings[-1]
    wide = mirrored(lines, margin)
    # Where each tap starts, for `(spacings, taps * channels)`, with the channels end to end.
    taps = np.multiply.outer(spacings, np.arange(_TAPS) - _TAPS // 2)[..., None]
    starts = (taps + np.arange(margin, wide.size, wide.shape[1])).reshape(_SPACINGS, -1)
    # Each filter bends at its own response to one row, which suits any scale and any tails.
    rows = (samples * (cells * CELL)).astype(int)
    bends = np.vecdot(weights, wide.take(starts[:, None] + rows[..., None]))[..., None]
    found = np.empty((_SPACINGS, _FILTERS, cells), np.float32)
    for first in range(0, cells, _CELLS_AT_ONCE):
        count = min(_CELLS_AT_ONCE, cells - first) * CELL
        windows = np.lib.stride_tricks.sliding_window_view(wide.ravel(), count)
        outputs = weights @ windows[starts + first * CELL]
        outputs -= bends
        # The root lets small wiggles count beside large swings.
        np.sqrt(np.abs(outputs, out=outputs), out=outputs)
        sums = outputs.reshape(-1, CELL) @ np.ones(CELL, np.float32)
        found[..., first : first + _CELLS_AT_ONCE] = sums.reshape(_SPACINGS, _FILTERS, -1)
    return found.reshape(-1, cells)


@functools.lru_cache(64)
def _filters(seed: int, channels: int) -> tuple[np.ndarray, np.ndarray]:
    """`(spacings, filters, taps * channels)` weights, and where in the series each filter bends."""
    random = np.random.default_rng(seed)
    weights = random.standard_normal((_SPACINGS, _FILTERS, _TAPS, 1), np.float32)
    weights[:, _LEVEL_FILTERS:] -= weights[:, _LEVEL_FILTERS:].mean(axis=2, keepdims=True)
    reads = np.arange(_SPACINGS * _FILTERS).reshape(_SPACINGS, _FILTERS, 1, 1) % channels
    weights = (weights * (reads == np.arange(channels))).reshape(_SPACINGS, _FILTERS, -1)
    return weights, random.random((_SPACINGS, _FILTERS))
