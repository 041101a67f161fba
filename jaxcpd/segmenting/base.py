"""The two lowest levels of the U-Net, which hold three quarters of its cells.

Their tapes lie directly under that of the third level: its cell i covers their cells 2i and 2i + 1,
and 4i to 4i + 3. Every track of a series has a tape of its own, with the same layout. So a tile
needs no index, and what one program makes of it stays on the device for the next. Results have
one row for each cell of the third level.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcpd.running.programs import Program
from jaxcpd.segmenting import layers, tiles
from jaxcpd.segmenting.inputs import JOINT_INPUTS, JOINT_ROW_INPUTS, Inputs
from jaxcpd.segmenting.pyramid import CELL, REACH, level_sizes
from jaxcpd.segmenting.tapes import Place
from jaxcpd.segmenting.tracks import CELL_INPUTS, ROW_INPUTS

LEVELS = 2
TRACKS, ENCODERS = ("tracks_0", "tracks_1"), ("joint_0", "joint_1")
DECODERS = "decoder_0", "decoder_1", "head"


class Strip(NamedTuple):
    """The inputs of both levels. Features come first, as they are made, so copies are quick.

    After the statistics comes a cell's weight in the mean of its series' tracks, 0 if it is blank.
    """

    rows: Any  # `(row inputs, lowest cells, CELL)`
    lowest: Any  # `(cell inputs + 1, lowest cells)`
    second: Any  # `(cell inputs + 1, lowest cells / 2)`

    def under(self, cells: slice) -> "Strip":
        """The part under these cells of the third level."""
        lowest, second = _lowest(cells), slice(2 * cells.start, 2 * cells.stop)
        return Strip(self.rows[:, lowest], self.lowest[:, lowest], self.second[:, second])


class Tile(NamedTuple):
    joint: Strip
    pooled: Any  # for each level, the mean and the maximum of the encoded tracks


class Known(NamedTuple):
    """What the encoders of a tile work out from its inputs, and the decoders need too."""

    rows: Any
    on: Any  # for each level


def places_under(third: list[Place], batch: Sequence[Inputs]) -> list[list[Place]]:
    """The places on both levels. A size of 0 means that the cohort does not reach the level."""
    levels: list[list[Place]] = [[], []]
    for place in third:
        lowest, second, *_ = *level_sizes(batch[place.cohort].length), 0
        for level, size, start, ratio in (0, lowest, 0, 4), (1, second, lowest + REACH, 2):
            first, stride = ratio * place.first_joint, ratio * place.stride
            levels[level].append(
                place._replace(size=size, start=start, stride=stride, first_joint=first)
            )
    return levels


def make_tiles(
    params: Any, batch: Sequence[Inputs], third: list[Place], device: Any
) -> tuple[list[Tile], np.ndarray]:
    """Encodes the tracks. The array holds the halves of each cell of the third level's tracks."""
    count, places = third[-1].ends[1], places_under(third, batch)
    cuts, own = tiles.cut(count, device), [params[name] for name in TRACKS]
    widths = tuple(layers.encoder_for(one).width for one in own)
    *empty, blank = _zeros(tiles.tile_size(device), widths, device)
    pooled, halves = [empty] * len(cuts), []
    for track in range(max(place.tracks for place in third)):
        strip = _track_strip(batch, places, track, cuts[-1].stop)
        used = [i for i, cells in enumerate(cuts) if strip.lowest[-1, _lowest(cells)].any()]
        arguments = ((strip.under(cuts[i]), pooled[i]) for i in used)
        halves.append([blank] * len(cuts))
        for i, found in zip(
            used, tiles.each_tile(_ENCODE_TRACK, device, own, arguments), strict=True
        ):
            pooled[i], halves[track][i] = found
    joint = _joint_strip(batch, places, cuts[-1].stop)
    known = np.zeros((third[-1].ends[0], blank.shape[1]), np.float32)
    for track, parts in enumerate(halves):
        tape = tiles.joined(parts, count)
        for place in (place for place in third if track < place.tracks):
            place.of_tracks(known)[:, track] = place.of_joint(tape)
    return list(map(Tile, map(joint.under, cuts), pooled)), known


def encode_track(params: Any, strip: Strip, pooled: Any) -> tuple[Any, Any]:
    """Adds one track to `pooled`, and gives its second level."""
    found = _encoded(params, _by_cell(strip.rows), strip, [(), ()])
    pooled = [
        (mean + own * part[-1, :, None], jnp.maximum(most, own))
        for (mean, most), own, part in zip(pooled, found, strip[1:], strict=True)
    ]
    return pooled, found[1].reshape(-1, 2 * found[1].shape[1])


def encode_base(params: Any, tile: Tile) -> tuple[tuple[Any, Any], Known]:
    """Both joint levels."""
    rows = _by_cell(tile.joint.rows)
    lowest, second = _encoded(params, rows, tile.joint, tile.pooled)
    known = Known(rows, [_on(part) for part in tile.joint[1:]])
    return (lowest, second.reshape(-1, 2 * second.shape[1])), known


def decode_base(params: Any, encoded: Any, messages: Any, known: Known, tracks: Any) -> Any:
    """The logits of the rows, of the lowest level's windows, and of the second's."""
    count, windows = len(messages), []
    for level in (1, 0):
        decoder, on = layers.decoder_for(params[level]), known.on[level]
        own, above = encoded[level].reshape(len(on), -1), messages.reshape(len(on), -1)
        cells, messages, logits = layers.run(decoder, params[level], own, above, on)
        windows.append(logits)
    rows = layers.run(layers.Head(), params[2], cells, tracks, known.rows, logits)
    return rows.reshape(count, -1), windows[1].reshape(count, -1), windows[0].reshape(count, -1)


_ENCODE_TRACK, ENCODE, DECODE = Program(encode_track), Program(encode_base), Program(decode_base)


def _encoded(params: Any, halves: Any, strip: Strip, pooled: Any) -> list[Any]:
    found = []
    for own, part, tracks in zip(params, strip[1:], pooled, strict=True):
        encoder, statistics = layers.encoder_for(own), layers.compressed(part[:-1]).T
        found.append(layers.run(encoder, own, halves, tracks, statistics, _on(part)))
        halves = found[-1].reshape(-1, 2 * encoder.width)
    return found


def _by_cell(rows: Any) -> Any:
    return layers.compressed(rows).swapaxes(0, 1).reshape(rows.shape[1], -1)


def _on(part: Any) -> Any:
    return jnp.sign(part[-1, :, None])


def _lowest(cells: slice) -> slice:
    return slice(4 * cells.start, 4 * cells.stop)


def _joint_strip(batch: Sequence[Inputs], places: list[list[Place]], count: int) -> Strip:
    strip = _blank_strip(JOINT_ROW_INPUTS, JOINT_INPUTS, count)
    for both, inputs in zip(zip(*places, strict=True), batch, strict=True):
        _write(strip, both, inputs.joint_rows, inputs.joint_cells, 1)
    return strip


def _track_strip(
    batch: Sequence[Inputs], places: list[list[Place]], track: int, count: int
) -> Strip:
    """Of each series' track of this number, if it has one."""
    strip = _blank_strip(ROW_INPUTS, CELL_INPUTS, count)
    for both, inputs in zip(zip(*places, strict=True), batch, strict=True):
        if track < (tracks := both[0].tracks):
            rows, cells = inputs.track_rows[:, track], inputs.track_cells[:, track]
            _write(strip, both, rows, cells, 1 / tracks)
    return strip


def _blank_strip(rows: int, inputs: int, count: int) -> Strip:
    shapes = (rows, 4 * count, CELL), (inputs + 1, 4 * count), (inputs + 1, 2 * count)
    return Strip(*(np.zeros(shape, np.float32) for shape in shapes))


def _write(
    strip: Strip, places: Sequence[Place], rows: np.ndarray, cells: np.ndarray, weight: float
) -> None:
    places[0].of_joint(strip.rows.swapaxes(0, 1))[:] = rows
    for place, part in zip(places, strip[1:], strict=True):
        own = place.of_joint(part.T)
        own[..., :-1], own[..., -1] = cells[:, place.start : place.start + place.size], weight


@functools.lru_cache(64)
def _zeros(size: int, widths: tuple[int, int], device: Any) -> list[Any]:
    """Both levels' pools before any track, and the result of a tile that holds none."""
    lowest, second = (np.zeros(((4 >> i) * size, widths[i]), np.float32) for i in range(LEVELS))
    return jax.device_put([(lowest, lowest), (second, second), second.reshape(size, -1)], device)
