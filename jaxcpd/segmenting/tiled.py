"""Runs the U-Net a level and a tile at a time, so that four small programs serve every shape."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcpd.running.backends import is_wide
from jaxcpd.running.programs import Program
from jaxcpd.segmenting import layers
from jaxcpd.segmenting.inputs import Inputs
from jaxcpd.segmenting.layers import GAP, JOINT_WIDTH, OUTPUTS, TRACK_WIDTH
from jaxcpd.segmenting.network import weight_set
from jaxcpd.segmenting.pyramid import CELL
from jaxcpd.segmenting.tapes import Place, Tape, lay_out, make_levels, track_cells

_NARROW_TILE, _WIDE_TILE = 512, 8192  # cells: one stays in a core's cache, one fills an accelerator


class Outputs(NamedTuple):
    """The logits of one series. The first axis is the kind of change, as in `layers.OUTPUTS`."""

    rows: np.ndarray  # `(OUTPUTS, grid points)`
    windows: list[np.ndarray]  # for each level, `(OUTPUTS, cells)`


def encode(params: Any, *arrays: Any, width: int) -> Any:
    return (layers.Encoder(width).apply({"params": params}, *arrays),)


def decode(params: Any, *arrays: Any) -> Any:
    return layers.Decoder().apply({"params": params}, *arrays)


def score_rows(params: Any, *arrays: Any) -> Any:
    return (layers.Head().apply({"params": params}, *arrays),)


_ENCODE, _DECODE, _SCORE_ROWS = Program(encode), Program(decode), Program(score_rows)


def run_network(params: dict[str, Any], batch: Sequence[Inputs], device: Any) -> list[Outputs]:
    """What `UNet` gives for each series."""
    params, layout = jax.device_put(params, device), lay_out(batch)
    levels = make_levels(batch, layout)

    def encoded(name: str, tape: Tape, lower: Any, pooled: Any, width: int) -> np.ndarray:
        def read(cells: np.ndarray) -> tuple:
            known = _halves(lower, tape.below[cells], width)
            known = known if pooled is None else np.hstack([known, pooled[cells]])
            return known, tape.statistics[cells], tape.on[cells]

        return _in_tiles(_ENCODE, params[name], read, len(tape.on), device, width=width)[0]

    tracks, joint, lowest = None, [], np.zeros(0)
    for number, (level, places) in enumerate(zip(levels, layout, strict=True)):
        own = weight_set(number)
        tracks = encoded(f"tracks_{own}", level.tracks, tracks, None, TRACK_WIDTH)
        pooled = _pool(tracks, places, len(level.above))
        lowest, lower = (lowest, joint[-1]) if number else (pooled, None)
        joint.append(encoded(f"joint_{own}", level.joint, lower, pooled, JOINT_WIDTH))

    messages, windows = np.zeros((1, JOINT_WIDTH), np.float32), []
    for number, level in reversed(list(enumerate(levels))):
        read = _reader(joint.pop(), messages.reshape(-1, JOINT_WIDTH)[level.above], level.joint.on)
        own = params[f"decoder_{weight_set(number)}"]
        cells, messages, logits = _in_tiles(_DECODE, own, read, len(level.above), device)
        windows.insert(0, logits)
    read = _reader(cells, lowest, levels[0].joint.below, logits)
    (rows,) = _in_tiles(_SCORE_ROWS, params["head"], read, len(cells), device)
    return _by_series(batch, layout, rows, windows)


def _in_tiles(
    program: Program, params: Any, read: Callable, count: int, device: Any, **settings: Any
) -> list[np.ndarray]:
    """Tiles overlap by `GAP` cells on each side. Beyond its ends, a tape reads as blank."""
    size = _WIDE_TILE if is_wide(device) else _NARROW_TILE
    pending = []
    for first in range(0, count, size - 2 * GAP):
        cells = np.arange(first - GAP, first - GAP + size).clip(0, count - 1)
        pending.append(program(device, params, *read(cells), **settings))
    return [
        np.concatenate([np.asarray(tile)[GAP:-GAP] for tile in tiles])[:count]
        for tiles in zip(*pending, strict=True)
    ]


def _reader(*tapes: np.ndarray) -> Callable[[np.ndarray], list[np.ndarray]]:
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
        own, cells = track_cells(tracks, place), slice(place.joint, place.joint + place.size)
        pooled[cells, :TRACK_WIDTH] = own.sum(axis=0) / place.count
        pooled[cells, TRACK_WIDTH:] = own.max(axis=0, initial=0)
    return pooled


def _by_series(
    batch: Sequence[Inputs], layout: list[list[Place]], rows: np.ndarray, windows: list[np.ndarray]
) -> list[Outputs]:
    found = []
    for inputs, place in zip(batch, layout[0], strict=True):
        own = rows[place.joint : place.joint + place.size].reshape(-1, OUTPUTS, CELL)
        found.append(Outputs(own.swapaxes(0, 1).reshape(OUTPUTS, -1)[:, : inputs.length], []))
    for places, logits in zip(layout, windows, strict=True):
        for place in places:
            found[place.series].windows.append(logits[place.joint : place.joint + place.size].T)
    return found
