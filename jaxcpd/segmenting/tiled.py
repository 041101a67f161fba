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
from jaxcpd.segmenting.layers import GAP, OUTPUTS
from jaxcpd.segmenting.network import Logits, weight_set
from jaxcpd.segmenting.pyramid import CELL
from jaxcpd.segmenting.tapes import Level, Place, Tape, lay_out, make_levels
from jaxcpd.segmenting.weights import Weights

_NARROW_TILE, _WIDE_TILE = 512, 8192  # cells: one stays in a core's cache, one fills an accelerator
Reader = Callable[[slice], list]  # gives a layer's inputs for some cells


class Outputs(NamedTuple):
    """The logits of one series. The first axis is the kind of change, as in `layers.OUTPUTS`."""

    rows: np.ndarray  # `(OUTPUTS, grid points)`
    windows: list[np.ndarray]  # for each level, `(OUTPUTS, cells)`


class Pass(NamedTuple):
    """The joint levels' logits, and what each layer read, for its gradient."""

    logits: Logits
    encoders: list[Reader]
    decoders: list[Reader]
    head: Reader


def encode(params: Any, known: Any, *arrays: Any) -> Any:
    return (layers.Encoder(_width(params)).apply({"params": params}, jnp.hstack(known), *arrays),)


def decode(params: Any, *arrays: Any) -> Any:
    return layers.Decoder().apply({"params": params}, *arrays)


def score_rows(params: Any, *arrays: Any) -> Any:
    return (layers.Head().apply({"params": params}, *arrays),)


_ENCODE, _DECODE, _SCORE_ROWS = Program(encode), Program(decode), Program(score_rows)


def run_network(weights: Weights, batch: Sequence[Inputs], device: Any) -> list[Outputs]:
    """What `UNet` gives for each series, cohort after cohort."""
    params, layout = weights.on(device), lay_out(batch)
    levels = make_levels(batch, layout)
    logits = joint_pass(
        params, levels, pooled_tracks(params, levels, layout, device), device
    ).logits
    return _by_series(batch, layout, *logits)


def pooled_tracks(
    params: Any, levels: Sequence[Level], layout: list[list[Place]], device: Any
) -> list[np.ndarray]:
    """For each level, the mean and the maximum of each series' encoded tracks."""
    tracks, pooled = None, []
    for number, (level, places) in enumerate(zip(levels, layout, strict=True)):
        own = params[f"tracks_{weight_set(number)}"]
        read = _encoder_reader(level.tracks, tracks, [], _width(own))
        (tracks,) = _in_tiles(_ENCODE, own, read, len(level.owner), device)
        pooled.append(_pool(tracks, places, len(level.above)))
    return pooled


def joint_pass(params: Any, levels: Sequence[Level], pooled: list[np.ndarray], device: Any) -> Pass:
    width, joint, encoders = _width(params["joint_0"]), list[np.ndarray](), []
    for number, level in enumerate(levels):
        lower, own = joint[-1] if number else None, params[f"joint_{weight_set(number)}"]
        encoders.append(_encoder_reader(level.joint, lower, [pooled[number]], width))
        joint += _in_tiles(_ENCODE, own, encoders[-1], len(level.above), device)
    messages, windows, decoders = np.zeros((1, width), np.float32), [], []
    for number, level in reversed(list(enumerate(levels))):
        above = messages.reshape(-1, width).take(level.above, axis=0)
        decoders.append(_reader(joint[number], above, level.joint.on))
        own = params[f"decoder_{weight_set(number)}"]
        cells, messages, logits = _in_tiles(_DECODE, own, decoders[-1], len(above), device)
        windows.append(logits)
    head = _reader(cells, pooled[0], levels[0].joint.below, logits)
    (rows,) = _in_tiles(_SCORE_ROWS, params["head"], head, len(cells), device)
    return Pass(Logits(rows, windows[::-1]), encoders, decoders[::-1], head)


def tile_size(device: Any) -> int:
    return _WIDE_TILE if is_wide(device) else _NARROW_TILE


def tile_starts(count: int, size: int) -> range:
    """Tiles overlap, so that each cell is read with its neighbours."""
    return range(0, max(count - 2 * GAP, 1), size - 2 * GAP)


def filled(arrays: Any, size: int) -> Any:
    """Each with zeros after it, up to `size` cells."""

    def fill(part: np.ndarray) -> np.ndarray:
        if len(part) == size:
            return part
        tile = np.zeros((size, *part.shape[1:]), part.dtype)
        tile[: len(part)] = part
        return tile

    return jax.tree.map(fill, arrays)


def _in_tiles(program: Program, params: Any, read: Reader, count: int, device: Any) -> list:
    size, run, pending = tile_size(device), None, []
    for first in tile_starts(count, size):
        arrays = filled(read(slice(first, first + size)), size)
        run = run or program.compiled(device, params, *arrays)
        pending.append(run(params, *arrays))
    tapes = []
    for tiles in zip(*pending, strict=True):
        parts = [np.asarray(tile) for tile in tiles]
        inner = (part[GAP:-GAP] for part in parts)
        tapes.append(np.concatenate([parts[0][:GAP], *inner, parts[-1][-GAP:]])[:count])
    return tapes


def _width(encoder: Any) -> int:
    """From the weights, since a saved model need not be as wide as the shipped one."""
    return encoder["Dense_0"]["kernel"].shape[1]


def _reader(*tapes: np.ndarray) -> Reader:
    return lambda cells: [tape[cells] for tape in tapes]


def _encoder_reader(tape: Tape, lower: Any, pooled: list[np.ndarray], width: int) -> Reader:
    def read(cells: slice) -> list:
        known = [_halves(lower, tape.below[cells], width), *(one[cells] for one in pooled)]
        return [known, tape.statistics[cells], tape.on[cells]]

    return read


def _halves(lower: np.ndarray | None, below: np.ndarray, width: int) -> np.ndarray:
    if lower is not None:
        return lower.take(below, axis=0).reshape(len(below), 2 * width)
    known = np.zeros((len(below), 2 * width), np.float32)
    known[:, : below.shape[1]] = layers.compressed(below)
    return known


def _pool(tracks: np.ndarray, places: list[Place], count: int) -> np.ndarray:
    if len(tracks) == count:  # one track a series
        return np.hstack([tracks, np.maximum(tracks, 0)])
    width = tracks.shape[1]
    pooled = np.zeros((count, 2 * width), np.float32)
    for place in places:
        own, joint = place.of_tracks(tracks), place.of_joint(pooled)
        joint[..., :width] = own.sum(axis=1) / place.tracks
        joint[..., width:] = own.max(axis=1, initial=0)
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
