"""Slow feature analysis: the mixtures of many features whose means move most beside their noise.

It is a generalised eigenproblem (Wiskott and Sejnowski, 2002), between the covariance of the
features' long means and that of their short-term differences.
"""

import functools
from typing import NamedTuple

import jax
import numpy as np

from jaxcpd.preprocess import ops
from jaxcpd.preprocess.masks import first_of, kept
from jaxcpd.preprocess.ops import Array

_PARTS = 24  # long means take this share of the series
_MOST_WINDOWS = 4 * _PARTS - 1  # as when they take three columns each
_VALUES_AT_ONCE = 2**18


class Features(NamedTuple):
    """The counts are `(series, 1, 1)`, or one for all."""

    values: Array  # `(series, features, columns)`, packed, with a mean of 0 along the columns
    count: Array  # the features that are not all 0
    columns: Array
    block: Array  # the columns over which they are dependent


def slowest(features: Features, wanted: int, ridge: float, least: float) -> tuple[Array, Array]:
    """`(series, wanted, features)` directions with noise of variance 1, and each one's gain.

    The gain is the variance of its long means. If there are too few directions, the last are 0.
    The features' noise is taken to have a variance of `least` or more.
    """
    solve = functools.partial(_slowest, wanted=wanted, ridge=ridge, least=least)
    most, keys = _VALUES_AT_ONCE / features.values[0].size, features[2:]
    return ops.by_series(solve, [features], most=most, keys=keys)


def gain_of_noise(features: Array) -> Array:
    """About the greatest gain among independent features (Marchenko and Pastur, 1967)."""
    return (1 + (features / (1.25 * _PARTS)) ** 0.5) ** 2


def _slowest(features: Features, wanted: int, ridge: float, least: float) -> tuple[Array, Array]:
    xp, (values, _, columns, block) = ops.namespace(features.values), features
    width = xp.maximum(columns // _PARTS, block)
    means, windows, _ = _sliding_sums(values, columns, width, _MOST_WINDOWS)
    means, noise = ops.precise(means) / windows.clip(1) ** 0.5, _noise(features, ridge, least)
    if means.shape[-2] > means.shape[-1]:  # the smaller of the two Gram matrices serves
        solved = ops.each_series(xp.linalg.solve, noise, means)
        gains, vectors = _leading(means.mT @ solved, wanted)
        rounding = 1e-12 + xp.finfo(gains.dtype).eps * gains[:, :1]
        found = vectors @ solved.mT / xp.sqrt(gains + rounding)[..., None]
    else:
        whitening = ops.each_series(_inverse_root, noise)
        white = whitening @ means
        gains, vectors = _leading(white @ white.mT, wanted)
        found = vectors @ whitening
    return kept(found, np.arange(wanted)[:, None] < windows), ops.single(gains)


def _noise(features: Features, ridge: float, least: float) -> Array:
    """The covariance of a sum of columns, for each column."""
    xp, (values, count, columns, block) = ops.namespace(features.values), features
    sums, windows, stride = _sliding_sums(values, columns, block, values.shape[-1])
    apart = block // stride
    later = ops.take(sums, np.arange(sums.shape[-1]) + ops.collapsed(apart))
    gaps = first_of(later - sums, windows - apart)
    # With few differences to estimate it from, the covariance is drawn towards its diagonal.
    shrunk = 1 + ridge + count * block / (4 * columns.clip(1))
    noise = ops.precise(gaps @ gaps.mT) / (2 * (windows - apart).clip(1) * shrunk)
    own = shrunk * xp.linalg.diagonal(noise)[:, None]
    own += ops.total(own) / shrunk * (1e-6 / count.clip(1)) + least / shrunk
    return xp.where(np.eye(values.shape[1], dtype=bool), own, noise)


def _inverse_root(noise: Array) -> Array:
    lower = ops.namespace(noise).linalg.cholesky(noise)
    if isinstance(lower, np.ndarray):
        return np.linalg.inv(lower)
    identity = jax.numpy.broadcast_to(np.eye(lower.shape[-1], dtype=lower.dtype), lower.shape)
    return jax.scipy.linalg.solve_triangular(lower, identity, lower=True)


def _leading(gram: Array, count: int) -> tuple[Array, Array]:
    """The greatest eigenvalues, and their vectors as rows."""
    values, vectors = ops.each_series(ops.namespace(gram).linalg.eigh, gram)
    short = max(count - values.shape[-1], 0)
    gains, vectors = (ops.pad(one[..., ::-1][..., :count], 0, short) for one in (values, vectors))
    return gains.clip(0), vectors.mT


def _sliding_sums(values: Array, columns: Array, width: Array, most: int) -> tuple[Array, ...]:
    """Sums of about `width` columns over the root of their number; their count; and their stride.

    There are no more than `most`, and each overlaps the next by half.
    """
    xp, stride, paired = ops.namespace(values), (width // 2).clip(1), width > 1
    windows = columns // stride - paired
    size = ops.at_most(windows, min(most, values.shape[-1]))
    if isinstance(stride, np.ndarray):  # it is the same for all
        halves = ops.block_sums(values, step) if (step := int(stride.max())) > 1 else values
    else:
        totals = ops.pad(values, 1, 0).cumsum(axis=-1)
        halves = xp.diff(ops.take(totals, stride * np.arange(size + 2)), axis=-1)
    if not ops.maybe(paired):
        return halves[..., :size], windows, stride
    sums = halves[..., :size] + halves[..., 1 : size + 1] * ops.single(paired)
    return (
        first_of(sums * ((stride * (1 + paired)) ** -0.5).astype(sums.dtype), windows),
        windows,
        stride,
    )
