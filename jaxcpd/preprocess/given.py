"""What given channels explain of a watched one, and what they leave unexplained.

The model is additive (Hastie and Tibshirani, 1986). Each given channel moves the watched one's
level, or its logarithm, by a broken line or by one height a category. It may scale the noise too.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxcpd.arrays import MOST_CATEGORIES, is_category
from jaxcpd.preprocess.ops import Array
from jaxcpd.preprocess.regression import regress

KNOTS = MOST_CATEGORIES
FEWEST_ROWS = 10
_BENDS = 7
_EXTRAPOLATED = 0.25  # of a given channel's range, to each side
_WILD = 3  # such ranges
_MOST_HARMONICS = 12
_RESOLUTION = 1e-7  # of the watched range; what is left below it is rounding


class Effect(NamedTuple):
    """On one watched channel. Tables are `(given channels, KNOTS)`."""

    counts: Array  # of each given channel's knots; negative for categories, and 0 before any fit
    knots: Array
    heights: Array
    spreads: Array  # the logarithm of the noise's scale
    multiplies: Array
    level: Array
    resolution: Array


def fit_effect(
    values: np.ndarray, given: np.ndarray, places: np.ndarray, periods: Sequence[float] = ()
) -> tuple[Effect, np.ndarray] | None:
    """The effect, and the level that is left at each row. None if too few rows are whole.

    `given` is `(rows, given channels)`. `periods` are the watched channel's own seasons, in the
    units of `places`.
    """
    used = np.isfinite(values) & np.isfinite(given).all(axis=1)
    if used.sum() < FEWEST_ROWS:
        return None
    counts, knots = map(np.array, zip(*(_knots(column) for column in given[used].T), strict=True))
    used[used] = np.isfinite(_total(counts, knots, 0 * knots, given[used], False))
    if used.sum() < FEWEST_ROWS:
        return None
    values, given, seasons = values[used], given[used], _harmonics(places[used], periods)
    fit = _fit(values, counts, knots, given, seasons, False)
    if values.min() > 0:
        product = _fit(np.log(values), counts, knots, given, seasons, True)
        if product.cost + np.log(values).mean() < fit.cost - 0.01:
            fit = product._replace(rest=np.exp(product.rest))
    low, high = np.quantile(values, [0.05, 0.95])
    resolution = _RESOLUTION * (high - low or abs(high) or 1)
    level = float(np.median(fit.rest))
    effect = Effect(counts, knots, fit.heights, 0 * knots, fit.logarithms, level, resolution)
    sizes = np.abs(unexplained(effect, values, given) - fit.rest)
    if (usual := np.median(sizes)) > 100 * resolution:
        noise = _fit(np.log(sizes / usual + 0.3), counts, knots, given, seasons, fit.logarithms)
        # The added 0.3 flattens the logarithm's slope by about a third.
        effect = effect._replace(spreads=1.45 * noise.heights * noise.significant)
    return effect, np.interp(np.arange(len(used)), np.flatnonzero(used), fit.rest)


def unexplained(
    effect: Effect, values: np.ndarray, given: np.ndarray, level: np.ndarray | None = None
) -> np.ndarray:
    """The values as they would be with the given channels at their means.

    A row is NaN where a given value is missing, or unlike any that was fitted. The noise is scaled
    about `level`, or else about the effect's own.
    """
    counts, knots, heights, spreads, multiplies, usual, resolution = effect
    height = _total(counts, knots, heights, given, multiplies)
    with np.errstate(over="ignore", invalid="ignore"):
        rest = values * np.exp(-height) if multiplies else values - height
        if spreads.any():
            centre = usual if level is None else level
            scale = np.exp(_total(counts, knots, spreads, given, multiplies))
            rest = centre + (rest - centre) / scale
        return usual + np.round((rest - usual) / resolution) * resolution


class _Fit(NamedTuple):
    heights: np.ndarray
    rest: np.ndarray  # the fitted level and seasons at each row
    cost: float  # the logarithm of the usual error
    significant: bool
    logarithms: bool


def _knots(column: np.ndarray) -> tuple[int, np.ndarray]:
    distinct, sizes = np.unique(column, return_counts=True)
    repeated = len(column) >= len(distinct) * (8 if (distinct % 1).any() else 3)
    if (categories := is_category(distinct[0])) or (len(distinct) <= KNOTS and repeated):
        knots, categories = np.sort(distinct[np.argsort(-sizes, kind="stable")[:KNOTS]]), True
    else:
        low, high = np.quantile(column, [0.01, 0.99], method="nearest")
        tame = column[np.abs(column - (low + high) / 2) <= (_WILD + 0.5) * (high - low)]
        inner = np.quantile(tame, np.arange(1, _BENDS + 1) / (_BENDS + 1))
        least, most, margin = tame.min(), tame.max(), _EXTRAPOLATED * np.ptp(tame)
        first = max(least - margin, least / 2) if least > 0 else least - margin
        knots = np.unique([first, *inner[(inner > least) & (inner < most)], most + margin])
    count = -len(knots) if categories or len(knots) == 1 else len(knots)
    return count, np.pad(knots, (0, KNOTS - len(knots)))


def _along(values: np.ndarray, knots: np.ndarray, logarithms: bool) -> np.ndarray:
    """Numbers from 0 at the first knot to 1 at the last. In a product, a power is then a line."""
    ends = knots[[0, -1]]
    if logarithms and knots[0] > 0:
        values, ends = np.log(np.maximum(values, knots[0] / 2)), np.log(ends)
    return (values - ends[0]) / (ends[1] - ends[0])


def _total(
    counts: np.ndarray, knots: np.ndarray, heights: np.ndarray, given: np.ndarray, logarithms: bool
) -> np.ndarray:
    total = np.zeros(len(given))
    for count, all_knots, own, column in zip(counts, knots, heights, given.T, strict=True):
        at, own = all_knots[: abs(count)], own[: abs(count)]
        if count > 0:
            along, at = _along(column, at, logarithms), _along(at, at, logarithms)
            total += np.interp(along, at, own, np.nan, np.nan)
        elif count:
            place = at.searchsorted(column).clip(max=len(at) - 1)
            total += np.where(at[place] == column, own[place], np.nan)
        else:
            total += np.nan
    return total


def _terms(values: np.ndarray, count: int, knots: np.ndarray, logarithms: bool) -> np.ndarray:
    """`(rows, terms)`: a flag for each category but the first, or a line and then its bends."""
    knots = knots[: abs(count)]
    if count < 0:
        return 1.0 * (values[:, None] == knots[1:])
    along = _along(values, knots, logarithms)
    return np.maximum(along[:, None] - _along(knots, knots, logarithms)[:-1], 0)


def _fit(
    values: np.ndarray,
    counts: np.ndarray,
    knots: np.ndarray,
    given: np.ndarray,
    seasons: np.ndarray,
    logarithms: bool,
) -> _Fit:
    terms = [_terms(*each, logarithms) for each in zip(given.T, counts, knots, strict=True)]
    bends = np.concatenate([np.arange(abs(count) - 1) * (count > 0) for count in counts]) > 0
    means = [own.mean(axis=0) for own in terms]
    found = regress(values, np.hstack(terms) - np.concatenate(means), bends, seasons)
    heights = np.zeros(knots.shape)
    slopes = np.split(found.slopes, np.cumsum(np.abs(counts) - 1)[:-1])
    for line, count, at, mean, own in zip(heights, counts, knots, means, slopes, strict=True):
        line[: abs(count)] = (_terms(at[: abs(count)], count, at, logarithms) - mean) @ own
    return _Fit(heights, found.rest, float(np.log(found.error)), found.significant, logarithms)


def _harmonics(places: np.ndarray, periods: Sequence[float]) -> np.ndarray:
    paces = [
        order / period
        for period in periods
        for order in range(1, min(int(period / 2), _MOST_HARMONICS, len(places) // 24) + 1)
    ]
    angles = 2 * np.pi * np.outer(places, paces)
    return np.hstack([np.sin(angles), np.cos(angles)])
