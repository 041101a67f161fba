"""Runs the U-Net a level and a tile at a time, so that six small programs serve every shape."""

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

# In cells: one stays in a core's cache, one fills an accelerator. A CPU multiplies rows in panels
# of 4, 6 or 16, and would round those left over differently.
_NARROW_TILE, _WIDE_TILE = 528, 8192
Reader = Callable[[slice], list]  # gives a layer's inputs for some cells


class Outputs(NamedTuple):
    """The logits of one cohort. The first axis is the kind of change, as in `layers.OUTPUTS`."""

    rows: np.ndarray  # `(OUTPUTS, series, grid points)`
    windows: list[np.ndarray]  # for each level, `(OUTPUTS, series, cells)`

    def of_kind(self, kind: int) -> tuple[np.ndarray, list[np.ndarray]]:
        return self.rows[kind], [level[kind] for level in self.windows]


class Pass(NamedTuple):
    """The joint levels' logits, and what each layer read, for its gradient."""

    logits: Logits
    encoders: list[Reader]
    decoders: list[Reader]
    head: Reader


def encode(params: Any, halves: Any, pooled: list, *arrays: Any) -> Any:
    known = jnp.hstack([halves, *pooled])
    return (layers.Encoder(_width(params)).apply({"params": params}, known, *arrays),)


def encode_lowest(params: Any, rows: Any, *arrays: Any) -> Any:
    return encode(params, layers.as_halves(rows, _width(params)), *arrays)


def decode(params: Any, *arrays: Any) -> Any:
    return layers.Decoder().apply({"params": params}, *arrays)


def score_rows(params: Any, *arrays: Any) -> Any:
    return (layers.Head().apply({"params": params}, *arrays),)


_ENCODE_LOWEST, _ENCODE = Program(encode_lowest), Program(encode)
_DECODE, _SCORE_ROWS = Program(decode), Program(score_rows)


def run_network(weights: Weights, batch: Sequence[Inputs], device: Any) -> list[Outputs]:
    """What `UNet` gives for each cohort."""
    params, layout = weights.on(device), lay_out(batch)
    levels = make_levels(batch, layout)
    logits = joint_pass(
        params, levels, pooled_tracks(params, levels, layout, device), device
    ).logits
    return _by_cohort(batch, layout, *logits)


def pooled_tracks(
    params: Any, levels: Sequence[Level], layout: list[list[Place]], device: Any
) -> list[np.ndarray]:
    """For each level, the mean and the maximum of each series' encoded tracks."""
    tracks, pooled = None, []
    for number, (level, places) in enumerate(zip(levels, layout, strict=True)):
        own = params[f"tracks_{weight_set(number)}"]
        read = _encoder_reader(level.tracks, tracks, [])
        program = _ENCODE if number else _ENCODE_LOWEST
        (tiles,) = _in_tiles(program, own, read, len(level.owner), device)
        tracks = _joined(tiles, len(level.owner))
        pooled.append(_pool(tracks, places, len(level.above)))
    return pooled


def joint_pass(params: Any, levels: Sequence[Level], pooled: list[np.ndarray], device: Any) -> Pass:
    width, joint, encoders = _width(params["joint_0"]), list[np.ndarray](), []
    for number, level in enumerate(levels):
        lower, own = joint[-1] if number else None, params[f"joint_{weight_set(number)}"]
        encoders.append(_encoder_reader(level.joint, lower, [pooled[number]]))
        program = _ENCODE if number else _ENCODE_LOWEST
        (tiles,) = _in_tiles(program, own, encoders[-1], len(level.above), device)
        joint.append(_joined(tiles, len(level.above)))
    handed, windows, decoders = np.zeros((1, width), np.float32), [], []
    for number, level in reversed(list(enumerate(levels))):
        above, count = handed.reshape(-1, width).take(level.above, axis=0), len(level.above)
        decoders.append(_reader(joint[number], above, level.joint.on))
        own = params[f"decoder_{weight_set(number)}"]
        cells, messages, logits = _in_tiles(_DECODE, own, decoders[-1], count, device)
        handed = _joined(messages if number else cells, count)
        windows.append(_joined(logits, count))
    head = _reader(handed, pooled[0], levels[0].joint.below, windows[-1])
    rows = _joined(_in_tiles(_SCORE_ROWS, params["head"], head, count, device)[0], count)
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
    """For each of the program's outputs, its tiles. They may still be running."""
    size, run, pending = tile_size(device), None, []
    for first in tile_starts(count, size):
        arrays = filled(read(slice(first, first + size)), size)
        run = run or program.compiled(device, params, *arrays)
        pending.append(run(params, *arrays))
    return list(zip(*pending, strict=True))


def _joined(tiles: Sequence[Any], count: int) -> np.ndarray:
    parts = [np.asarray(tile) for tile in tiles]
    inner = (part[GAP:-GAP] for part in parts)
    return np.concatenate([parts[0][:GAP], *inner, parts[-1][-GAP:]])[:count]


def _width(encoder: Any) -> int:
    """From the weights, since a saved model need not be as wide as the shipped one."""
    return encoder["Dense_0"]["kernel"].shape[1]


def _reader(*tapes: np.ndarray) -> Reader:
    return lambda cells: [tape[cells] for tape in tapes]


def _encoder_reader(tape: Tape, lower: Any, pooled: list[np.ndarray]) -> Reader:
    def read(cells: slice) -> list:
        below = tape.below[cells]
        if lower is not None:
            below = lower.take(below, axis=0).reshape(len(below), -1)
        return [below, [one[cells] for one in pooled], tape.statistics[cells], tape.on[cells]]

    return read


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


def _by_cohort(
    batch: Sequence[Inputs], layout: list[list[Place]], rows: np.ndarray, windows: list[np.ndarray]
) -> list[Outputs]:
    levels: list[list[np.ndarray]] = [[] for _ in batch]
    for places, logits in zip(layout, windows, strict=True):
        for place in places:
            levels[place.cohort].append(place.of_joint(logits).transpose(2, 0, 1))
    found = []
    for inputs, place, own in zip(batch, layout[0], levels, strict=True):
        cells = place.of_joint(rows.reshape(-1, OUTPUTS, CELL)).transpose(2, 0, 1, 3)
        found.append(Outputs(cells.reshape(OUTPUTS, place.series, -1)[..., : inputs.length], own))
    return found
