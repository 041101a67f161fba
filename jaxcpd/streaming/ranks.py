"""E-values from a new value's rank among older ones, for changes of level and spread.

Without a change every rank is equally likely, whatever the distribution. For one alternative, such
as a shift of 1.2 deviations, the e-value is the rank's likelihood ratio: P(rank | alternative) ×
(references + 1). Its mean is then 1 (Vovk and Wang, 2021).

Ranks ignore size, so two more e-values count *exceedances*: values far beyond all references. An
exceedance has the outermost rank, so its e-value may be 33 even under heavy tails. Four or five
rows then settle a large change, and one wild row cannot.
"""

import functools

import jax.numpy as jnp
import numpy as np
from jax import Array

REFERENCES = 32  # older values that a new one is ranked among
EXCEEDANCE = 3.0  # deviations beyond every reference
FEATURES = 3
LEVEL, SPREAD, FAR = range(FEATURES)
FEATURE_OF = np.repeat([LEVEL, SPREAD, FAR], [6, 4, 2])  # each alternative
SHARES = np.array([10, 10, 5, 5, 4, 4, 10, 4, 5, 3, 1, 1]) / 62  # of the false alarms
_NULL_WEIGHT = 0.02  # each e-value is mixed with 1, so that one odd row cannot ruin a product
_BITS = 6  # five counts travel as the digits of one sum
_SIDE = REFERENCES + 1
_RANKS = _SIDE * (_SIDE + 1) * (_SIDE + 2) // 6  # lines of the table before the exceedances'


@functools.lru_cache(16)
def log_e_values(lag: int) -> np.ndarray:
    """`(lines, alternatives)`. `rank_e_values` says which line a row takes."""
    from scipy.special import comb, ndtr, ndtri

    faintest = min(5 / lag**0.5, 0.7)  # of the shifts that show within a few lags
    shift = np.array([faintest, -faintest, 1.2, -1.2, 2.6, -2.6, 0, 0, 0, 0])
    ratio = np.array([1, 1, 1, 1, 1, 1, 1.45, 2.6, 0.6, 0.3])
    below = ndtr(shift + ratio * ndtri((np.arange(500) + 0.5) / 500)[:, None])
    lines, exceedances = [np.ones((1, len(SHARES)))], np.ones((_SIDE, 2, 2, len(SHARES)))
    for count in range(1, _SIDE):
        rank = np.arange(count + 1)[:, None, None]
        chances = (comb(count, rank) * below**rank * (1 - below) ** (count - rank)).mean(axis=1)
        e_values = np.pad((count + 1) * chances, ((0, 0), (0, 2)))
        sums = np.pad(e_values.cumsum(axis=0), ((1, 0), (0, 0)))
        # A tied value gets the mean e-value of the ranks that it shares.
        highest, lowest = np.tril_indices(count + 1)
        lines.append((sums[highest + 1] - sums[lowest]) / (highest + 1 - lowest)[:, None])
        exceedances[count, :, 1] = e_values[[0, -1]]
        exceedances[count, 0, :, -2:], exceedances[count, 1, :, -2:] = (
            (0, count + 1),
            (count + 1, 0),
        )
    table = np.concatenate([*lines, exceedances.reshape(-1, len(SHARES))])
    return np.log(_NULL_WEIGHT + (1 - _NULL_WEIGHT) * table).astype(np.float32)


def tally(difference: Array, carried: Array) -> Array:
    """One comparison with a reference, to be summed over them. With NaN it counts for nothing.

    `carried` is the part of the `difference` that the previous rows predict. It is allowed for in
    the rank but not in an exceedance, or a step in persistent noise would exceed for one row only.
    """
    digit = [np.int32(1 << place * _BITS) for place in range(5)]
    side = jnp.where(
        difference > carried, digit[0], jnp.where(difference < carried, digit[1], digit[2])
    )
    far = jnp.where(
        jnp.abs(difference) < EXCEEDANCE, 0, jnp.where(difference > 0, digit[3], digit[4])
    )
    return jnp.where(jnp.isnan(difference - carried), 0, side + far)


def rank_e_values(table: Array | np.ndarray, tallies: Array) -> tuple[Array, Array, Array]:
    """The log e-values along a new last axis, how far each row counts as a trial, and its rank.

    The rank runs from -1 to 1, and is NaN with no reference.
    """
    below, above, ties, up, down = ((tallies >> _BITS * at) & (2**_BITS - 1) for at in range(5))
    count, highest = below + above + ties, below + ties
    # 43691 / 2**18 is a sixth, for whole numbers of this size.
    line = (
        (count * (count + 1) * (count + 2) * 43691 >> 18) + (highest * (highest + 1) >> 1) + below
    )
    outermost = jnp.where(up > 0, below, above) == count
    exceeds = (jnp.maximum(up, down) == count) & (count > 0)
    line = jnp.where(exceeds, _RANKS + 4 * count + 2 * (up > 0) + outermost, line)
    found = jnp.asarray(table).at[line].get(mode="promise_in_bounds")
    count, differing, balance = (
        whole.astype(jnp.float32) for whole in (count, below + above, below - above)
    )
    # Evidence must not grow on a stream that all but stands still.
    weight = jnp.minimum(4 * differing / jnp.maximum(count, 1), 1)
    return found, weight, jnp.where(count > 0, balance / (count + 1), jnp.nan)
