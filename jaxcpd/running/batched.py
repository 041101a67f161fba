"""Runs a pure function of one series on many, in tiles of equal shapes."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcpd.running.backends import as_one_function, is_wide
from jaxcpd.running.devices import local_devices, worker_count
from jaxcpd.running.programs import Program

# The most numbers of input in a tile, and the most series.
_NARROW_TILE, _WIDE_TILE = (2**18, 16), (2**22, 256)


def group_size(count: int) -> int:
    """How many of `count` series a thread takes at a time: a tile, if all threads get work."""
    devices = local_devices()
    if is_wide(devices[0]):
        return min(_WIDE_TILE[1], -(-count // len(devices)))
    return min(_NARROW_TILE[1], -(-count // worker_count(devices)))


class Batched:
    """`batched(device, lanes, *shared, **settings)` gives each `function(lane, *shared, ...)`.

    Lanes are pytrees of NumPy arrays, and so are the results. An accelerator runs a tile as one
    `vmap`. A CPU takes its lanes in turn, so that each stays in cache and loops only as long as it
    must. With `tuned`, the function is also told `narrow`, and given `fuse` for its inner loops.
    """

    def __init__(self, function: Callable[..., Any], *, tuned: bool = False) -> None:
        def tile(lanes: Any, count: Any, *shared: Any, narrow: bool, **settings: Any) -> Any:
            if tuned:
                settings |= {"narrow": narrow, "fuse": as_one_function if narrow else jax.jit}
            one = jax.jit(lambda lane: function(lane, *shared, **settings), inline=True)
            if not narrow:
                return jax.vmap(one)(lanes)
            width = len(jax.tree.leaves(lanes)[0])

            def run(index: Any, results: Any) -> Any:
                result = one(jax.tree.map(lambda leaf: leaf[index], lanes))
                return jax.tree.map(lambda whole, part: whole.at[index].set(part), results, result)

            shapes = one.eval_shape(jax.tree.map(lambda leaf: leaf[0], lanes))
            empty = jax.tree.map(lambda leaf: jnp.zeros((width, *leaf.shape), leaf.dtype), shapes)
            return jax.lax.fori_loop(0, count, run, empty)

        tile.__name__ = function.__name__
        self._program = Program(tile, large=True)

    def __call__(
        self, device: Any, lanes: Sequence[Any], *shared: Any, **settings: Hashable
    ) -> list[Any]:
        narrow, groups = not is_wide(device), defaultdict(list)
        flat = [jax.tree.leaves(lane) for lane in lanes]
        for place, leaves in enumerate(flat):
            groups[tuple(leaf.shape for leaf in leaves)].append(place)
        results: list[Any] = [None] * len(lanes)
        for shapes, places in groups.items():
            numbers, most = _NARROW_TILE if narrow else _WIDE_TILE
            width = min(max(numbers // sum(map(math.prod, shapes)), 1), most)
            # A CPU skips unused lanes, so one width serves all. Powers of two keep programs few.
            width = 1 << (width if narrow else min(width, 2 * len(places) - 1)).bit_length() - 1
            for start in range(0, len(places), width):
                tile = places[start : start + width]
                stacks = [
                    _stack(leaves, width)
                    for leaves in zip(*(flat[place] for place in tile), strict=True)
                ]
                inputs = jax.tree.unflatten(jax.tree.structure(lanes[0]), stacks)
                # The results must not depend on how the caller has set JAX up.
                with (
                    jax.enable_x64(False),
                    jax.numpy_rank_promotion("allow"),
                    jax.numpy_dtype_promotion("standard"),
                ):
                    found = self._program(
                        device, inputs, np.int32(len(tile)), *shared, narrow=narrow, **settings
                    )
                leaves, layout = jax.tree.flatten(jax.device_get(found))
                for lane, place in enumerate(tile):
                    results[place] = jax.tree.unflatten(layout, [leaf[lane] for leaf in leaves])
        return results


def _stack(leaves: Sequence[np.ndarray], width: int) -> np.ndarray:
    """Spare lanes repeat the first, so that they take no longer than it."""
    return np.array([*leaves, *[leaves[0]] * (width - len(leaves))])
