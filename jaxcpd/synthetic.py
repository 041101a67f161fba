"""The paper's three synthetic data sets: ten segments, N = 1 to 10.

Each generator returns the series, of shape `(rows, channels)`, and its change points.
"""

import numpy as np

__all__ = ["cov_jumps", "mean_jumps", "variance_jumps"]


def mean_jumps(seed: int = 0, *, segment_length: int = 200) -> tuple[np.ndarray, np.ndarray]:
    """Unit noise whose mean starts at 0 and rises by 0.2 N on entering segment N."""
    number, noise, change_points = _segments(seed, segment_length, channels=1)
    return noise + 0.1 * (number * (number + 1) - 2), change_points


def variance_jumps(seed: int = 0, *, segment_length: int = 200) -> tuple[np.ndarray, np.ndarray]:
    """Noise with standard deviation 1 in odd segments and 1 + 0.25 N in even ones."""
    number, noise, change_points = _segments(seed, segment_length, channels=1)
    return noise * np.where(number % 2, 1, 1 + 0.25 * number), change_points


def cov_jumps(seed: int = 0, *, segment_length: int = 200) -> tuple[np.ndarray, np.ndarray]:
    """Two unit channels with correlation -0.1 N in odd segments and 0.1 N in even ones."""
    number, noise, change_points = _segments(seed, segment_length, channels=2)
    correlation = np.where(number % 2, -number, number) / 10
    # Written out because the last covariance is singular and has no Cholesky factor.
    second = correlation * noise[:, :1] + np.sqrt(1 - correlation**2) * noise[:, 1:]
    return np.hstack([noise[:, :1], second]), change_points


def _segments(seed: int, length: int, channels: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's segment number N from 1 to 10, standard noise, and the change points."""
    if not isinstance(length, int | np.integer) or length < 1:
        raise ValueError(f"segment_length is {length!r}. Pass a whole number of 1 or more.")
    number = np.repeat(np.arange(1, 11), length)[:, None]
    noise = np.random.default_rng(seed).standard_normal((len(number), channels))
    return number, noise, length * np.arange(1, 10)
