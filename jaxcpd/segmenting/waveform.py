"""Features that tell one repeating motion from another: random convolutions, as in ROCKET.

Each filter reads up to a cycle of one channel (Dempster, Petitjean and Webb, 2020).
"""

import functools
from collections.abc import Sequence

import numpy as np

from jaxcpd.preparing.batches import places_by_key
from jaxcpd.preparing.smoothing import mirrored, running_mean
from jaxcpd.segmenting.pyramid import CELL

_SPACINGS, _FILTERS, _TAPS = 4, 18, 7  # filters for each spacing of the taps
_LEVEL_FILTERS = 3  # the others' weights add up to 0
_CELLS_AT_ONCE = 2**11
MOST_LINES = 6


def waveform_features(
    lines: np.ndarray, spans: Sequence[float], reaches: Sequence[float], seed: int
) -> tuple[np.ndarray, list[int]]:
    """`(series, features, cells)` from `(series, channels, rows)`, and each series' block.

    That is the cells over which its features are dependent. A span is the rows of a cycle, and a
    reach the rows that the widest filters read.
    """
    _, channels, rows = lines.shape
    cells, spacings, smoothings, blocks = rows // CELL, [], [], []
    for span, reach in zip(spans, reaches, strict=True):
        widest = max(min(reach, rows / 10) / (_TAPS + 1), 2)
        spacings.append([round(widest ** (place / (_SPACINGS - 1))) for place in range(_SPACINGS)])
        # A mean over one cycle hardly feels where in the cycle it starts.
        width = min(round(span / CELL), cells // 12)
        # Near an end the filters read a mirror image, which in a clean signal is a change.
        edge = min(-(-(_TAPS // 2) * spacings[-1][-1] // CELL) + width // 2, cells // 4)
        smoothings.append((width, edge))
        blocks.append(max(min(round(0.7 * span / CELL), cells // 10), min(2, cells // 4)))
    features = _responses(lines, np.array(spacings), *_filters(seed, channels))
    for places in places_by_key(smoothings):
        width, edge = smoothings[places[0]]
        if width > 1:
            features[places] = running_mean(features[places], width)
        features[places, :, :edge] = features[places, :, edge, None]
        features[places, :, -edge:] = features[places, :, -edge - 1, None]
    return features, blocks


def _responses(
    lines: np.ndarray, spacings: np.ndarray, weights: np.ndarray, samples: np.ndarray
) -> np.ndarray:
    """Each filter's bent output, summed over each cell. `spacings` is `(series, _SPACINGS)`."""
    series, channels, rows = lines.shape
    cells, margin = rows // CELL, _TAPS // 2 * spacings.max()
    # All lines lie end to end, and then a line of ones, through which a filter subtracts its bend.
    wide = np.concatenate([mirrored(lines, margin).ravel(), np.ones(rows, np.float32)])
    firsts = np.arange(margin, len(wide) - rows, rows + 2 * margin).reshape(-1, 1, channels, 1)
    starts = firsts + np.multiply.outer(spacings, np.arange(_TAPS) - _TAPS // 2)[:, :, None]
    # Each filter bends at its own response to one row, which suits any scale and any tails.
    chosen = (samples * (cells * CELL)).astype(int)
    bends = np.vecdot(weights, wide.take(starts[..., None, :] + chosen[..., None]))
    weights = np.insert(np.array([weights] * series), 0, -bends, axis=-1)
    starts = np.insert(starts, 0, len(wide) - rows, axis=-1)
    found = np.empty((series, samples.size, cells), np.float32)
    step, ones = max(_CELLS_AT_ONCE // cells, 1), np.ones(CELL, np.float32)
    for first in range(0, cells, _CELLS_AT_ONCE):
        count = min(_CELLS_AT_ONCE, cells - first)
        windows = np.lib.stride_tricks.sliding_window_view(wide[first * CELL :], count * CELL)
        for some in (slice(place, place + step) for place in range(0, series, step)):
            outputs = weights[some] @ windows[starts[some]]
            # The root lets small wiggles count beside large swings.
            np.sqrt(np.abs(outputs, out=outputs), out=outputs)
            sums = outputs.reshape(len(outputs), -1, CELL) @ ones
            found[some, :, first : first + count] = sums.reshape(len(sums), -1, count)
    return found if (real := weights[0].any(axis=-1).ravel()).all() else found[:, real]


@functools.lru_cache(64)
def _filters(seed: int, channels: int) -> tuple[np.ndarray, np.ndarray]:
    """`(spacings, channels, filters, taps)` weights, and where in the series each filter bends.

    The filters are dealt to the channels in turn. A channel that gets fewer is filled up with 0.
    """
    random = np.random.default_rng(seed)
    weights = random.standard_normal((_SPACINGS, _FILTERS, _TAPS), np.float32)
    weights[:, _LEVEL_FILTERS:] -= weights[:, _LEVEL_FILTERS:].mean(axis=2, keepdims=True)
    spacing, number = np.indices((_SPACINGS, _FILTERS))
    places = spacing, (spacing * _FILTERS + number) % channels, number // channels
    dealt = np.zeros((_SPACINGS, channels, -(-_FILTERS // channels), _TAPS), np.float32)
    samples = np.zeros(dealt.shape[:-1])
    dealt[places], samples[places] = weights, random.random((_SPACINGS, _FILTERS))
    return dealt, samples
