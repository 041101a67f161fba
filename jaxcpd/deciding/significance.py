"""How unlikely a contrast between two segments is by chance, as a surprise: -ln p."""

import math

import numpy as np
from scipy.special import betaln
from scipy.special.cython_special import betainc  # for one number, several times as fast

_TRUSTED_ROWS = 500
_SLOW_MARGIN = 1.8  # standard errors


def surprise(explained: float, rows: float, directions: int) -> float:
    """Hotelling's test, given the share of "which side is this row on?" that features explain."""
    rest, half = min(max(1 - explained, 1e-9), 1.0), directions / 2
    spare = (rows - 1 - directions) / 2
    if spare <= 0:
        return 0.0
    chance = betainc(float(spare), half, float(rest))
    if chance > 1e-290:
        return -math.log(chance)
    leading = spare * math.log(rest) + (half - 1) * math.log(explained)
    return math.log(spare) + betaln(spare, half) - leading


def residuals(line: np.ndarray, place: int) -> np.ndarray:
    """A centred line less the mean of each side."""
    rest, total = line.copy(), float(line[:place].sum())
    rest[:place] -= total / place
    rest[place:] += total / (len(line) - place)
    return rest


def dependence(rest: np.ndarray, side: int, slow: bool, usual: float) -> float:
    """How many rows are worth one independent row, in a mean of `side` rows.

    `rest` is what `residuals` leaves of a line of unit length. With `slow`, dependence that
    outlasts an autoregression of order one counts too. `usual` is the whole series' coefficient.
    """
    length, energy = len(rest), float(rest @ rest)
    if energy < 1e-9:
        return 1.0
    slope = float(rest[1:] @ rest[:-1]) / energy
    # Fitting two means biases the estimate down.
    slope = min(max(slope + (2 + 5 * slope) / length, 0.0), 0.999)
    # Among many short windows some look independent by chance, and those would be picked.
    slope += max(usual - slope, 0) * _TRUSTED_ROWS / (_TRUSTED_ROWS + length)
    factor = (1 + slope) / (1 - slope)
    span = min(side, length // 8)
    if slow and span >= 3:
        totals = rest.cumsum()
        sums = totals[span:] - totals[:-span]
        observed = float(sums @ sums) / len(sums) / span / (energy / (length - 2 * span))
        factor = max(factor, observed / math.exp(_SLOW_MARGIN * (4 * span / (3 * length)) ** 0.5))
    return min(factor, side)


def imbalance(rest: np.ndarray, place: int) -> float:
    """How much a pooled variance understates a contrast's, as in Welch's test; at least 1."""
    left, right = float(rest[:place] @ rest[:place]), float(rest[place:] @ rest[place:])
    ratio = (len(rest) - place) / place
    return max((left * ratio + right / ratio) / (left + right + 1e-9), 1.0)


def logistic_share(line: np.ndarray, place: int) -> float:
    """`explained`, as a logistic regression on a centred line of unit length would put it.

    That likelihood ratio is the saddle-point approximation to the exact test by shuffling. It
    stays right far into the tail when a side is short, or the values are skewed or tied.
    """
    length, total = len(line), float(line[:place].sum())
    share = place / length
    prior = math.log(share / (1 - share))
    baseline = place * prior + length * math.log1p(-share)
    slope = total / (share * (1 - share))
    offset = prior - slope**2 * (1 - 2 * share) / (2 * length)
    best, reached = 0.0, (0.0, prior)
    for _ in range(8):  # Newton's method; stopping early can only understate
        logits = np.minimum(slope * line + offset, 200)
        odds = np.exp(logits) + 1
        gain = float(logits[:place].sum() - np.log(odds).sum()) - baseline
        if gain < best:
            slope, offset = (slope + reached[0]) / 2, (offset + reached[1]) / 2
            continue
        best, reached = gain, (slope, offset)
        chances = 1 - 1 / odds
        weights = chances / odds
        leaning = weights * line
        curve, cross, mass = float(leaning @ line), float(leaning.sum()), float(weights.sum())
        by_slope, by_offset = total - float(chances @ line), place - float(chances.sum())
        determinant = curve * mass - cross**2
        if determinant < 1e-15:
            break
        slope_step = (mass * by_slope - cross * by_offset) / determinant
        offset_step = (curve * by_offset - cross * by_slope) / determinant
        remaining = (slope_step * by_slope + offset_step * by_offset) / 2
        if remaining < 0.03 * best:
            best += remaining
            break
        slope, offset = slope + slope_step, offset + offset_step
    return -math.expm1(-2 * best / length)
