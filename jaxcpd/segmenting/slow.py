"""Slow feature analysis: the mixtures of many features whose means move most beside their noise.

It is a generalised eigenproblem (Wiskott and Sejnowski, 2002), between the covariance of the
features' long means and that of their short-term differences. Features are `(..., features,
columns)`, with a mean of 0 along the columns.
"""

from typing import NamedTuple

import numpy as np

_PARTS = 24  # long means take this share of the series


class Moments(NamedTuple):
    noise: np.ndarray  # `(..., features, features)`: the covariance of a sum of columns, a column
    means: np.ndarray  # `(..., features, windows)`, whose Gram matrix is the long means' covariance


def moments(features: np.ndarray, block: int, ridge: float, least: float = 1e-14) -> Moments:
    """The features are dependent over `block` columns, and have a noise variance of `least`."""
    count, columns = features.shape[-2:]
    sums, stride = _sliding_sums(features, block)
    gaps = sums[..., block // stride :] - sums[..., : -(block // stride)]
    # With few differences to estimate it from, the covariance is drawn towards its diagonal.
    ridge += count * block / (4 * columns)
    noise = (gaps @ gaps.mT).astype(np.float64) / (2 * gaps.shape[-1] * (1 + ridge))
    own = np.einsum("...ii->...i", noise)  # a view of the diagonal
    own += ridge * own + (own.sum(axis=-1, keepdims=True) * (1e-6 / count) + least / (1 + ridge))
    means, _ = _sliding_sums(features, max(columns // _PARTS, block))
    return Moments(noise, means.astype(np.float64) / means.shape[-1] ** 0.5)


def slowest(noise: np.ndarray, means: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """`(..., count, features)` directions with noise of variance 1, and each one's gain.

    The gain is the variance of its long means. If there are too few directions, the last are 0.
    """
    if means.shape[-2] > means.shape[-1]:  # the smaller of the two Gram matrices serves
        solved = np.linalg.solve(noise, means)
        gains, vectors = _leading(means.mT @ solved, count)
        found = vectors @ solved.mT / np.sqrt(gains + 1e-12)[..., None]
    else:
        whitening = np.linalg.inv(np.linalg.cholesky(noise))
        white = whitening @ means
        gains, vectors = _leading(white @ white.mT, count)
        found = vectors @ whitening
    return found, gains.astype(np.float32)


def gain_of_noise(features: int) -> float:
    """About the greatest gain among independent features (Marchenko and Pastur, 1967)."""
    return (1 + np.sqrt(features / (1.25 * _PARTS))) ** 2


def _leading(gram: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The greatest eigenvalues, and their vectors as rows."""
    values, vectors = np.linalg.eigh(gram)
    gains, kept = np.zeros((*values.shape[:-1], count)), min(count, values.shape[-1])
    rows = np.zeros((*gains.shape, values.shape[-1]))
    gains[..., :kept] = values[..., ::-1][..., :kept].clip(0)
    rows[..., :kept, :] = vectors.mT[..., ::-1, :][..., :kept, :]
    return gains, rows


def _sliding_sums(features: np.ndarray, width: int) -> tuple[np.ndarray, int]:
    """Sums of about `width` columns over the root of their number, and the stride between them."""
    if width == 1:
        return features, 1
    stride = width // 2
    count = features.shape[-1] // stride
    halves = features[..., : count * stride]
    if stride > 1:
        parts = np.ascontiguousarray(halves).reshape(*features.shape[:-2], -1, stride)
        halves = (parts @ np.ones(stride, features.dtype)).reshape(*features.shape[:-1], count)
    return (halves[..., :-1] + halves[..., 1:]) * (2 * stride) ** -0.5, stride
