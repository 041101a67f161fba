"""The mini-batch's size, and the small operations that all of the stream's statistics use."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcpd.batch.modes import plain_float32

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


def seldom(needed: Array, function: Callable[..., Array], zeros: np.ndarray, *arrays: Any) -> Array:
    """`function(*arrays)` if it is needed, or else the zeros. No gradient passes through.

    Under `vmap` a `cond` always runs both branches. This one waits until some stream needs it.
    """

    @jax.custom_batching.custom_vmap
    def one(needed: Array, arrays: Any) -> Array:
        return jax.lax.cond(needed, lambda: function(*arrays), lambda: zeros)

    @one.def_vmap
    def many(size: int, batched: list, needed: Array, arrays: Any) -> tuple[Array, bool]:
        def each(needed: Array, arrays: Any) -> Array:
            return jnp.where(needed, function(*arrays), zeros)

        axes = tuple(jax.tree.map(lambda own: 0 if own else None, batched))
        none = jnp.broadcast_to(zeros, (size, *zeros.shape))
        every = functools.partial(jax.vmap(each, axes), needed, arrays)
        with plain_float32():  # `vmap` may call this rule after the step has left those modes
            return jax.lax.cond(needed.any(), every, lambda: none), True

    return one(needed, jax.lax.stop_gradient(arrays))


def squash(z: ArrayLike) -> Array:
    """Nearly linear up to 2, and logarithmic beyond, so that a network can read any size."""
    size = jnp.log(1 + jnp.minimum(jnp.abs(z), 1e3) / 2)
    return jnp.where(jnp.less(z, 0), -size, size)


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
