"""Standardisation in JAX, with finite gradients even for a constant channel."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array


class Scale(NamedTuple):
    """One value a channel. The mean is kept in two parts, so `1e9 + noise` keeps its noise."""

    origin: Array
    mean: Array  # less the origin
    spread: Array

    def apply(self, rows: Any) -> Array:
        """Standardise `(rows, channels)`."""
        return (less_origin(rows, self.origin) - self.mean[None]) / self.spread[None]


def less_origin(rows: Any, origin: Any) -> Array:
    """NumPy rows are centred before they are rounded to JAX's float type, where that can be."""
    if isinstance(rows, np.ndarray) and not isinstance(origin, jax.core.Tracer):
        return jnp.asarray(rows - np.asarray(origin, np.float64)[None], origin.dtype)
    return jnp.asarray(rows, origin.dtype) - origin[None]


def mean_and_spread(rows: Array) -> tuple[Array, Array]:
    """Of each channel of `(rows, channels)`. A constant channel has spread 1."""
    centred = rows - rows[:1]
    reach = jax.lax.stop_gradient(abs(centred).max(axis=0))
    unit = jnp.where(reach > 0, reach, 1)  # in which no square overflows or vanishes
    variance = jnp.where(reach > 0, (centred / unit[None]).var(axis=0), 1)
    return rows[0] + centred.mean(axis=0), unit * jnp.sqrt(variance)
