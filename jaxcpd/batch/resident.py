"""Finds the series that are on an accelerator already, so that they are scored where they lie."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcpd.batch.backends import is_wide
from jaxcpd.batch.devices import local_devices, outside_mesh
from jaxcpd.batch.driver import working_dtype
from jaxcpd.batch.programs import Program

_SENT_WHOLE = range(2**22, 2**28)  # values; fewer are not worth programs for their very shape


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


def sent_whole(batch: np.ndarray) -> list[tuple[slice, Array]]:
    """`shards` of a large float32 batch, which the host would take far longer to scale."""
    devices = local_devices()
    plain = type(batch) is np.ndarray and batch.dtype == np.float32 == working_dtype()
    if not (plain and is_wide(devices[0]) and batch.size in _SENT_WHOLE):
        return []
    size = -(-len(batch) // len(devices))
    cuts = [slice(first, first + size) for first in range(0, len(batch), size)]
    with outside_mesh():
        parts = [jax.device_put(batch[cut], own) for cut, own in zip(cuts, devices, strict=False)]
    finite = [_all_finite(part.device, part) for part in parts]
    return list(zip(cuts, parts, strict=True)) if all(jax.device_get(finite)) else []


@Program
def _all_finite(array: Array) -> Array:
    return jnp.isfinite(array).all()
