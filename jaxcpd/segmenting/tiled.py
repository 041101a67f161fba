"""Runs the U-Net a level and a tile at a time, so that four small programs serve every shape."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcpd.running.backends import is_wide
from jaxcpd.running.programs import Program
from jaxcpd.segmenting import layers
from jaxcpd.segmenting.inputs import Inputs
from jaxcpd.segmenting.layers import GAP, JOINT_WIDTH, OUTPUTS, TRACK_WIDTH
from jaxcpd.segmenting.network import weight_set
from jaxcpd.segmenting.pyramid import CELL
from jaxcpd.segmenting.tapes import Place, Tape, lay_out, make_levels
from jaxcpd.segmenting.weights import Weights

_NARROW_TILE, _WIDE_TILE = 512, 8192  # cells: one stays in a core's cache, one fills an accelerator


class Outputs(NamedTuple):
    """The logits of one series. The first axis is the kind of change, as in `layers.OUTPUTS`."""

    rows: np.ndarray  # `(OUTPUTS, grid points)`
    windows: list[np.ndarray]  # for each level, `(OUTPUTS, cells)`


def encode(params: Any, known: Any, *arrays: Any, width: int) -> Any:
    return (layers.Encoder(width).apply({"params": params}, jnp.hstack(known), *arrays),)


def decode(params: Any, *arrays: Any) -> Any:
    return layers.Decoder().apply({"params": params}, *arrays)


def score_rows(params: Any, *arrays: Any) -> Any:
    return (layers.Head().apply({"params": params}, *arrays),)


_ENCODE, _DECODE, _SCORE_ROWS = Program(encode), Program(decode), Program(score_rows)


def run_network(weights: Weights, batch: Sequence[Inputs], device: Any) -> list[Outputs]:
    """What `UNet` gives for each series, cohort after cohort."""
    params, layout = weights.on(device), lay_out(batch)
    levels = make_levels(batch, layout)

    def encoded(name: str, tape: Tape, lower: Any, pooled: list, width: int) -> np.ndarray:
        def read(cells: slice) -> tuple:
            known = [_halves(lower, tape.below[cells], width), *(one[cells] for one in pooled)]
            return known, tape.statistics[cells], tape.on[cells]

        return _in_tiles(_ENCODE, params[name], read, len(tape.on), device, width=width)[0]

    tracks, joint, lowest = None, list[np.ndarray](), np.zeros(0)
    for number, (level, places) in enumerate(zip(levels, layout, strict=True)):
        own = weight_set(number)
        tracks = encoded(f"tracks_{own}", level.tracks, tracks, [], TRACK_WIDTH)
        pooled = _pool(tracks, places, len(level.above))
        lowest, lower = (lowest, joint[-1]) if number else (pooled, None)
        joint.append(encoded(f"joint_{own}", level.joint, lower, [pooled], JOINT_WIDTH))

    messages, windows = np.zeros((1, JOINT_WIDTH), np.float32), list[np.ndarray]()
    for number, level in reversed(list(enumerate(levels))):
        above = messages.reshape(-1, JOINT_WIDTH).take(level.above, axis=0)
        read, name = _reader(joint.pop(), above, level.joint.on), f"decoder_{weight_set(number)}"
        cells, messages, logits = _in_tiles(_DECODE, params[name], read, len(above), device)
        windows.insert(0, logits)
    read = _reader(cells, lowest, levels[0].joint.below, logits)
    (rows,) = _in_tiles(_SCORE_ROWS, params["head"], read, len(cells), device)
    return _by_series(batch, layout, rows, windows)


def _in_tiles(
    program: Program, params: Any, read: Callable, count: int, device: Any, **settings: Any
) -> list[np.ndarray]:
    """Tiles overlap, so that each cell is read with its neighbours. The last is filled with 0."""
    size = _WIDE_TILE if is_wide(device) else _NARROW_TILE
    run, pending = None, []
    for first in range(0, max(count - 2 * GAP, 1), size - 2 * GAP):
        arrays = read(slice(first, first + size))
        if first + size > count:
            arrays = jax.tree.map(lambda part: _filled(part, size), arrays)
        run = run or program.compiled(device, params, *arrays, **settings)
        pending.append(run(params, *arrays))
    tapes = []
    for tiles in zip(*pending, strict=True):
        parts = [np.asarray(tile) for tile in tiles]
        inner = (part[GAP:-GAP] for part in parts)
        tapes.append(np.concatenate([parts[0][:GAP], *inner, parts[-1][-GAP:]])[:count])
    return tapes


def _filled(part: np.ndarray, size: int) -> np.ndarray:
    tile = np.zeros((size, *part.shape[1:]), part.dtype)
    tile[: len(part)] = part
    return tile


def _reader(*tapes: np.ndarray) -> Callable[[slice], list[np.ndarray]]:
    return lambda cells: [tape[cells] for tape in tapes]


def _halves(lower: np.ndarray | None, below: np.ndarray, width: int) -> np.ndarray:
    if lower is not None:
        return lower.take(below, axis=0).reshape(len(below), 2 * width)
    known = np.zeros((len(below), 2 * width), np.float32)
    known[:, : below.shape[1]] = layers.compressed(below)
    return known


def _pool(tracks: np.ndarray, places: list[Place], count: int) -> np.ndarray:
    if len(tracks) == count:  # one track a series
        return np.hstack([tracks, np.maximum(tracks, 0)])
    pooled = np.zeros((count, 2 * TRACK_WIDTH), np.float32)
    for place in places:
        own, joint = place.of_tracks(tracks), place.of_joint(pooled)
        joint[..., :TRACK_WIDTH] = own.sum(axis=1) / place.tracks
        joint[..., TRACK_WIDTH:] = own.max(axis=1, initial=0)
    return pooled


def _by_series(
    batch: Sequence[Inputs], layout: list[list[Place]], rows: np.ndarray, windows: list[np.ndarray]
) -> list[Outputs]:
    by_cohort: list[list[np.ndarray]] = [[] for _ in batch]
    for places, logits in zip(layout, windows, strict=True):
        for place in places:
            by_cohort[place.cohort].append(place.of_joint(logits).swapaxes(1, 2))
    found = []
    for inputs, place, levels in zip(batch, layout[0], by_cohort, strict=True):
        own = place.of_joint(rows.reshape(-1, OUTPUTS, CELL)).swapaxes(1, 2)
        own = own.reshape(place.series, OUTPUTS, -1)[..., : inputs.length]
        found += [Outputs(first, others) for first, *others in zip(own, *levels, strict=True)]
    return found
