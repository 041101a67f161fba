"""Streams with no change, and the changes that are put into them. Axis 1 is time."""

from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter

Shape = tuple[int, int, int]


def _autoregressive(rng: np.random.Generator, shape: Shape, *coefficients: float) -> np.ndarray:
    return lfilter([1], [1, *(-np.array(coefficients))], rng.normal(size=shape), axis=1)


def _garch(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    rows, variance = rng.normal(size=shape), np.ones((shape[0], shape[2]))
    for row in rows.swapaxes(0, 1):
        row *= np.sqrt(variance)
        variance = 0.05 + 0.1 * row**2 + 0.85 * variance
    return rows


def _gappy(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    rows = rng.normal(size=shape) + 2 * rng.normal(size=(*shape[:2], 1))
    return np.where(rng.random(shape) < 0.1, np.nan, rows)


def _wave(shape: Shape, period: float) -> np.ndarray:
    return np.sin(2 * np.pi / period * np.arange(shape[1]))[:, None]


NOISES: dict[str, Callable[[np.random.Generator, Shape], np.ndarray]] = {
    "Gaussian": lambda rng, shape: rng.normal(size=shape),
    "Cauchy": lambda rng, shape: rng.standard_cauchy(shape),
    "Poisson 3": lambda rng, shape: rng.poisson(3, shape),
    "Poisson 0.1": lambda rng, shape: rng.poisson(0.1, shape),
    "correlated channels, 10% missing": _gappy,
    "AR(1) 0.7": lambda rng, shape: _autoregressive(rng, shape, 0.7),
    "Poisson with a cycle of 24": lambda rng, shape: rng.poisson(
        300 + 240 * _wave(shape, 24), shape
    ),
    "Poisson with a cycle of 30.44": lambda rng, shape: rng.poisson(
        300 + 240 * _wave(shape, 30.44), shape
    ),
    "AR(1) 0.7 with a cycle of 168": lambda rng, shape: (
        _autoregressive(rng, shape, 0.7) + 5 * _wave(shape, 168)
    ),
    "AR(1) 0.95": lambda rng, shape: _autoregressive(rng, shape, 0.95),
    "AR(1) 0.9 under noise": lambda rng, shape: (
        _autoregressive(rng, shape, 0.9) + 0.7 * rng.normal(size=shape)
    ),
    "AR(2) 0.4, 0.3": lambda rng, shape: _autoregressive(rng, shape, 0.4, 0.3),
    "exp of AR(1) 0.7": lambda rng, shape: np.exp(0.7 * _autoregressive(rng, shape, 0.7)),
    "GARCH(1, 1) 0.1, 0.85": _garch,
    "sine of period 137 in noise": lambda rng, shape: rng.normal(size=shape) + _wave(shape, 137),
    "ringing": lambda rng, shape: _autoregressive(rng, shape, 1.6, -0.85),
    "faint wander": lambda rng, shape: (
        0.1 * _autoregressive(rng, shape, 0.97) + rng.normal(size=shape)
    ),
    "rounded wander": lambda rng, shape: np.round(0.25 * _autoregressive(rng, shape, 0.98)),
    "sawtooth": lambda rng, shape: rng.gamma(6, size=shape).cumsum(axis=1) % 200,
    "random walk": lambda rng, shape: _autoregressive(rng, shape, 1.0),
}


def with_change(
    rng: np.random.Generator, kind: str, size: float, starts: np.ndarray, length: int
) -> np.ndarray:
    """One Gaussian stream for each start, with two channels for a change of correlation."""
    rows = rng.normal(size=(len(starts), length, 2 if kind == "correlation" else 1))
    for stream, start in zip(rows, starts, strict=True):
        after = stream[start:]
        if kind == "mean":
            after += size
        elif kind == "variance":
            after *= size**0.5
        else:
            after[:, 1] = size * after[:, 0] + (1 - size**2) ** 0.5 * after[:, 1]
    return rows
