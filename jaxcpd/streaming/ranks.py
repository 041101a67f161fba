"""Bets on where a new value ranks among older ones, for changes of level and spread.

Without a change every rank is equally likely, whatever the distribution. A bet pays how much
likelier the rank is after one kind of change, so its mean payoff is 1. Size counts through the
*leap*: a value far beyond all its references. That too needs the outermost rank, so it may pay
33 to 1 even on heavy tails. Four or five rows then settle a large change, and one wild row cannot.
"""

import functools

import jax.numpy as jnp
import numpy as np
from jax import Array

REFERENCES = 32  # older values that a new one is ranked among
LEAP = 3.0  # deviations beyond every reference
WATCHES = 3
LEVEL, SPREAD, FAR = range(WATCHES)  # what a bet watches
WATCHED = np.repeat([LEVEL, SPREAD, FAR], [6, 4, 2])
SHARES = np.array([10, 10, 5, 5, 4, 4, 10, 4, 5, 3, 1, 1]) / 62  # of the false alarms
_DOUBT = 0.02  # the share of each bet that is not staked, so that one odd row cannot ruin it
_BITS = 6  # four counts travel as the digits of one sum
_SIDE = REFERENCES + 1


@functools.lru_cache(16)
def log_payoffs(lag: int) -> np.ndarray:
    """By the number of references, of those below the new value and of its ties, then by bet.

    A leap is listed as if all references were ties, which for a real tie is no bet at all.
    """
    from scipy.special import comb, ndtr, ndtri

    faintest = min(5 / lag**0.5, 0.7)  # of the shifts that show within a few lags
    shift = np.array([faintest, -faintest, 1.2, -1.2, 2.6, -2.6, 0, 0, 0, 0])
    ratio = np.array([1, 1, 1, 1, 1, 1, 1.45, 2.6, 0.6, 0.3])
    below = ndtr(shift + ratio * ndtri((np.arange(500) + 0.5) / 500)[:, None])
    table = np.ones((_SIDE, _SIDE, _SIDE, len(SHARES)))
    for count in range(1, _SIDE):
        rank = np.arange(count + 1)[:, None, None]
        chances = (comb(count, rank) * below**rank * (1 - below) ** (count - rank)).mean(axis=1)
        payoffs = np.pad((count + 1) * chances, ((0, 0), (0, 2)))
        sums = np.pad(payoffs.cumsum(axis=0), ((1, 0), (0, 0)))
        for ties in range(count):  # a tied value gets the mean payoff of the ranks it shares
            shared = (sums[ties + 1 :] - sums[: -ties - 1]) / (ties + 1)
            table[count, : len(shared), ties] = shared
        table[count, 1, count] = [*payoffs[0, :-2], 0, count + 1]
        table[count, 2, count] = [*payoffs[-1, :-2], count + 1, 0]
        table[count, 0, count, WATCHED == FAR] = 0
    return np.log(_DOUBT + (1 - _DOUBT) * table).reshape(-1, len(SHARES)).astype(np.float32)


def tally(value: Array, bar: Array) -> Array:
    """One comparison, to be summed over the references. NaN is neither below, above nor tied."""
    side = jnp.where(value > bar, 1, jnp.where(value < bar, 1 << _BITS, np.int32(1 << 2 * _BITS)))
    near = jnp.where(jnp.abs(value - bar) < LEAP, np.int32(1 << 3 * _BITS), 0)
    return jnp.where(jnp.isnan(value - bar), 0, side + near)


def rank_bets(table: Array | np.ndarray, tallies: Array) -> tuple[Array, Array, Array]:
    """The log payoffs along a new last axis, how far each row counts as a bet, and its rank.

    The rank runs from -1 to 1, and is NaN with no reference.
    """
    below, above, ties, near = ((tallies >> _BITS * digit) % (1 << _BITS) for digit in range(4))
    count = below + above + ties
    leap = (near == 0) & (below * above == 0) & (count > 0)
    place = jnp.where(leap, (1 + (below > 0)) * _SIDE + count, below * _SIDE + ties)
    found = jnp.asarray(table).at[count * _SIDE**2 + place].get(mode="promise_in_bounds")
    count, differing, balance = (
        whole.astype(jnp.float32) for whole in (count, below + above, below - above)
    )
    # Evidence must not grow on a stream that all but stands still.
    weight = jnp.minimum(4 * differing / jnp.maximum(count, 1), 1)
    return found, weight, jnp.where(count > 0, balance / (count + 1), jnp.nan)
