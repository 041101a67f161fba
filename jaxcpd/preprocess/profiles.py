"""Fits one season to one channel: its exact period, its profile, and whether it adds or multiplies.

The level and the profile are fitted in turn (backfitting), as in STL.
"""

import math
from typing import NamedTuple

import numpy as np

from jaxcpd.preprocess.masks import median_of
from jaxcpd.preprocess.smoothing import median_of_five, remedian, running_mean

DARK = 0.1  # rows at which a season multiplies by less say nothing of the level
FEWEST_CALENDAR_CYCLES = 2.9  # a period that the clock suggests needs less proof
_ROWS_A_KNOT = 10
_ROUNDS, _PLAIN_ROUNDS = 6, 2
_PARTS = 6
_STEADY = 0.25  # of its usual size, that a season must keep in nearly every part of the series
_RECURRING = 0.25  # the least autocorrelation
_PLAIN_EDGE = 4  # times the mean misfit
_FAIR_PART = 0.15  # of each cycle, that it must fill


class Season(NamedTuple):
    period: float
    profile: np.ndarray  # for each grid point, what is added; or the factor less 1
    multiplies: bool
    cost: float  # the negative log-likelihood of a row
    steady: bool  # whether it is there throughout
    steady_line: bool  # whether the plain sine of that period is
    telling: bool  # whether it fills a fair part of each cycle


def fit_season(
    values: np.ndarray,
    present: np.ndarray,
    period: float,
    zero: float,
    sharp: bool = True,
    weekend: np.ndarray | None = None,
) -> Season:
    """`values` are on an even grid. `zero` is where 0 lies among them; NaN rules out a product.

    A `sharp` profile may have edges between its knots, which only an exact period keeps in place.
    With the rows of the `weekend`, the period is a week, and its days share two profiles.
    """
    length = len(values)
    fits = [_backfit(values, present, period, None, sharp, weekend)]
    if not math.isnan(zero):
        fits.append(_backfit(values, present, period, zero, sharp, weekend))
    best = int(np.argmin([cost for _, _, cost in fits]))
    profile, swing, cost = fits[best]
    swing, parts = swing * present, np.arange(length) * _PARTS // length
    seen = (values - _cycle_mean(values, period)) * present
    powers = np.bincount(parts, swing**2)
    steady = _is_steady(np.bincount(parts, swing * seen), powers)
    # A profile has many knots, so it can learn by heart a stretch that has another period.
    wave, sizes = _turns(np.arange(length) / period), np.sqrt(powers * np.bincount(parts, present))
    along = np.bincount(parts, seen * (wave * (seen @ wave).conj()).real)
    steady_line = _is_steady(along * sizes.sum(), sizes * along.sum())
    telling = _fills_a_fair_part(profile[present])
    return Season(period, profile, bool(best), cost, steady, steady_line, telling)


def _is_steady(found: np.ndarray, expected: np.ndarray) -> bool:
    """Both hold a season's size in each part of the series."""
    return bool((found < _STEADY * expected).sum() <= 1)


def has_pulses(values: np.ndarray, present: np.ndarray, period: float) -> bool:
    """Whether brief pulses come back at this period, three times or more. Ranks would hide them."""
    swing = (values - _cycle_mean(values, period)) * present
    lags = round(period), round(2 * period)
    recur = all(swing[lag:] @ swing[:-lag] > _RECURRING * (swing @ swing) for lag in lags)
    return recur and not _fills_a_fair_part(swing[present])


def _fills_a_fair_part(wave: np.ndarray) -> bool:
    squares = wave**2
    return bool(squares.mean() ** 2 > _FAIR_PART * (squares**2).mean())


def is_staircase(values: np.ndarray, present: np.ndarray, period: float) -> bool:
    """Even stairs are a line plus a sawtooth, whose n-th overtone is one rise over n π."""
    rows = np.arange(len(values))
    swing = (values - _cycle_mean(values, period)) * present
    wave = _turns(rows / period)
    first, second = (2 * abs((turns * swing).sum()) / present.sum() for turns in (wave, wave**2))
    time = (rows - len(rows) / 2) * present
    rise = abs(values @ time / (time @ time)) * period
    return bool(0.55 * rise < np.pi * first < 1.82 * rise and second > first / 4)


def has_uneven_steps(values: np.ndarray, present: np.ndarray, season: Season) -> bool:
    """Whether it only looks like a square wave: its halves are flat, each at a level of its own."""
    high = season.profile > 0
    halves = np.cumsum(np.diff(high, prepend=high[0]))
    if (
        season.period < 2 * _ROWS_A_KNOT
        or not 4 < halves[-1] <= 2 * len(values) / season.period + 1
    ):
        return False
    levels = np.bincount(halves, values * present) / np.bincount(halves, present).clip(1)
    noise = np.median(np.abs(np.diff(values[present]))) / 2**0.5
    flat = np.median(np.abs(values - levels[halves])[present]) < 1.12 * noise
    # A load that is switched on and off may vary while it is on, but it has one floor.
    moves = levels[2:] - levels[:-2]
    moves = np.abs(moves - np.median(moves))  # beyond any trend
    least = max(noise, 0.08 * np.median(np.abs(np.diff(levels))))
    return bool(flat and min(np.median(moves), moves[::2].mean(), moves[1::2].mean()) > least)


def refined_period(values: np.ndarray, present: np.ndarray, period: float) -> float:
    """Follow the wave's drifting phase to its period, and prefer a whole number of rows."""
    length = len(values)
    time = np.arange(length) / length - 0.5
    taper = np.cos(np.pi * time) ** 2 * present
    wave = values - _cycle_mean(values, period)
    limit = 3 * np.abs(wave) @ taper / taper.sum()
    wave = wave.clip(-limit, limit)
    cycles = length / period
    for _ in range(3):
        turned = _turns(-cycles * time) * (wave * taper)
        total = turned.sum() + 1e-20
        turn = ((turned * time).sum() / total).imag * taper.sum() / (taper @ time**2)
        cycles += min(max(turn / (2 * np.pi), -0.3), 0.3)
    explained = 2 * abs(total) ** 2 / (taper.sum() * (wave**2 @ taper) + 1e-20)
    error = 0.003 + 2.5 * math.sqrt(max(1 - explained, 0) / (explained * length + 1e-9))
    whole = max(round(length / cycles), 2)
    return float(whole if abs(cycles - length / whole) < min(error, 0.3) else length / cycles)


def _backfit(
    values: np.ndarray,
    present: np.ndarray,
    period: float,
    zero: float | None,
    sharp: bool,
    weekend: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray, float]:
    """The profile, what it adds to each row, and the negative log-likelihood of a row."""
    length, rows = len(values), np.arange(len(values))
    few = length < 6 * period  # cycles, so that the profile would follow their noise
    knots, pair, shares = _knots(length, period, few)
    if weekend is not None:
        knots, pair, shares = _knots(length, period / 7, False)
        knots, pair, sharp = 2 * knots, pair + knots * weekend, False
    sharp = sharp and 2 * knots < period and length >= FEWEST_CALENDAR_CYCLES * period
    # The level is not known within half a cycle of an end.
    ends = (rows < period / 2) | (rows >= length - period / 2)
    trust = present * np.where(ends, 0.5 if few else 0.1, 1)
    strides = [min(max(round(max(period, 27) / part), 1), length // 3) for part in (81, 27, 9, 3)]
    profile, level = np.zeros(length), values
    gain: np.ndarray | float = 1.0
    # With few cycles a step leaks into the profile, and takes longer to draw out again.
    for turn in range(4 * _ROUNDS if few else _ROUNDS):
        rest = values - level - gain * profile
        if zero is not None:
            rest *= (1 + profile > DARK) / np.maximum(1 + profile, DARK)
        plain = level + rest * present
        # A mean is blind to any season of this period. A median then keeps the steps sharp.
        level = _cycle_mean(plain, period) if turn < _PLAIN_ROUNDS else remedian(plain, strides)
        gain = 1.0 if zero is None else np.maximum(level - zero, 1e-3)
        rest = values - level - gain * profile
        usual = np.abs(rest) @ trust / trust.sum() + 1e-7
        weights = gain * (trust / (1 + (rest / (4 * usual)) ** 2) ** 2 if turn else trust)
        above, below = (
            np.bincount(pair.ravel(), (shares * (weights * term)).ravel(), knots)
            for term in (rest, gain)
        )
        profile += ((above / (below + 1e-6))[pair] * shares).sum(axis=0)
        if sharp and turn % 3 == _PLAIN_ROUNDS:
            profile += _edges((values - level) / gain - profile, present, period)
        profile -= profile[present].mean()
    factor = np.ones(length) if zero is None else np.maximum(1 + profile, DARK)
    misfit = (np.abs(values - level - gain * profile) / factor)[present].mean()
    return profile, gain * profile, math.log(misfit + 1e-5) + np.log(factor[present]).mean()


def _edges(rest: np.ndarray, present: np.ndarray, period: float) -> np.ndarray | float:
    """What most cycles agree on, such as the edges of a summer break; 0 unless it is plain."""
    cycles, rows = np.arange(math.ceil(len(rest) / period)), np.arange(len(rest))
    places = np.round(np.arange(math.ceil(period))[:, None] + period * cycles).astype(int)
    known = present.take(places, mode="clip") & (places < len(rest))
    agreed = median_of(rest.take(places, mode="clip"), known)[:, 0]
    smooth, phases = median_of_five(agreed), np.round(rows % period).astype(int) % len(agreed)
    plain = abs(agreed) > _PLAIN_EDGE * np.abs(rest - smooth[phases])[present].mean()
    return np.where(plain, agreed, smooth)[phases] if plain.any() else 0.0


def _knots(length: int, period: float, few: bool) -> tuple[int, np.ndarray, np.ndarray]:
    """The profile is linear between knots: their number, and each row's knots and their shares."""
    whole = abs(period - round(period)) * length < 1e-3 * period**2
    knots = most = max(length // (_ROWS_A_KNOT * (4 if few else 1)), 4)
    if whole and period <= length / 3:
        knots = min(round(period), max(2 * most, 12))
    if whole and knots == round(period):
        return knots, np.arange(length)[None] % knots, np.ones((1, length))
    place = np.arange(length) / period % 1 * knots
    below = np.floor(place + 1e-3)
    shares = np.stack([below + 1 - place, place - below]).clip(0, 1)
    return knots, np.stack([below, below + 1]).astype(np.intp) % knots, shares


def _turns(phases: np.ndarray) -> np.ndarray:
    """exp(2 π i phases). Single precision serves once whole turns are dropped, and is faster."""
    angles = (2 * np.pi * (phases - np.rint(phases))).astype(np.float32)
    return np.cos(angles) + 1j * np.sin(angles)


def _cycle_mean(values: np.ndarray, period: float) -> np.ndarray:
    """The running mean over whole cycles, about a dozen rows at least."""
    return running_mean(values, round(period * math.ceil(12 / period)))
