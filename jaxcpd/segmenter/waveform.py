"""Features that tell one repeating motion from another: random convolutions, as in ROCKET.

Each filter reads up to a cycle of one channel (Dempster, Petitjean and Webb, 2020). Counts and
spans are `(series, 1, 1)`, or one for all.
"""

import functools

import jax
import numpy as np

from jaxcpd.preprocess import ops
from jaxcpd.preprocess.masks import centred, first_of
from jaxcpd.preprocess.ops import Array
from jaxcpd.segmenter.pyramid import CELL, cell_sums
from jaxcpd.segmenter.slow import Features

_SPACINGS, _FILTERS, _TAPS = 4, 18, 7  # filters for each spacing of the taps
_LEVEL_FILTERS = 3  # the others' weights add up to 0
_ROWS_AT_ONCE = 2**13
MOST_LINES = 6


def waveform_features(
    lines: Array, channels: Array, rows: Array, span: Array, reach: Array, seed: int
) -> Features:
    """From packed `(series, lines, rows)`, of which each series has `channels` lines.

    A span is the rows of a cycle, and a reach the rows that the widest filters read.
    """
    xp, cells = ops.namespace(lines), rows // CELL
    widest = (xp.minimum(reach, rows / 10) / (_TAPS + 1)).clip(2)
    narrower = widest ** (np.arange(_SPACINGS - 1) / (_SPACINGS - 1))
    spacings = xp.round(xp.concatenate([narrower, widest], axis=2)).astype(int)
    respond = functools.partial(_responses, seed=seed)
    most = _ROWS_AT_ONCE / lines.shape[2]
    sums = ops.by_series(respond, (lines, channels, rows, spacings), most=most)

    # A mean over one cycle hardly feels where in the cycle it starts.
    width = xp.minimum(xp.round(span / CELL).astype(int), cells // 12)
    # Near an end the filters read a mirror image, which in a clean signal is a change.
    edge = xp.minimum(-(-(_TAPS // 2) * spacings[..., -1:] // CELL) + width // 2, cells // 4)
    places = xp.minimum(xp.maximum(np.arange(sums.shape[2]), edge), cells - edge - 1)
    features = ops.take(sums, ops.collapsed(places))
    if ops.maybe(width > 1):
        firsts = xp.minimum((places - width // 2).clip(0), cells - width)
        totals = ops.pad(ops.precise(centred(first_of(sums, cells), cells)), 1, 0).cumsum(axis=2)
        means = (ops.take(totals, firsts + width) - ops.take(totals, firsts)) / width.clip(1)
        features = xp.where(width > 1, ops.single(means), features)
    block = xp.minimum(xp.round(0.7 * span / CELL).astype(int), cells // 10)
    block = xp.maximum(block, (cells // 4).clip(1, 2))
    return Features(first_of(features, cells), np.full((1, 1, 1), sums.shape[1]), cells, block)


def _responses(lines: Array, channels: Array, rows: Array, spacings: Array, seed: int) -> Array:
    """Each filter's bent output, summed over each cell: `(series, filters, cells)`."""
    xp, (series, count, length), (taps, samples) = ops.namespace(lines), lines.shape, _filters(seed)
    margin = _TAPS // 2 * ops.at_most(spacings, length // (10 * (_TAPS + 1)) + 2)
    mirrored = rows - 1 - abs(rows - 1 - abs(np.arange(-margin, length + margin)))
    wide = ops.take(lines, mirrored)
    # The filters are dealt to the channels in turn: `(series, spacings, filters, lines × taps)`.
    dealt = np.arange(samples.size).reshape(samples.shape) % channels.clip(1, count)
    weights = (dealt[..., None] == np.arange(count))[..., None] * taps[:, :, None]
    weights = weights.reshape(*dealt.shape, -1)
    offsets = margin + spacings.mT[..., None] * (np.arange(_TAPS) - _TAPS // 2)
    lines_at = np.arange(series * count).reshape(series, 1, count, 1) * wide.shape[2]
    starts, wide = (lines_at + offsets).reshape(series, _SPACINGS, -1), wide.ravel()
    # Each filter bends at its own response to one row, which suits any scale and any tails.
    chosen = (samples * (rows // CELL * CELL)).astype(int)
    bends = ops.dot(weights, wide[starts[:, :, None] + chosen[..., None]])
    step, found = ops.piece_size(lines, _ROWS_AT_ONCE, length), []
    for first in range(0, length, step):
        outputs = weights @ _stretches(wide, starts + first, min(step, length - first))
        outputs -= bends
        # The root lets small wiggles count beside large swings.
        found.append(cell_sums(xp.sqrt(abs(outputs)).reshape(series, samples.size, -1)))
    return xp.concatenate(found, axis=2)


def _stretches(line: Array, starts: Array, size: int) -> Array:
    """`size` values from each start, along a new last axis."""
    if isinstance(line, np.ndarray):
        return np.lib.stride_tricks.sliding_window_view(line, size)[starts]
    stretch = functools.partial(jax.lax.dynamic_slice_in_dim, line, slice_size=size)
    return jax.vmap(stretch)(starts.ravel()).reshape(*starts.shape, size)


@functools.lru_cache(64)
def _filters(seed: int) -> tuple[np.ndarray, np.ndarray]:
    """`(spacings, filters, taps)` weights, and how far into the series each filter bends."""
    random = np.random.default_rng(seed)
    weights = random.standard_normal((_SPACINGS, _FILTERS, _TAPS), np.float32)
    weights[:, _LEVEL_FILTERS:] -= weights[:, _LEVEL_FILTERS:].mean(axis=2, keepdims=True)
    return weights, random.random((_SPACINGS, _FILTERS))
