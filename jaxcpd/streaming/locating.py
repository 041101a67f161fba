"""Where the change behind an alarm lies, in which channels, and of what kind it is."""

from typing import NamedTuple

import numpy as np

from jaxcpd.streaming.features import centred, unit_features
from jaxcpd.streaming.network import correlations, stream_units
from jaxcpd.streaming.ranks import FEATURES

_SHORTEST_SIDE = 3
_LEAST_BEFORE = 8  # rows
_LARGE = 2  # deviations


class Place(NamedTuple):
    """The most likely change."""

    split: int  # its first row
    kinds: dict[int, str]  # by channel, the clearest first
    gain: float = 0.0  # its log likelihood ratio, less the cost of a search among units


def locate(scores: np.ndarray, dispersion: np.ndarray) -> Place:
    """Judge each split of `(rows, channels)` normal scores by Gaussian likelihood ratios."""
    rows, channels = scores.shape
    # A channel that wanders shows gains with no change, and would be named every time.
    restless = dispersion[: 2 * channels].reshape(2, channels, 1).max(axis=0)
    level, alone = (gain / restless for gain in _own_gains(scores.T))
    units = _mean_gains(unit_features(scores)) / dispersion[FEATURES * channels :, None]
    channel, _, order = np.moveaxis(stream_units(channels), -1, 0)
    units[order.sum(axis=1) == order[:, 0].clip(max=2)] = 0  # these are level and spread again
    for gains in (alone, units):
        gains[:, :_SHORTEST_SIDE] = gains[:, rows - _SHORTEST_SIDE + 1 :] = 0

    # Twice a gain is about chi-squared, so chance seldom passes this in any channel.
    chance = 2 * np.log(channels) + 5
    # A channel that moves by itself also moves its units, and seems to change its ties to others.
    best = units.max(axis=1)
    own = alone.max(axis=1)[channel].max(axis=1, where=order > 0, initial=0)
    shaped = np.flatnonzero(best > 1.8 * own)
    surplus = best[shaped].max(initial=0) - np.log(len(units) / channels) / 2
    if surplus <= alone.max():
        split = int(np.logaddexp(0, alone - chance).sum(axis=0).argmax())
        clarity = alone[:, split]
        named = np.flatnonzero((clarity > chance) | (clarity == clarity.max()))
        kinds = np.where(2 * level[:, split] >= clarity, "level", "spread")
        named = named[np.argsort(-clarity[named])]
        return Place(split, {int(at): str(kinds[at]) for at in named}, float(clarity.max()))

    shaped = shaped[best[shaped] > best[shaped].max() / 2]
    split = int(units[shaped].sum(axis=0).argmax())
    shaped = shaped[np.argsort(-units[shaped, split])]
    clarity = units[shaped, split]
    shaped = shaped[(clarity > chance + np.log(len(units))) | (clarity == clarity[0])]
    # Channels that come to move together also come to share their size.
    plain = (units[correlations(channels), split] > 0.6 * clarity[0]).any()
    named = channel[shaped][order[shaped] > 0]
    return Place(
        split, dict.fromkeys(named.tolist(), "correlation" if plain else "shape"), float(surplus)
    )


def sharpened(values: np.ndarray, split: int) -> int:
    """Place a large change by one channel's own values, since ranks make little of its size."""
    rows = np.flatnonzero(~np.isnan(values))
    present, cut = values[rows], int(np.searchsorted(rows, split))
    if cut < _LEAST_BEFORE or len(rows) - cut < _SHORTEST_SIDE:
        return split
    before, after = present[max(cut - 200, 0) : cut], present[cut:]
    centres = np.median(before), np.median(after[-max(len(after) // 2, _SHORTEST_SIDE) :])
    usual = 1.25 * np.mean(np.sort(np.abs(before - centres[0]))[: -max(len(before) // 50, 1)])
    if not abs(centres[1] - centres[0]) > _LARGE * usual:
        return split
    # Student's law, with 8 degrees of freedom, so that a wild value has little say.
    usual = max(usual, 1e-3 * abs(centres[1] - centres[0]))
    old, new = (np.log1p(((present - centre) / usual) ** 2 / 8) for centre in centres)
    gains = np.cumsum((old - new)[::-1])[::-1]
    return int(rows[gains[: -_SHORTEST_SIDE + 1].argmax()])


def _sides(values: np.ndarray) -> np.ndarray:
    """Sums before each split, from it on, and over all rows, along a new first axis."""
    sums = np.empty((3, *values.shape))
    sums[0], sums[2] = values.cumsum(axis=-1) - values, values.sum(axis=-1, keepdims=True)
    sums[1] = sums[2] - sums[0]
    return sums


def _own_gains(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The log likelihood ratios of a new mean from each row on, and of a new mean and variance."""
    known = np.where(present := ~np.isnan(scores), scores, 0)
    count, sums, squares = _sides(np.array([present, known, known**2])).swapaxes(0, 1)
    scatter = squares - sums**2 / np.maximum(count, 1)
    # One row's worth of the overall variance keeps a few equal rows from looking certain.
    variance = (scatter + scatter[2] / np.maximum(count[2], 1) + 1e-9) / (count + 1)
    cost = count * np.log(variance) / 2
    return (scatter[2] - scatter[0] - scatter[1]) / (2 * variance[2]), cost[2] - cost[0] - cost[1]


def _mean_gains(features: np.ndarray) -> np.ndarray:
    """The same of a new mean alone. A few wild rows cannot make it large."""
    rows, missing, features = features.shape[1], np.isnan(features), centred(features)
    bound = 2.5 * np.sqrt(np.vecdot(features, features)[:, None] / rows)
    features = np.minimum(np.maximum(features, -bound), bound)
    features[missing] = np.nan
    features, split = centred(features), np.arange(rows, dtype=np.float32)
    before = features.cumsum(axis=1) - features
    variance = np.vecdot(features, features)[:, None] / rows + 1e-9
    return before**2 / (2 * variance) * (rows / np.maximum(split * (rows - split), 1))
