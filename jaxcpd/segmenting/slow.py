"""Slow feature analysis: the mixtures of many features whose means move most beside their noise.

It is a generalised eigenproblem (Wiskott and Sejnowski, 2002). The features are whitened by the
covariance of their short-term differences, and the leading directions of their long means remain.
"""

import numpy as np

_PARTS = 24  # long means take this share of the series


def whitening(features: np.ndarray, block: int, ridge: float, least: float = 1e-14) -> np.ndarray:
    """The matrix after which the noise of a sum of columns has a variance near 1 a column.

    Each feature is taken to have a noise variance of `least` or more.
    """
    means, stride = _sliding_sums(features, block)
    gaps = means[:, block // stride :] - means[:, : -(block // stride)]
    noise = (gaps @ gaps.T).astype(np.float64) / (2 * gaps.shape[1])
    own = np.diag(noise)
    # With few differences to estimate it from, the covariance is drawn towards its diagonal.
    ridge += len(features) * block / (4 * features.shape[1])
    noise += np.diag(ridge * own + 1e-6 * own.mean() + least)
    return (np.linalg.inv(np.linalg.cholesky(noise)) * np.sqrt(1 + ridge)).astype(features.dtype)


def slowest(white: np.ndarray, block: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """`(count, features)` directions, and the variance of each one's long means over its noise."""
    means, _ = _sliding_sums(white, max(white.shape[1] // _PARTS, block))
    means = means.astype(np.float64)
    wide = len(means) > means.shape[1]  # the smaller of the two Gram matrices serves
    gains, vectors = np.linalg.eigh(means.T @ means if wide else means @ means.T)
    gains, vectors = gains[::-1][:count].clip(0), vectors[:, ::-1][:, :count]
    if wide:
        vectors = means @ vectors / np.sqrt(gains + 1e-12)
    directions, ratios = np.zeros((count, len(white)), white.dtype), np.zeros(count, np.float32)
    directions[: len(gains)], ratios[: len(gains)] = vectors.T, gains / means.shape[1]
    return directions, ratios


def gain_of_noise(features: int) -> float:
    """About the greatest gain among independent features (Marchenko and Pastur, 1967)."""
    return (1 + np.sqrt(features / (1.25 * _PARTS))) ** 2


def _sliding_sums(features: np.ndarray, width: int) -> tuple[np.ndarray, int]:
    """Sums of about `width` columns over the root of their number, and the stride between them."""
    if width == 1:
        return features, 1
    stride = width // 2
    count = features.shape[1] // stride
    halves = features[:, : count * stride].reshape(len(features), count, stride)
    sums = halves @ np.ones(stride, features.dtype)
    return (sums[:, :-1] + sums[:, 1:]) * (2 * stride) ** -0.5, stride
