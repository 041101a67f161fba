"""The right-hand sides of Theorems 3 and 4. `share` is always ν/N."""

import functools

import numpy as np
from scipy import special

from theory.gaussians import Change, Part, log_moments

# The integrand falls as exp(-π t), and the trapezoid rule's error as exp(-π / step).
_REACH, _STEP = 16.0, 1 / 32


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
    """w (E1 - E0) log(1 - w + w r), as one integral however many the channels are.

    With c = logit w, the logarithm is a constant plus softplus(log r + c), and

        softplus(x) = 1/(2π) ∫ exp(s x) π / (s sin πs) dt,  along s = 1/2 + it.

    So E0 needs only the moments M(s) = E0 r^s, which have a closed form. E1 needs M(1 - s),
    through softplus(x) = x + softplus(-x). The terms that remain when M = 1 cancel.
    """
    if share == 0:
        return 0.0
    means, variances, directions = np.array(parts).T
    forward = directions @ (variances - 1 + means**2 - np.log(variances)) / 2  # E1 log r
    if share == 1:
        backward = directions @ ((1 + means**2) / variances - 1 + np.log(variances)) / 2
        return float(forward + backward)
    step = 2 * _STEP if coarse else _STEP
    powers, odds = 0.5 + 1j * np.arange(-_REACH, _REACH, step), special.logit(share)
    old = np.expm1(log_moments(parts, powers)) * np.exp(powers * odds)
    new = np.expm1(log_moments(parts, 1 - powers)) * np.exp(-powers * odds)
    integral = ((new - old) / (powers * np.sin(np.pi * powers))).sum().real * step / 2
    return float(share * (forward + integral))
