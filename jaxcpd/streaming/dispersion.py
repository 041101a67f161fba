"""Overdispersion: how much more a stream's features stray than those of independent rows would.

Cycles, bursts of volatility and long memory outlast the AR(1) filter. They show as sums over
blocks of rows that vary more than those of rows in random order. That ratio is a feature's
*dispersion*, and log e-values are divided by it, as in quasi-likelihood (Wedderburn, 1974). It is
exactly 1 unless chance cannot explain it.
"""

import numpy as np

from jaxcpd.streaming.features import centred
from jaxcpd.streaming.network import stream_units
from jaxcpd.streaming.ranks import FAR, FEATURES, LEVEL, SPREAD

BLOCKS = (8, 32, 128)  # rows
MEMORY = 4000  # rows
_CAUTION = 1.4  # such noise comes in bursts, whose tails a variance understates
_PROOF, _HINT = 3.3, 1.8  # deviations
_MOST, _MOST_FAR = 1e4, 3.0
_LEAST_BLOCKS = 24  # among fewer, a missed change or two would pass for dispersion


def dispersion_sums(features: np.ndarray, *, by_neighbours: bool = False) -> np.ndarray:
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


def proven_dispersion(sums: np.ndarray, channels: int) -> np.ndarray:
    """Each feature's dispersion: first those of the ranks, and then the units."""
    freedom = np.maximum(sums[1], 1)
    ratio, ninth = sums[0] / freedom, 2 / (9 * freedom)
    proven = ratio > (1 - ninth + _PROOF * ninth**0.5) ** 3  # Wilson and Hilferty's quantile
    proven &= (telling := freedom >= _LEAST_BLOCKS)
    # Too much costs delay and too little costs false alarms, so lean upwards.
    leaning = ratio * (1 + np.minimum(np.sqrt(2 / freedom), 0.5))
    dispersion = np.maximum((leaning * telling).max(axis=0), 1) ** _CAUTION
    dispersion = np.where(proven.any(axis=0), dispersion, 1)
    # While a channel strays, all that is made of it strays too, but too seldom to be measured.
    own = dispersion[: FEATURES * channels].reshape(FEATURES, channels)
    shared = np.maximum(own[LEVEL], own[SPREAD]) ** 0.5
    channel, _, order = np.moveaxis(stream_units(channels), -1, 0)
    units = shared[channel].max(axis=1, where=order > 0, initial=1)
    return capped(np.maximum(dispersion, np.r_[shared, shared, shared**0.5, units]), channels)


def capped(dispersion: np.ndarray, channels: int) -> np.ndarray:
    """Exceedances always keep some weight, or a few missed steps would deafen a stream for good."""
    most = np.full(len(dispersion), _MOST)
    most[FAR * channels : FEATURES * channels] = _MOST_FAR
    return np.minimum(dispersion, most)


def hints_at_dispersion(sums: np.ndarray) -> bool:
    """Whether one feature's sums are larger than is usual by chance, proven or not."""
    return bool(((sums[0] - sums[1]) > _HINT * np.sqrt(2 * sums[1]) + 1e-9).any())
