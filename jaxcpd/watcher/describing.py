"""What an alarm's change is: its kind, its channels, and their levels and spreads.

Nothing here adds, drops or moves an alarm. The rows before the change give each channel a line and
an AR(1) noise, and Wald statistics then test the rows since for a step, a ramp and a new spread.
Where those show little, the online network's leading unit names the channels.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxcpd.preprocess.given import fit_effect, unexplained
from jaxcpd.watcher.calls import Raised
from jaxcpd.watcher.online import is_correlation, unit_channels
from jaxcpd.watcher.seasons import plain_season, remove_season
from jaxcpd.watcher.watcher import Watcher

_KINDS = ("level", "slope", "spread")
_BEFORE = 256  # rows, unless there are more since the change
_CLEAR, _FAINT = 25.0, 9.0  # statistics that leave no room for a change of shape, and for no other
_TWINS = 0.8  # the squared correlation of two channels that follow each other


class Description(NamedTuple):
    """The arrays are `(before | after, watched channels)`, in the caller's units."""

    kind: str
    channels: list[int]  # among the watched ones, the clearest first
    levels: np.ndarray
    spreads: np.ndarray


def describe(
    rows: np.ndarray,
    since: int,
    segment: int,
    raised: Raised,
    watcher: Watcher,
    periods: Sequence[float],
) -> Description:
    """The last `since` rows follow the change, and the last `segment` follow the alarm before."""
    split = max(len(rows) - since, 1)
    with np.errstate(all="ignore"):
        rows = np.where(np.isfinite(rows), rows, np.nan)
        rows, removed = _adjusted(rows, split, watcher.given, periods)
        earlier = np.flatnonzero(~np.isnan(rows[:split]).all(axis=1))[-max(_BEFORE, since) :]
        earlier = earlier[
            min(earlier.searchsorted(len(rows) - segment), max(len(earlier) - 8, 0)) :
        ]
        times = np.r_[earlier, split : len(rows)] - (split - 1.0)
        before, after = rows[earlier], rows[split:]
        centre = _medians(before)
        scale = np.fmax(_medians(np.abs(before - centre)), _medians(np.abs(after - centre)))
        scale = np.where(scale > 0, scale, 1)
        values = _despiked((np.vstack([before, after]) - centre) / scale)
        statistics, levels, spreads = _compare(values, times)
        # A twin sharpens the kind, but cannot tell which of the two has moved.
        sharp = np.fmax(statistics, _against_twins(values, times) if len(centre) > 1 else 0)
        statistics = sharp if np.nanmax(statistics, initial=0) < _CLEAR else statistics
        # Within its first cycle, a change that multiplies the season looks like a ramp.
        for own in (statistics, sharp):
            own[1] *= since > removed
        levels, spreads = centre + scale * levels, scale * spreads
    statistics = np.nan_to_num(statistics) * raised.wanted
    each, width = statistics.max(axis=0), len(centre)
    order = np.argsort(-each, kind="stable").tolist()
    best, kind = each[order[0]], _KINDS[np.nan_to_num(sharp[:, order[0]]).argmax()]
    least = min(max(best / 20, _FAINT + 2 * math.log(width)), best)
    channels = [channel for channel in order if each[channel] >= least and each[channel] > 0]
    simple = best - 2 * math.log(width)
    if not (watcher.min_shift or watcher.direction != "both") and simple < _CLEAR:
        if raised.z**2 - 2 * math.log(len(is_correlation(width))) > max(simple, _FAINT):
            kind = "correlation" if is_correlation(width)[raised.unit] else "shape"
            channels = unit_channels(width, raised.unit)
        elif simple < _FAINT / 2:
            kind = "shape"
    return Description(kind, channels or order[:1], levels, spreads)


def _adjusted(
    rows: np.ndarray, split: int, given: Sequence[int], periods: Sequence[float]
) -> tuple[np.ndarray, np.ndarray]:
    """The watched channels less the given ones' effects and their seasons, and those periods."""
    watched = np.delete(rows, given, axis=1)
    for line in watched.T if given else ():
        if fit := fit_effect(line[:split], rows[:split, given], np.arange(split), periods[:1]):
            line[:] = unexplained(fit[0], line, rows[:, given])
    removed = np.zeros(watched.shape[1])
    for period in periods or filter(None, [plain_season(watched[:split, :8])]):
        removed[remove_season(watched, split, period)] = period
    return watched, removed


def _compare(values: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, ...]:
    """Statistics by kind and channel, levels, and spreads. `times` is 1 at the change."""
    present, later = ~np.isnan(values), (times > 0)[:, None]
    values, times = np.nan_to_num(values), times[:, None]
    sides = np.stack([present & ~later, present & later])
    counts = sides.sum(axis=1)
    levels = (sides * values).sum(axis=1) / counts
    centres = (sides * times).sum(axis=1) / counts
    apart, rest = sides * (times - centres[:, None]), sides * (values - levels[:, None])
    leverages = (apart**2).sum(axis=1) + 1e-9
    slopes = (apart * rest).sum(axis=1) / leverages
    errors = rest - slopes[:, None] * apart
    moves = np.diff(errors, axis=1) * (sides[:, 1:] & sides[:, :-1])
    variances = (errors**2).sum(axis=1) / np.maximum(counts - 2, 1) + 1e-12
    roughness = (moves**2).sum(axis=1) / np.maximum(counts - 1, 1) / 2 + 1e-12
    inflation = np.clip(2 * variances[0] / roughness[0] - 1, 1, np.maximum(counts[0] / 4, 1))

    sloped = slopes[0] ** 2 * leverages[0] > _CLEAR * variances[0] * inflation
    left = sides[1] * (values - levels[0] - sloped * slopes[0] * (times - centres[0]))
    # A stream that has grown louder may seem to have moved.
    noise = np.maximum(variances[0], np.minimum(variances[1], roughness[1]) * (counts[1] > 2))
    noise = noise * np.minimum(inflation, counts[1])
    step = left.sum(axis=0) ** 2 / counts[1]
    ramp = (left * times).sum(axis=0) ** 2 / (sides[1] * times**2).sum(axis=0)
    ramp = np.where(ramp > step + 4 * np.maximum(roughness[0], roughness[1] / 2), ramp, 0)
    # In persistent noise, a step shows best against the last value, as in a random walk.
    last = values[(sides[0] * np.arange(len(values))[:, None]).argmax(axis=0), range(len(step))]
    walked = (levels[1] - last - sloped * slopes[0] * centres[1]) ** 2 / (counts[1] / 3 + 0.7)
    walked = np.where(inflation > 4, walked / (2 * np.maximum(roughness[0], roughness[1])), 0)
    noise = noise / np.fmax(walked * noise / step, 1)
    # With few rows, or in persistent noise, a spread is best told from the moves.
    about_old = (left**2).sum(axis=0) / counts[1] / variances[0]
    ratio = np.where(inflation > 4, roughness[1] / roughness[0], variances[1] / variances[0])
    ratio = np.where((ratio > 1) & (inflation <= 4), about_old, ratio).clip(1e-8)
    spread = np.maximum(counts[1] - 2, 0) * (
        np.minimum(ratio, 50) - 1 - np.log(np.minimum(ratio, 50))
    )
    spread = np.where((step > _CLEAR * noise) | (ramp > _CLEAR * noise), 0, spread / 1.5)
    kept = sloped | (ramp > _CLEAR * noise)
    spreads = np.sqrt(np.where(kept, errors**2, rest**2).sum(axis=1) / np.maximum(counts - 1, 1))
    return np.stack([step / noise, ramp / noise, spread]), levels, np.where(counts, spreads, np.nan)


def _against_twins(values: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The statistics of what each channel's most correlated one leaves unexplained."""
    before = np.nan_to_num(values[times <= 0])
    before -= before.sum(axis=0) / len(before)
    covariance = before.T @ before
    sizes = covariance.diagonal()
    fits = np.nan_to_num(covariance**2 / np.outer(sizes, sizes)) * (1 - np.eye(len(sizes)))
    twins = fits.argmax(axis=1)
    left = values - covariance[range(len(twins)), twins] / sizes[twins] * values[:, twins]
    return _compare(left, times)[0] * (fits.max(axis=1) > _TWINS) * [[1], [1], [0]]


def _despiked(values: np.ndarray) -> np.ndarray:
    """A lone value far from the median of three is missing."""
    padded = np.vstack([values[:1], values, values[-1:]])
    low, high = np.fmin(padded[:-2], padded[2:]), np.fmax(padded[:-2], padded[2:])
    moves = np.abs(np.diff(padded, axis=0))
    usual = _medians(np.where(moves > 0, moves, np.nan))
    wild = (np.fmax(values - high, low - values) > 8 * usual) | (np.abs(values) > 1e12)
    return np.where(wild, np.nan, values)


def _medians(values: np.ndarray) -> np.ndarray:
    """Of each column, less its NaN. NumPy's own takes ten times as long on so few values."""
    ordered = np.sort(np.vstack([values, np.full(values.shape[1], np.nan)]), axis=0)
    return ordered[(~np.isnan(values)).sum(axis=0) // 2, range(values.shape[1])]
