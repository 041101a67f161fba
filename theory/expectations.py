"""The right-hand sides of Theorems 3 and 4. `share` is always ν/N."""

import functools

import numpy as np
from scipy import special, stats

from theory.gaussians import Change, Part

# Probability left outside the range of a quadrature rule, on each side.
_TAIL = 1e-24


def online_score(change: Change, share: float) -> float:
    """Theorem 3, in closed form."""
    return share * change.symmetric_divergence()


def offline_score(change: Change, share: float) -> float:
    """Theorem 4, by quadrature."""
    return _offline(change.parts, share, coarse=False)


def offline_error(change: Change, share: float) -> float:
    """An estimate of the error of `offline_score`: its distance from a rule half as fine."""
    return abs(offline_score(change, share) - _offline(change.parts, share, coarse=True))


def offline_score_leaving(change: Change, share: float) -> float:
    """Theorem 4 when all recent rows are new and only `share` of the reference rows are old."""
    # The two laws swap roles. In coordinates that make p1 standard, p0 has these parts.
    swapped = tuple(
        Part(-mean / np.sqrt(variance), 1 / variance, directions)
        for mean, variance, directions in change.parts
    )
    return _offline(swapped, share, coarse=False)


def mixture_log_ratio(log_ratio: np.ndarray, share: float) -> np.ndarray:
    """log(1 + share (r - 1)) from log r, accurate for tiny shares and for huge ratios."""
    if share in (0, 1):
        return share * log_ratio
    near = np.log1p(share * np.expm1(np.minimum(log_ratio, 500.0)))
    return np.where(log_ratio < 500.0, near, np.log(share) + log_ratio)


@functools.lru_cache(maxsize=4096)
def _offline(parts: tuple[Part, ...], share: float, *, coarse: bool) -> float:
    nodes = (1024 if len(parts) == 1 else 256) // (2 if coarse else 1)
    old, new = (
        weights @ mixture_log_ratio(log_ratios, share)
        for log_ratios, weights in (_rule(parts, nodes, after) for after in (False, True))
    )
    return float(share * (new - old))


@functools.lru_cache(maxsize=16)
def _rule(parts: tuple[Part, ...], nodes: int, after: bool) -> tuple[np.ndarray, np.ndarray]:
    """Values of log(p1/p0) with their weights under p0 or p1: one Gauss-Legendre axis a part."""
    log_ratios, weights = np.zeros(1), np.ones(1)
    unit_points, unit_weights = special.roots_legendre(nodes)
    for mean, variance, directions in parts:
        # Without a shift the ratio depends on the radius alone, however many the directions.
        law = stats.norm() if mean else stats.chi(directions)
        low, high = law.ppf(_TAIL), law.isf(_TAIL)
        standard = low + (high - low) * (unit_points + 1) / 2
        masses = unit_weights * law.pdf(standard)
        points = mean + np.sqrt(variance) * standard if after else standard
        part = (points**2 - (points - mean) ** 2 / variance - directions * np.log(variance)) / 2
        log_ratios = np.add.outer(log_ratios, part).ravel()
        weights = np.outer(weights, masses / masses.sum()).ravel()
    return log_ratios, weights
