"""Finds the series that are on an accelerator already, so that they are scored where they lie."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxcpd.running.backends import is_wide
from jaxcpd.running.devices import outside_mesh
from jaxcpd.running.driver import working_dtype
from jaxcpd.running.programs import Program


def home_of(rows: Any) -> Any:
    """The device of a result of `shards`, or None for rows on the host."""
    return rows.device if isinstance(rows, jax.Array) else None


def shards(array: Any, dimensions: tuple[int, int], *, whole: bool) -> list[tuple[slice, Array]]:
    """Cuts along the first axis, or the `whole` array, each on one accelerator.

    There are none for what must go through the host: whole numbers, which need float64 to be
    centred, and bad input, which gets its message there.
    """
    if not isinstance(array, jax.Array) or isinstance(array, jax.core.Tracer):
        return []
    fits = jnp.issubdtype(array.dtype, jnp.floating) and array.itemsize <= working_dtype().itemsize
    if not (fits and array.size and array.ndim in dimensions and array.is_fully_addressable):
        return []
    own = [shard for shard in array.addressable_shards if shard.replica_id == 0]
    if not is_wide(own[0].device):
        return []
    if len(own) > 1 and (whole or own[0].data.shape[1:] != array.shape[1:]):
        with outside_mesh():
            own = list(jax.device_put(array, own[0].device).addressable_shards)
    finite = [_all_finite(shard.device, shard.data) for shard in own]
    return [(shard.index[0], shard.data) for shard in own] if all(jax.device_get(finite)) else []


@Program
def _all_finite(array: Array) -> Array:
    return jnp.isfinite(array).all()
