"""The program of the paper's scores: a `scan` over mini-batches inside a `vmap` over series.

The program sees pairs of mini-batches in a buffer of one size, and is told how much of it is
filled. So it depends on neither the length of a series nor the lag, and a new one compiles nothing.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, Device, lax

from jaxcpd.batch.backends import (
    Tiling,
    is_plain,
    is_wide,
    program_structure,
    tiling,
)
from jaxcpd.batch.cpu_network import with_cpu_tricks
from jaxcpd.batch.programs import Program
from jaxcpd.batch.tricks import as_one_function
from jaxcpd.kernel.algorithm import Algorithm, Learners


def scan_pairs(algorithm: Algorithm, learners: Learners, pairs: Array) -> tuple[Learners, Array]:
    """Run `(lanes, 2, steps, batch_size, features)` pairs. Give d(t) as `(lanes, steps)`."""

    def lane(algorithm: Algorithm, learners: Learners, pairs: Array) -> tuple[Learners, Array]:
        return lax.scan(
            lambda learners, pair: algorithm._learn(learners, *pair), learners, pairs.swapaxes(0, 1)
        )

    axes = _lane_axes(algorithm, learners)
    return jax.vmap(lane, (0, axes, 0), (axes, 0))(algorithm, learners, pairs)


def init_lanes(algorithm: Algorithm, seed: Array, features: int) -> Learners:
    """From one seed, or one for each lane. A lane's place in a batch does not matter."""

    def init(algorithm: Algorithm, seed: Array) -> Learners:
        return algorithm._init_learners(jax.random.key(seed), features)

    lanes = jax.vmap(init, (0, 0 if seed.ndim else None))(algorithm, seed)
    return jax.tree.map(lambda leaf: leaf[0] if _is_shared(algorithm, leaf) else leaf, lanes)


def _lane_axes(algorithm: Algorithm, learners: Learners) -> Any:
    return jax.tree.map(lambda leaf: None if _is_shared(algorithm, leaf) else 0, learners)


def _is_shared(algorithm: Algorithm, leaf: Array) -> bool:
    # Adam's step count is the same in all lanes, and sharing it saves two powers a lane.
    return is_plain(algorithm) and leaf.dtype == jnp.int32


def _scan_used(
    algorithm: Algorithm, learners: Learners, pairs: Array, used: Array, chunk: int
) -> tuple[Learners, Array]:
    """`scan_pairs` for each group along a new first axis, as far as `used = (groups, chunks)`."""
    groups, lanes, sides, steps, *batch_shape = pairs.shape
    zero = jnp.zeros((), used.dtype)

    def run_group(group: Array, carry: tuple[Learners, Array]) -> tuple[Learners, Array]:
        def run_chunk(index: Array, carry: tuple[Learners, Array]) -> tuple[Learners, Array]:
            corner = (group, zero, zero, index * chunk, zero, zero)
            part = lax.dynamic_slice(pairs, corner, (1, lanes, sides, chunk, *batch_shape))
            learners, values = scan_pairs(settings, carry[0], part[0])
            return learners, lax.dynamic_update_slice(
                carry[1], values[None], (group, zero, index * chunk)
            )

        settings, start = jax.tree.map(lambda leaf: leaf[group], (algorithm, carry[0]))
        end, values = lax.fori_loop(0, used[1], run_chunk, (start, carry[1]))
        put = functools.partial(lax.dynamic_update_index_in_dim, index=group, axis=0)
        return jax.tree.map(put, carry[0], end), values

    values = jnp.zeros((groups, lanes, steps), pairs.dtype)
    return lax.fori_loop(0, used[0], run_group, (learners, values))


def working_dtype() -> np.dtype:
    """float32, or float64 where the caller has turned on JAX's 64-bit mode."""
    return np.dtype(jax.dtypes.canonicalize_dtype(np.float64))


# Drawing the first weights is little work, and takes long to optimise.
@functools.partial(Program, quickly=True)
def _init(settings: Array, seed: Array, *, structure: Any, features: int, fused: bool) -> Learners:
    def init(settings: Array, seed: Array) -> Learners:
        init_group = functools.partial(init_lanes, features=features)
        init_groups = jax.vmap(init_group, (0, 0 if seed.ndim else None))
        return init_groups(jax.tree.unflatten(structure, settings), seed)

    return (as_one_function(init) if fused else init)(settings, seed)


@functools.partial(Program, donate=(1,))
def _scan(
    settings: Array, learners: Learners, pairs: Array, used: Array, *, structure: Any, shape: Tiling
) -> tuple[Learners, Array]:
    def scan(settings: Array, learners: Learners, pairs: Array, used: Array) -> tuple:
        return _scan_used(
            jax.tree.unflatten(structure, settings), learners, pairs, used, shape.chunk
        )

    return (as_one_function(scan) if shape.fused else scan)(settings, learners, pairs, used)


class Tile:
    """Up to `width` lanes that advance together on one device, each with its own networks.

    The lanes' algorithms may differ in the lag and in the float settings. `seed` is one for all,
    or an array with one for each.
    """

    def __init__(
        self, algorithms: Sequence[Algorithm], width: int, features: int, seed: Any, device: Device
    ) -> None:
        dtype, first = working_dtype(), algorithms[0]
        self.device, self.shape = device, tiling(is_wide(device), first, features, width)
        self._batch_shape = first.batch_size, features
        filled = [*algorithms, *[first] * (width - len(algorithms))]
        values = [[getattr(algorithm, name) for algorithm in filled] for name in first._traced]
        settings = np.array(values, dtype).reshape(len(values), -1, self.shape.group)
        self.settings = jax.device_put(settings, device) if is_wide(device) else settings
        if not is_wide(device):
            first = with_cpu_tricks(first, self.shape.fused)
        self._structure = structure = program_structure(first)
        options = {"structure": structure, "features": features, "fused": self.shape.fused}
        if np.ndim(seed):
            seed = np.resize(seed, width).reshape(settings.shape[1:])
        self._learners = _init(device, self.settings, np.asarray(seed, np.uint32), **options)

    def start(self, pairs: Any, lanes: int, steps: int) -> Array:
        """Begin on `(groups, group, 2, steps, batch_size, features)` pairs, filled this far.

        The result will hold d(t) as `(groups, group, steps)`.
        """
        used = np.array(self._used(lanes, steps), np.int32)
        arrays = self.settings, self._learners, pairs, used
        self._learners, values = _scan(
            self.device, *arrays, structure=self._structure, shape=self.shape
        )
        return values

    def advance(self, reference: np.ndarray, recent: np.ndarray) -> np.ndarray:
        """Take `(lanes, steps * batch_size, features)` rows and give d(t) as `(lanes, steps)`.

        Every call but the last must bring a multiple of `shape.steps` steps. Finished lanes
        at the end may be left out.
        """
        shape, lanes, steps = self.shape, len(recent), recent.shape[1] // self._batch_shape[0]
        sides = [side.reshape(lanes, steps, *self._batch_shape) for side in (reference, recent)]
        pairs = self._buffer.reshape(-1, shape.group, *self._buffer.shape[1:])
        values = np.empty((lanes, steps), pairs.dtype)
        for start in range(0, steps, shape.steps):
            count = min(shape.steps, steps - start)
            groups, chunks = self._used(lanes, count)
            filled = self._buffer[: groups * shape.group, :, : chunks * shape.chunk]
            filled[lanes:] = filled[:, :, count:] = 0
            for index, side in enumerate(sides):
                filled[:lanes, index, :count] = side[:, start : start + count]
            # This waits for the device, which must be done with the buffer before its next use.
            part = np.asarray(self.start(pairs, lanes, count)).reshape(shape.width, shape.steps)
            values[:, start : start + count] = part[:lanes, :count]
        return values

    def _used(self, lanes: int, steps: int) -> tuple[int, int]:
        return -(-lanes // self.shape.group), -(-steps // self.shape.chunk)

    @functools.cached_property
    def _buffer(self) -> np.ndarray:
        shape = self.shape.width, 2, self.shape.steps, *self._batch_shape
        return _aligned_empty(shape, working_dtype())


def _aligned_empty(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """XLA reads an array that starts on a 64-byte boundary in place, and copies any other."""
    size = math.prod(shape) * dtype.itemsize
    raw = np.empty(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)
