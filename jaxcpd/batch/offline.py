"""Scores with `Offline`: a `vmap` over the positions of a series, a block of them at a time."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import numpy as np
from jax import Array, Device
from numpy.lib.stride_tricks import sliding_window_view

from jaxcpd.batch.backends import is_wide
from jaxcpd.batch.cpu_network import with_cpu_tricks
from jaxcpd.batch.devices import spread
from jaxcpd.batch.driver import working_dtype
from jaxcpd.batch.lanes import Lanes
from jaxcpd.batch.programs import Program
from jaxcpd.batch.scaling import Scaling, mean_and_spread
from jaxcpd.kernel.offline import Offline
from jaxcpd.kernel.window import embed

_PIECE = 256  # positions that one thread takes at a time, and the `vmap` of an accelerator
_CPU_BLOCK = 8  # positions in a `vmap` that stays in a core's cache


def score_lanes(
    batches: Sequence[Lanes], aligned: bool, scaling: Scaling, seed: int | np.ndarray
) -> list[str]:
    """Fill every lane's `out`, and name those whose training diverged."""

    def run(piece: tuple[Lanes, int], device: Device) -> str | None:
        lane, start = piece
        algorithm: Any = lane.algorithm
        block = _PIECE if is_wide(device) else _CPU_BLOCK
        rate = np.array(algorithm.learning_rate, working_dtype())
        own_seed = np.uint32(seed[lane.places[0]] if isinstance(seed, np.ndarray) else seed)
        same = algorithm if is_wide(device) else with_cpu_tricks(algorithm, fused=False)
        structure = jax.tree.structure(dataclasses.replace(same, stride=1))
        count = min(_PIECE, _positions(lane) - start)
        parts = []
        for first in range(start, start + count, block):
            pairs = _pairs(lane, first, block, scaling)
            parts.append(np.asarray(_scores(device, rate, own_seed, pairs, structure=structure)))
        scores = np.concatenate(parts)[:count]
        shift = algorithm.lag - 1 if aligned else 0
        row = algorithm._first_step - 1
        lane.write(row + start * algorithm.stride, scores.repeat(algorithm.stride)[None], shift)
        if start == 0:
            lane.read(lane.lengths[0] - algorithm.stride, algorithm.stride)  # checks the last rows
            lane.clear_ends(row - shift, shift)
        return None if np.isfinite(scores).all() else lane.names[lane.places[0]]

    return list(dict.fromkeys(filter(None, spread(run, list(_pieces(batches))))))


def _pieces(batches: Sequence[Lanes]) -> Iterator[tuple[Lanes, int]]:
    for batch in batches:
        for index in range(len(batch.places)):
            lane = batch.some(slice(index, index + 1))
            yield from ((lane, start) for start in range(0, _positions(lane), _PIECE))


def _positions(lane: Lanes) -> int:
    algorithm: Any = lane.algorithm
    return int(lane.lengths[0] - algorithm._first_step) // algorithm.stride + 1


def _pairs(lane: Lanes, first: int, count: int, scaling: Scaling) -> np.ndarray:
    """`(count, 2, lag, features)`. Positions past the series' end hold filler."""
    algorithm: Any = lane.algorithm
    span, stride = algorithm._first_step, algorithm.stride
    rows = lane.read(first * stride, span + (count - 1) * stride)[0]
    windows = sliding_window_view(rows, span, axis=0)[::stride].swapaxes(1, 2)
    if scaling != "none":  # nothing is carried between positions, so each has a start of its own
        mean, deviation = mean_and_spread(windows)
        windows = (windows - mean) / deviation
    inputs = embed(windows.astype(working_dtype()), algorithm.history)
    return inputs.reshape(count, 2, algorithm.lag, -1)


@Program
def _scores(rate: Array, seed: Array, pairs: Array, *, structure: Any) -> Array:
    algorithm: Offline = jax.tree.unflatten(structure, [rate])
    # The same first weights everywhere, so that neighbouring scores differ by their rows alone.
    (start,) = algorithm._init_learners(jax.random.key(seed), pairs.shape[-1])
    return jax.vmap(lambda pair: algorithm._score(algorithm._fit(start, *pair), *pair))(pairs)
