"""Standardisation in JAX, with finite gradients even for a constant channel."""

from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

Rows: TypeAlias = Float[Array, "rows channels"]
ByChannel: TypeAlias = Float[Array, "channels"]


class Scale(NamedTuple):
    """One value a channel. The mean is kept in two parts, so `1e9 + noise` keeps its noise."""

    origin: ByChannel
    mean: ByChannel  # less the origin
    spread: ByChannel

    def apply(self, rows: Rows | np.ndarray) -> Rows:
        origin = jnp.nan_to_num(self.origin)  # it is NaN until a channel has had a value
        return (less_origin(rows, origin) - self.mean[None]) / self.spread[None]


def push_scaled(
    window: Rows, scale: Scale, high: Rows, low: Rows, first: Bool[Array, ""], first_step: int
) -> tuple[Rows, Scale]:
    """Append the rows `high + low` to a window of standardised rows.

    Until the `first` step the rows are only centred on each channel's first value. That step takes
    the scale from the rows that came before row `first_step`, and then it stays.
    """
    origin = jnp.where(jnp.isnan(scale.origin), _first_present(high), scale.origin)
    newest = ((high - origin[None]) + low - scale.mean[None]) / scale.spread[None]
    rows = jnp.concatenate([window, newest])[len(newest) - 1 :]

    def rescaled() -> tuple[Rows, ByChannel, ByChannel]:
        mean, spread = mean_and_spread(rows[: first_step - 1])
        return (rows[1:] - mean[None]) / spread[None], mean, spread

    window, mean, spread = jax.lax.cond(first, rescaled, lambda: (rows[1:], *scale[1:]))
    return window, Scale(origin, mean, spread)


def less_origin(rows: Rows | np.ndarray, origin: ByChannel) -> Rows:
    """NumPy rows are centred before they are rounded to JAX's float type, where that can be."""
    if isinstance(rows, np.ndarray) and not isinstance(origin, jax.core.Tracer):
        return jnp.asarray(rows - np.asarray(origin, np.float64)[None], origin.dtype)
    return jnp.asarray(rows, origin.dtype) - origin[None]


def mean_and_spread(rows: Rows) -> tuple[ByChannel, ByChannel]:
    """Of each channel, less any NaN. A constant channel has spread 1."""
    present, first = ~jnp.isnan(rows), jnp.nan_to_num(_first_present(rows))
    centred, count = jnp.where(present, rows - first[None], 0), present.sum(0, rows.dtype).clip(1)
    reach = jax.lax.stop_gradient(abs(centred).max(axis=0))
    unit = jnp.where(reach > 0, reach, 1)  # in which no square overflows or vanishes
    mean = centred.sum(axis=0) / count
    squares = jnp.where(present, (centred - mean[None]) / unit[None], 0) ** 2
    return first + mean, unit * jnp.sqrt(jnp.where(reach > 0, squares.sum(axis=0) / count, 1))


def _first_present(rows: Rows) -> ByChannel:
    return jnp.take_along_axis(rows, (~jnp.isnan(rows)).argmax(axis=0)[None], axis=0)[0]
