"""Feeds chunks of any length to the stream kernel, and keeps the rows that it looks back on."""

import contextlib
import functools
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcpd.running.backends import compiler_options
from jaxcpd.running.devices import local_devices
from jaxcpd.streaming.step import (
    Rule,
    StreamState,
    batch_size,
    init_stream,
    row_offsets,
    scan_streams,
)

_BUFFER_VALUES = 2**19
_MOST_STEPS = 256


class Crossing(NamedTuple):
    """A stream's evidence reached the threshold."""

    stream: int
    row: int  # the last row of the step
    rows: np.ndarray  # the rows up to that one, back to the last alarm or a few lags
    coefficient: np.ndarray  # each channel's AR(1) coefficient
    wander: np.ndarray  # each channel's share of variance between batches


@contextlib.contextmanager
def kernel_settings() -> Iterator[None]:
    """What the stream kernel needs of JAX, in this thread only, whatever the caller has set."""
    with (
        jax.enable_x64(True),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
    ):
        yield


class Streams:
    """Streams that advance in step. Row numbers are Python ints, which cannot overflow."""

    def __init__(self, rule: Rule, streams: int, channels: int, seed: int) -> None:
        self._rule, lag = rule, int(rule.lag)
        self._size = size = batch_size(lag)
        offsets = row_offsets(lag, size)
        step_shape = (streams, *offsets.shape, channels)
        capacity = min(max(_BUFFER_VALUES // math.prod(step_shape), 1), _MOST_STEPS)
        self._buffer = np.zeros((capacity, *step_shape))
        # Where each step's rows lie, counted from the first new row of a call.
        self._offsets = size * np.arange(capacity)[:, None, None, None] + offsets
        self._kept = size - 1 - int(offsets.min())  # with the rows that await a whole batch
        self._ring = np.full((streams, self._kept + capacity * size, channels), np.nan)
        self._device = local_devices()[0]
        with kernel_settings(), jax.default_device(self._device):
            self._states = _init_streams(np.uint32(seed), streams, channels)
        self.rows_seen = 0

    def advance(self, chunk: np.ndarray) -> Iterator[Crossing]:
        """Take `(streams, rows, channels)` numbers, a block at a time."""
        block = len(self._buffer) * self._size
        for start in range(0, chunk.shape[1], block):
            yield from self._advance_block(chunk[:, start : start + block])

    def _advance_block(self, rows: np.ndarray) -> list[Crossing]:
        size, seen = self._size, self.rows_seen + rows.shape[1]
        first = self.rows_seen - self.rows_seen % size
        self._ring[:, self._slots(self.rows_seen, seen)] = rows
        steps = (seen - first) // size
        if not steps:
            self.rows_seen = seen
            return []
        slots = self._offsets[:steps] + first % self._ring.shape[1]
        self._buffer[:steps] = self._ring.take(slots, axis=1, mode="wrap").swapaxes(0, 1)
        with kernel_settings(), jax.default_device(self._device):
            states, reports = _program(self._device)(self._rule, self._states, self._buffer, steps)
        crossings = []
        for step, stream in np.argwhere(np.asarray(reports.alarm)).tolist():
            stop, age = first + (step + 1) * size, int(np.asarray(reports.age)[step, stream])
            latest = self._ring[stream, self._slots(stop - age, stop)]
            coefficient = np.asarray(reports.coefficient)[step, stream]
            wander = np.asarray(reports.wander)[step, stream]
            crossings.append(Crossing(stream, stop - 1, latest, coefficient, wander))
        # Last, and together: an interruption before this line leaves the block unread.
        self._states, self.rows_seen = states, seen
        return crossings

    def _slots(self, start: int, stop: int) -> np.ndarray:
        length = self._ring.shape[1]
        return (start % length + np.arange(stop - start)) % length

    def arrays(self) -> dict[str, np.ndarray]:
        """All that `restore` needs, by the names of the saved format. Axis 0 is the stream."""
        named = {name: np.asarray(leaf) for name, leaf in _named(self._states).items()}
        slots = self._slots(self.rows_seen - self._kept, self.rows_seen)
        return {"rows": self._ring[:, slots], **named}

    def restore(self, arrays: Mapping[str, np.ndarray], rows_seen: int) -> None:
        """Continue from what `arrays` gave."""
        for name, fresh in self.arrays().items():
            found = arrays.get(name)
            if found is None or (found.shape, found.dtype) != (fresh.shape, fresh.dtype):
                raise ValueError(f"its array {name!r} is missing or does not fit its settings")
            if name != "rows" and not np.isfinite(found).all():
                raise ValueError(f"its array {name!r} is not finite")
        by_leaf = {id(leaf): arrays[name] for name, leaf in _named(self._states).items()}
        with kernel_settings(), jax.default_device(self._device):
            # Adam without momentum never reads its first moment, so that has no name.
            self._states = jax.tree.map(
                lambda leaf: jax.numpy.asarray(by_leaf.get(id(leaf), leaf)), self._states
            )
        self._ring[:, self._slots(rows_seen - self._kept, rows_seen)] = arrays["rows"]
        self.rows_seen = rows_seen


def _named(states: StreamState) -> dict[str, Any]:
    """The saved names are fixed here, whatever layout flax and optax give their state."""
    from optax.tree_utils import tree_get

    named = {
        "evidence": states.evidence,
        "rows_since_alarm": states.age,
        "serial_estimate": states.serial.estimate,
        "serial_pairs": states.serial.pairs,
    }
    parts = {"weights": "weights_0", "bias": "bias_0", "readout": "readout", "offset": "offset"}
    for index, learner in enumerate(states.learners):
        named[f"network{index}_steps"] = tree_get(learner.optimizer_state, "count")
        named[f"network{index}_wander_share"] = states.wanders[index].share
        named[f"network{index}_wander_steps"] = states.wanders[index].steps
        trees = {
            "": learner.params,
            "_start": tree_get(learner.optimizer_state, "start"),
            "_mean_square_gradient": tree_get(learner.optimizer_state, "nu"),
        }
        for suffix, tree in trees.items():
            named |= {f"network{index}_{name}{suffix}": tree[key] for name, key in parts.items()}
    return named


@functools.partial(jax.jit, static_argnums=(1, 2))
def _init_streams(seed: jax.Array, streams: int, channels: int) -> StreamState:
    """Every stream starts from the same weights, so its place in a fleet does not matter."""
    return jax.vmap(lambda: init_stream(seed, channels), axis_size=streams)()


@functools.cache
def _program(device: Any) -> Any:
    return jax.jit(scan_streams, compiler_options=compiler_options(device))
