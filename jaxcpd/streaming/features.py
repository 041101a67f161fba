"""What the device tests of one stream's `(rows, channels)` values, worked out again on the host."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jaxcpd.kernel.units import ORDERS, legendre
from jaxcpd.streaming.network import HISTORY, stream_units
from jaxcpd.streaming.ranks import EXCEEDANCE

_GAPS_AT_ONCE = 2**17


def filtered(values: np.ndarray, coefficient: np.ndarray) -> np.ndarray:
    """Less the AR(1) part. Gaps stay NaN here and below."""
    previous = np.concatenate([np.full_like(values[:1], np.nan), values[:-1]])
    return values - np.where(coefficient == 0, 0.0, coefficient * previous)


def normal_scores(values: np.ndarray) -> np.ndarray:
    """Each channel ranked as a whole, on a normal scale. Ties share a rank."""
    from scipy.special import ndtri

    scores = np.full(values.shape, np.nan)
    for column, target in zip(values.T, scores.T, strict=True):
        order = column.argsort()[: np.count_nonzero(column == column)]  # NaN sorts last
        ascending = column[order]
        edges = np.concatenate([[True], ascending[1:] != ascending[:-1], [True]]).nonzero()[0]
        if len(order):
            shares = (edges[1:] + edges[:-1]) / (2 * len(order))
            target[order] = ndtri(shares).repeat(edges[1:] - edges[:-1])
    return scores


def rank_features(values: np.ndarray, coefficient: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """As `(features * channels, rows)`: the rank, its square, and the sign of an exceedance."""
    offsets, series = offsets[offsets < len(values)], filtered(values, coefficient)
    balance, count, far = np.zeros((3, *values.T.shape), np.int8)
    step = max(_GAPS_AT_ONCE // values.size, 1)
    for some in (offsets[first : first + step] for first in range(0, len(offsets), step)):
        gap = _gaps(series, some)
        balance += ((gap > 0).view(np.int8) - (gap < 0)).sum(axis=1, dtype=np.int8)
        count += (gap == gap).sum(axis=1, dtype=np.int8)
        gap = _gaps(values, some) + 0 * gap if coefficient.any() else gap
        far += ((gap >= EXCEEDANCE).view(np.int8) - (gap <= -EXCEEDANCE)).sum(axis=1, dtype=np.int8)
    size = np.where(count > 0, count, np.float32(np.nan))
    rank = balance / np.sqrt(size * (size + 2))
    return np.concatenate([rank, rank**2, np.trunc(far / size)])


def _gaps(values: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Each row less the one at each offset before it, as `(channels, offsets, rows)`."""
    rows, channels = values.shape
    padded = np.full((channels, 2 * rows), np.nan, np.float32)
    padded[:, rows:] = values.T
    return padded[:, None, rows:] - sliding_window_view(padded, rows, axis=1)[:, rows - offsets]


def unit_features(scores: np.ndarray) -> np.ndarray:
    """The network's units as `(units, rows)`, from normal scores."""
    from scipy.special import erf

    rows, channels = scores.shape
    table = np.full((ORDERS + 1, channels, HISTORY - 1 + rows), np.nan, np.float32)
    waves = np.array(legendre(erf(scores.T / 2**0.5).astype(np.float32))[1:])
    table[0], table[1:, :, HISTORY - 1 :] = 1, centred(waves, np.nan)
    delayed = sliding_window_view(table, rows, axis=-1)[:, :, ::-1]
    channel, delay, order = np.moveaxis(stream_units(channels), -1, 0)
    first, second, third = (delayed[order[:, i], channel[:, i], delay[:, i]] for i in range(3))
    return first * second * third


def centred(features: np.ndarray, gap: float = 0.0) -> np.ndarray:
    """Less the mean along the last axis, and with `gap` for NaN."""
    missing = np.isnan(features)
    if not missing.any():
        return features - features.sum(axis=-1, keepdims=True) / max(features.shape[-1], 1)
    count = np.maximum(features.shape[-1] - missing.sum(axis=-1, keepdims=True), 1)
    known = features.copy()
    known[missing] = 0
    known -= (known.sum(axis=-1, keepdims=True) / count).astype(features.dtype)
    known[missing] = gap
    return known
