"""Runs the U-Net a tile at a time, so that six small programs serve every shape.

Three run its two lowest levels, in `base`. The other three run each higher level in turn.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcpd.running.programs import Program
from jaxcpd.segmenting import base, layers
from jaxcpd.segmenting.inputs import Inputs
from jaxcpd.segmenting.layers import OUTPUTS
from jaxcpd.segmenting.network import Logits, name_at
from jaxcpd.segmenting.pyramid import CELL
from jaxcpd.segmenting.tapes import Level, Place, Tape, lay_out, make_levels
from jaxcpd.segmenting.tiles import cut, each_tile, filled, joined
from jaxcpd.segmenting.weights import Weights

Reader = Callable[[slice], list]  # gives a layer's inputs for one tile


class Outputs(NamedTuple):
    """The logits of one cohort. The first axis is the kind of change, as in `layers.OUTPUTS`."""

    rows: np.ndarray  # `(OUTPUTS, series, grid points)`
    windows: list[np.ndarray]  # for each level, `(OUTPUTS, series, cells)`

    def of_kind(self, kind: int) -> tuple[np.ndarray, list[np.ndarray]]:
        return self.rows[kind], [level[kind] for level in self.windows]


class Tapes(NamedTuple):
    """A batch whose tracks are encoded: all that the joint levels read."""

    layout: list[list[Place]]  # of every level
    tiles: list[base.Tile]
    levels: list[Level]  # the higher ones
    pooled: list[np.ndarray]  # for each of those, the mean and the maximum of each series' tracks


class Pass(NamedTuple):
    """The joint levels' logits, and what each program read, for its gradient."""

    logits: Logits
    encoders: list[Reader]  # of the higher levels
    decoders: list[Reader]
    base_decoder: list[tuple]  # its arguments, for each tile


def encode(params: Any, halves: Any, pooled: Any, statistics: Any, on: Any) -> Any:
    encoder = layers.encoder_for(params)
    return layers.run(encoder, params, halves, pooled, layers.compressed(statistics), on)


def decode(params: Any, encoded: Any, above: Any, on: Any) -> Any:
    """The messages for each cell's halves, and the logits of its window."""
    return layers.run(layers.decoder_for(params), params, encoded, above, on)[1:]


_ENCODE, _DECODE = Program(encode), Program(decode)


def run_network(weights: Weights, batch: Sequence[Inputs], device: Any) -> list[Outputs]:
    """What `UNet` gives for each cohort."""
    params = weights.on(device)
    tapes = encode_tracks(params, batch, device)
    return _by_cohort(batch, tapes.layout, *joint_pass(params, tapes, device).logits)


def encode_tracks(params: Any, batch: Sequence[Inputs], device: Any) -> Tapes:
    higher = lay_out(batch, base.LEVELS + 1)[base.LEVELS :]
    tiles, tracks = base.make_tiles(params, batch, higher[0], device)
    levels, pooled = make_levels(batch, higher), []
    for number, (level, places) in enumerate(zip(levels, higher, strict=True)):
        read, count = _encoder_reader(level.tracks, tracks, number > 0, []), len(level.owner)
        own = params[name_at("tracks", base.LEVELS + number, params)]
        tracks = joined(_run(_ENCODE, own, read, count, device), count)
        pooled.append(_pool(tracks, places, len(level.above)))
    return Tapes(base.places_under(higher[0], batch) + higher, tiles, levels, pooled)


def joint_pass(params: Any, tapes: Tapes, device: Any) -> Pass:
    own, count = [params[name] for name in base.ENCODERS], len(tapes.levels[0].above)
    encoded, known = zip(*each_tile(base.ENCODE, device, own, zip(tapes.tiles)), strict=True)
    joint, encoders = [joined([second for _, second in encoded], count)], []
    for number, (level, pooled) in enumerate(zip(tapes.levels, tapes.pooled, strict=True)):
        encoders.append(_encoder_reader(level.joint, joint[-1], number > 0, [pooled]))
        own = params[name_at("joint", base.LEVELS + number, params)]
        found = _run(_ENCODE, own, encoders[-1], len(pooled), device)
        joint.append(joined(found, len(pooled)))
    messages, windows, decoders = np.zeros((1, joint[0].shape[1]), np.float32), [], []
    for number, level in reversed(list(enumerate(tapes.levels))):
        own, cells = params[name_at("decoder", base.LEVELS + number, params)], joint[number + 1]
        decoders.append(_decoder_reader(level, cells, messages))
        found = _run(_DECODE, own, decoders[-1], len(cells), device)
        messages, logits = (joined(part, len(cells)) for part in zip(*found, strict=True))
        windows.append(logits)
    above = (filled(messages[cells], cells) for cells in cut(count, device))
    arguments = list(
        zip(encoded, above, known, (one.pooled[0] for one in tapes.tiles), strict=True)
    )
    found = each_tile(base.DECODE, device, [params[name] for name in base.DECODERS], arguments)
    rows, *lower = (joined(part, count) for part in zip(*found, strict=True))
    windows = [level.reshape(-1, OUTPUTS) for level in lower] + windows[::-1]
    rows = rows.reshape(-1, OUTPUTS * CELL)
    return Pass(Logits(rows, windows), encoders, decoders[::-1], arguments)


def _run(program: Program, params: Any, read: Reader, count: int, device: Any) -> list:
    return each_tile(program, device, params, map(read, cut(count, device)))


def _encoder_reader(tape: Tape, lower: np.ndarray, linked: bool, pooled: list) -> Reader:
    """`lower` is the level below if it is `linked` by indices, or else each cell's halves."""

    def read(cells: slice) -> list:
        below = tape.below[cells]
        halves = lower.take(below, axis=0).reshape(len(below), -1) if linked else lower[cells]
        tracks = [filled(one[cells], cells) for one in pooled]
        own = (filled(one[cells], cells) for one in (tape.statistics, tape.on))
        return [filled(halves, cells), tracks, *own]

    return read


def _decoder_reader(level: Level, encoded: np.ndarray, messages: np.ndarray) -> Reader:
    above = messages.reshape(-1, encoded.shape[1]).take(level.above, axis=0)
    return lambda cells: [filled(one[cells], cells) for one in (encoded, above, level.joint.on)]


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
        for place in (place for place in places if place.size):
            levels[place.cohort].append(place.of_joint(logits).transpose(2, 0, 1))
    found = []
    for inputs, place, own in zip(batch, layout[0], levels, strict=True):
        cells = place.of_joint(rows.reshape(-1, OUTPUTS, CELL)).transpose(2, 0, 1, 3)
        found.append(Outputs(cells.reshape(OUTPUTS, place.series, -1)[..., : inputs.length], own))
    return found
