"""The mini-batch's size, and the small operations that all of the stream's statistics use."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcpd.running.vectors import apart

BATCH = 8  # rows; the paper's n
TINY = 1e-18  # stands for a scale of 0. Its square is still a float32
LARGEST = 1e18
_LONGEST_COUNT = 1e6  # counts stop here, so that a float32 holds them exactly


def split_floats(values: Any) -> tuple[Any, Any]:
    """Two float32 arrays whose sum keeps 14 digits of these values, for a device with no float64.

    The first is NaN for a value that is missing, infinite or too large to be a reading.
    """
    arrays = jnp if isinstance(values, Array) else np
    values = values if values.dtype == np.float64 else values.astype(np.float32)
    values = arrays.where(abs(values) < LARGEST, values, np.nan)
    high = values.astype(np.float32)
    return high, (values - high.astype(values.dtype)).astype(np.float32)


def squash(z: ArrayLike) -> Array:
    """Nearly linear up to 2, and logarithmic beyond, so that a network can read any size."""
    flat = apart(jnp.ravel(z))
    size = apart(jnp.log(1 + jnp.minimum(jnp.abs(flat), 1e3) / 2))
    return apart(jnp.where(flat < 0, -size, size)).reshape(jnp.shape(z))


def log_ratio(size: ArrayLike, other: ArrayLike) -> Array:
    """Of two sizes that may be 0."""
    return jnp.log(jnp.clip((size + TINY) / (other + TINY), 1e-3, 1e3))


def share(weight: ArrayLike, count: ArrayLike, memory: ArrayLike) -> Array:
    """The rate of a running mean: a plain mean of `count` at first, and then an exponential one."""
    return jnp.divide(weight, jnp.clip(count, jnp.maximum(weight, 1e-3), memory))


def counted(count: Array, more: ArrayLike) -> Array:
    return jnp.minimum(count + more, _LONGEST_COUNT)


def ones_where(condition: ArrayLike) -> Array:
    return jnp.asarray(condition, jnp.float32)
