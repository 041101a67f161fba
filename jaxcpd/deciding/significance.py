"""From a contrast to a surprise, and on to a strength, which allows for the search."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcpd.deciding.constants import Tuning

_CALIBRATED_ROWS = 2000


def surprise(value: Array, freedom: Array | float = 1.0) -> Array:
    """Of a chi-squared value, by the leading term of its tail. It falls to 0 below the mean."""
    high = jnp.maximum(value, freedom)
    exponent = (high - freedom - (freedom - 2) * jnp.log(high / freedom)) / 2
    tail = exponent + jnp.log(jnp.sqrt(np.pi * freedom) * (high - freedom + 2) / high)
    return tail * jnp.clip(value / freedom, 0, 1)


def joint_surprise(total: Array, powers: Array) -> Array:
    """Of a sum of contrasts whose correlation matrix has these traces of its first three powers."""
    first, second, third = powers
    freedom = second**3 / third**2
    return surprise((total - first) * second / third + freedom, freedom)


def long_search(length: Array, tuning: Tuning) -> Array:
    """A longer series has more places to try, and also more scales and more chances to move."""
    return tuning.long_search * jnp.maximum(jnp.log(length / _CALIBRATED_ROWS), 0)


def strengths(
    found: Array, start: Array, row: Array, stop: Array, length: Array, tuning: Tuning
) -> tuple[Array, Array]:
    """-ln of how many such surprises chance puts in a whole series: if the neighbouring candidates
    are real, and if they were picked by chance too. The form is that of a scan statistic's tail."""
    before, after = (row - start) / (stop - start), (stop - row) / (stop - start)
    width = before * after * (stop - start)
    # The higher a chance peak the narrower it is, so the more of them fit; none is under a row.
    sharpness = 1 / (1 / jnp.clip(2 * found, 2, 40) + 1 / (2 * width))
    searched = found - jnp.log(tuning.tries * sharpness * length / width)
    searched -= long_search(length, tuning)
    sway = jnp.stack([after * (start > 0), before * (stop < length)])
    # A short segment's two ends rest on the same rows, so its other end always counts.
    strength = searched - jnp.log((1 + tuning.tries * sharpness * sway**4).prod(axis=0))
    alone = searched - jnp.log((1 + tuning.tries_per_end * sharpness * sway).prod(axis=0))
    return strength, jnp.minimum(strength, alone)
