"""The U-Net: one differentiable function of its weights, which `detect`, `fit` and training share.

On the way up, each track is encoded alone, with the same weights. The tracks' mean and maximum
then enter a joint encoder. On the way down, a decoder passes each cell's context to its halves.
The highest levels share their weights, so a series may have any length.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from jaxtyping import PyTree

from jaxcpd.preprocess import ops
from jaxcpd.preprocess.ops import Array
from jaxcpd.segmenter import layers
from jaxcpd.segmenter.inputs import JOINT_ROW_INPUTS, Inputs
from jaxcpd.segmenter.pyramid import CELL, by_cell, halves


class Cells(NamedTuple):
    """One level's cells, of the tracks or of whole series."""

    statistics: Array  # `(inputs, series, ..., cells)`
    on: Array  # 1, or 0 at a blank cell
    rows: Array = None  # at the lowest level, `(row inputs * CELL, series, ..., cells)`
    below: Array = None  # when packed, the indices of each cell's two halves


class Level(NamedTuple):
    """In a cohort, neighbours make a pair. Packed series lie end to end, and need indices."""

    tracks: Any  # `Cells`, until they are pooled
    joint: Cells
    members: Array = None  # when packed, `(tracks, cells)`: the tracks' cells that each cell pools
    above: Array = None  # and which half of which cell each is: 2 * cell + half


class Logits(NamedTuple):
    rows: Array  # `(OUTPUTS, series, grid points)`
    windows: list[Array]  # for each level, `(OUTPUTS, series, cells)`


def name_at(part: str, level: int, params: PyTree) -> str:
    """Of the weights that this part has on a level. A saved model may hold fewer sets."""
    while f"{part}_{level}" not in params:
        level -= 1
    return f"{part}_{level}"


def joint_inputs_of(params: PyTree) -> int:
    """The statistics of a joint cell that these weights read."""
    joint, tracks = (params[name]["Dense_0"]["kernel"] for name in ("joint_0", "tracks_0"))
    return len(joint) - CELL * JOINT_ROW_INPUTS - 2 * tracks.shape[1]


def levels_of(inputs: Inputs) -> list[Level]:
    pyramid, on = inputs.pyramid, ops.single(inputs.pyramid.on)
    parts = inputs.track_cells, on * inputs.tracks_on, inputs.joint_cells, on[:, 0]
    first, *others = (
        Level(Cells(*own[:2]), Cells(*own[2:]))
        for own in zip(*map(pyramid.levels, parts), strict=True)
    )
    tracks, joint = first.tracks, first.joint
    tracks = tracks._replace(rows=_by_phase(inputs.track_rows))
    return [Level(tracks, joint._replace(rows=_by_phase(inputs.joint_rows))), *others]


def unet(params: PyTree, levels: Sequence[Level]) -> Logits:
    return joint_pass(params, levels, pool_tracks(params, levels))


def pool_tracks(params: PyTree, levels: Sequence[Level]) -> list[tuple[Array, Array]]:
    """For each level, the mean of a series' encoded tracks, and their maximum if it is positive."""
    tracks, pooled = None, []
    for number, level in enumerate(levels):
        own, cells = params[name_at("tracks", number, params)], level.tracks
        tracks = layers.encode(own, _halves(cells, tracks), cells.statistics, cells.on)
        each, on = (_linked(one, level.members) for one in (tracks, cells.on))
        most = ops.namespace(each).maximum(each.max(axis=-2), 0)
        pooled.append((each.sum(axis=-2) / on.sum(axis=-2).clip(1), most))
    return pooled


def joint_pass(params: PyTree, levels: Sequence[Level], pooled: Sequence[Any]) -> Logits:
    """All that follows `pool_tracks`. It reads nothing of the levels' tracks."""
    rows, encoded = layers.compressed(levels[0].joint.rows), list[Array]()
    for number, (level, tracks) in enumerate(zip(levels, pooled, strict=True)):
        own, cells = params[name_at("joint", number, params)], level.joint
        known = _halves(cells, encoded[-1]) if number else [rows]
        encoded.append(layers.encode(own, [*known, *tracks], cells.statistics, cells.on))
    messages, windows = None, []
    for number, level in reversed(list(enumerate(levels))):
        state = encoded.pop()
        if messages is not None:
            state += _linked(_from_phases(messages, 2), level.above)[..., : state.shape[-1]]
        own = params[name_at("decoder", number, params)]
        state, messages, logits = layers.decode(own, state, level.joint.on)
        windows.append(logits)
    found = layers.head(params["head"], [state, *pooled[0]], rows, logits)
    found = ops.namespace(found).moveaxis(found, 1, -1)
    return Logits(found.reshape(*found.shape[:2], -1), windows[::-1])


def _halves(cells: Cells, lower: Array) -> Sequence[Array]:
    if lower is None:
        return [layers.compressed(cells.rows)]
    return halves(lower) if cells.below is None else [_linked(lower, one) for one in cells.below]


def _linked(cells: Array, indices: Array) -> Array:
    if indices is None:
        return cells
    return ops.namespace(cells, indices).take(cells, indices, axis=-1, mode="clip")


def _by_phase(rows: Array) -> Array:
    """The rows of a cell become features."""
    cells = ops.namespace(rows).moveaxis(by_cell(rows), -1, 1)
    return cells.reshape(-1, *cells.shape[2:])


def _from_phases(messages: Array, count: int) -> Array:
    """Each cell's features are those of `count` cells below it, one after another."""
    parts = messages.reshape(count, -1, *messages.shape[1:])
    return ops.namespace(parts).stack(list(parts), axis=-1).reshape(*parts.shape[1:-1], -1)
