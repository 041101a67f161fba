"""Measures how much a stream wanders by itself, so that a change has to exceed that.

Cycles, bursts of volatility and long memory outlast the AR(1) filter. They show as sums over
blocks of rows that vary more than those of rows in random order would. That ratio is a feature's
*wander*, and log payoffs are divided by it. It is exactly 1 unless chance cannot explain it.
"""

import numpy as np

from jaxcpd.streaming.features import centred
from jaxcpd.streaming.network import stream_units
from jaxcpd.streaming.ranks import LEVEL, SPREAD, WATCHES

BLOCKS = (8, 32, 128)  # rows
MEMORY = 4000  # rows
_CAUTION = 1.4  # wander comes in bursts, whose tails a variance understates
_PROOF = 3.3  # deviations
_LEAST_BLOCKS = 24  # among fewer, a missed change or two would pass for wander


def wander_sums(features: np.ndarray, *, by_neighbours: bool = False) -> np.ndarray:
    """From `(features, rows)`: chi-squared sums and their degrees of freedom, by size of block.

    `by_neighbours` compares each long block with the next alone, so a missed change adds little.
    """
    features = centred(features)
    variance = np.einsum("fr,fr->f", features, features) / max(features.shape[1] - 1, 1)
    found = np.zeros((2, len(BLOCKS), len(features)), np.float32)
    sums, summed = features, 1
    for place, block in enumerate(BLOCKS):
        count = features.shape[1] // block
        if count < 3:
            break
        sums = sums[:, -count * block // summed :].reshape(len(sums), count, -1)
        sums, summed = np.einsum("fbr->fb", sums), block
        if by_neighbours and place:
            scatter, freedom = (np.diff(sums) ** 2).sum(axis=1) / 3, (count - 1) * 2 / 3
        else:
            scatter, freedom = count * sums.var(axis=1), count - 1
        found[0, place], found[1, place] = scatter / (block * np.maximum(variance, 1e-9)), freedom
    return found * (variance > 1e-9)


def proven_wander(sums: np.ndarray, channels: int) -> np.ndarray:
    """Each feature's wander: first what the rank bets watch, and then the units."""
    freedom = np.maximum(sums[1], 1)
    ratio, ninth = sums[0] / freedom, 2 / (9 * freedom)
    proven = ratio > (1 - ninth + _PROOF * ninth**0.5) ** 3  # Wilson and Hilferty's quantile
    proven &= (telling := freedom >= _LEAST_BLOCKS)
    # Too much costs delay and too little costs false alarms, so lean upwards.
    leaning = ratio * (1 + np.minimum(np.sqrt(2 / freedom), 0.5))
    wander = np.maximum((leaning * telling).max(axis=0), 1) ** _CAUTION
    wander = np.where(proven.any(axis=0), wander, 1)
    # While a channel strays, all that is made of it strays too, but too seldom to be measured.
    own = wander[: WATCHES * channels].reshape(WATCHES, channels)
    shared = np.maximum(own[LEVEL], own[SPREAD]) ** 0.5
    channel, _, order = np.moveaxis(stream_units(channels), -1, 0)
    units = shared[channel].max(axis=1, where=order > 0, initial=1)
    return np.maximum(wander, np.r_[shared, shared, shared**0.5, units])
