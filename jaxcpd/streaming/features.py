"""What the device tests of one stream's `(rows, channels)` values, worked out again on the host."""

import numpy as np
from numpy.polynomial.legendre import legvander

from jaxcpd.kernel.units import ORDERS
from jaxcpd.streaming.network import HISTORY, stream_units
from jaxcpd.streaming.ranks import EXCEEDANCE


def filtered(values: np.ndarray, coefficient: np.ndarray) -> np.ndarray:
    """Less the AR(1) part. Gaps stay NaN here and below."""
    previous = np.concatenate([np.full_like(values[:1], np.nan), values[:-1]])
    return values - np.where(coefficient == 0, 0.0, coefficient * previous)


def normal_scores(values: np.ndarray) -> np.ndarray:
    """Each channel ranked as a whole, on a normal scale. Ties share a rank."""
    from scipy.special import ndtri

    scores = np.full(values.shape, np.nan)
    for column, target in zip(values.T, scores.T, strict=True):
        present = ~np.isnan(column)
        _, which, counts = np.unique(column[present], return_inverse=True, return_counts=True)
        target[present] = ndtri((counts.cumsum() - counts / 2) / max(counts.sum(), 1))[which]
    return scores


def rank_features(values: np.ndarray, coefficient: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """As `(features * channels, rows)`: the rank, its square, and the sign of an exceedance."""
    plain = np.ascontiguousarray(values.T, np.float32)
    series = np.ascontiguousarray(filtered(values, coefficient).T, np.float32)
    balance, count, far = np.zeros((3, *series.shape), np.int8)
    for offset in offsets[offsets < len(values)]:
        gap = series[:, offset:] - series[:, :-offset]
        balance[:, offset:] += (gap > 0).view(np.int8) - (gap < 0)
        count[:, offset:] += gap == gap
        gap = plain[:, offset:] - plain[:, :-offset] + 0 * gap if coefficient.any() else gap
        far[:, offset:] += (gap >= EXCEEDANCE).view(np.int8) - (gap <= -EXCEEDANCE)
    size = np.where(count > 0, count, np.float32(np.nan))
    rank = balance / np.sqrt(size * (size + 2))
    return np.concatenate([rank, rank**2, np.trunc(far / size)])


def unit_features(scores: np.ndarray) -> np.ndarray:
    """The network's units as `(units, rows)`, from normal scores."""
    from scipy.special import erf

    rows, channels = scores.shape
    inputs = np.pad(erf(scores.T / 2**0.5), ((0, 0), (HISTORY - 1, 0)), constant_values=np.nan)
    table = centred(np.moveaxis(legvander(inputs.astype(np.float32), ORDERS), -1, 0), np.nan)
    table[0] = 1
    delayed = np.lib.stride_tricks.sliding_window_view(table, rows, axis=-1)[:, :, ::-1]
    channel, delay, order = np.moveaxis(stream_units(channels), -1, 0)
    first, second, third = (delayed[order[:, i], channel[:, i], delay[:, i]] for i in range(3))
    return first * second * third


def centred(features: np.ndarray, gap: float = 0.0) -> np.ndarray:
    """Less the mean along the last axis, and with `gap` for NaN."""
    missing = np.isnan(features)
    count = np.maximum(features.shape[-1] - missing.sum(axis=-1, keepdims=True), 1)
    mean = np.where(missing, 0, features).sum(axis=-1, keepdims=True) / count
    return np.where(missing, gap, features - mean.astype(features.dtype))
