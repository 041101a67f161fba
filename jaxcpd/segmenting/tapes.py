"""Lays the inputs of many series end to end, level by level, with the indices that link levels.

Entry 0 of every tape is blank, so an index of 0 reads zeros.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxcpd.segmenting.inputs import JOINT_INPUTS, Inputs
from jaxcpd.segmenting.layers import GAP
from jaxcpd.segmenting.pyramid import pyramid_for
from jaxcpd.segmenting.tracks import CELL_INPUTS


class Tape(NamedTuple):
    statistics: np.ndarray  # `(cells, inputs)`
    on: np.ndarray  # `(cells, 1)`
    below: np.ndarray  # the indices of each cell's two halves; at the lowest level, row inputs


class Level(NamedTuple):
    tracks: Tape
    joint: Tape
    owner: np.ndarray  # for each cell of `tracks`, the cell of `joint` that pools it
    above: np.ndarray  # for each cell of `joint`, which half of which cell it is: 2 * cell + half


class Place(NamedTuple):
    """Where one series lies on one level. Its tracks follow each other, `size + GAP` apart."""

    series: int
    size: int
    count: int  # of tracks
    tracks: int
    joint: int


def lay_out(batch: Sequence[Inputs]) -> list[list[Place]]:
    """For each level, the places of the series that reach it."""
    pyramids = [pyramid_for(one.length) for one in batch]
    levels = []
    for level in range(max(len(one.sizes) for one in pyramids)):
        places, tracks, joint = [], 1, 1
        for series, pyramid in enumerate(pyramids):
            if level < len(pyramid.sizes):
                size, count = pyramid.sizes[level], len(batch[series].track_cells)
                places.append(Place(series, size, count, tracks, joint))
                tracks, joint = tracks + count * (size + GAP), joint + size + GAP
        levels.append(places)
    return levels


def tape_sizes(places: Sequence[Place]) -> tuple[int, int]:
    """The cells that the tape of tracks needs, and the joint one."""
    last = places[-1]
    return last.tracks + last.count * (last.size + GAP), last.joint + last.size + GAP


def make_levels(
    batch: Sequence[Inputs],
    layout: list[list[Place]],
    sizes: Sequence[tuple[int, int]] | None = None,
) -> list[Level]:
    """The tapes are as long as `sizes` says, or as they need to be."""
    sizes = sizes or [tape_sizes(places) for places in layout]
    levels = [_blank_level(batch[0], *size, lowest=not place) for place, size in enumerate(sizes)]
    starts = [pyramid_for(one.length).starts for one in batch]
    last: dict[int, Place] = {}
    for number, (level, places) in enumerate(zip(levels, layout, strict=False)):
        for place in places:
            inputs, first = batch[place.series], starts[place.series][number]
            cells, joint = np.arange(place.size), slice(place.joint, place.joint + place.size)
            track_cells(level.tracks.statistics, place)[:] = inputs.track_cells[:, first + cells]
            level.joint.statistics[joint] = inputs.joint_cells[first : first + place.size]
            track_cells(level.tracks.on, place)[:], level.joint.on[joint] = 1, 1
            track_cells(level.owner, place)[:] = place.joint + cells
            if number == 0:
                track_cells(level.tracks.below, place)[:] = inputs.track_rows
                level.joint.below[joint] = inputs.joint_rows
            else:
                _link(level, place, levels[number - 1], last[place.series])
            last[place.series] = place
    return levels


def track_cells(tape: np.ndarray, place: Place) -> np.ndarray:
    """A view of one series' part of a tape of tracks, as `(tracks, cells, ...)`."""
    part = tape[place.tracks : place.tracks + place.count * (place.size + GAP)]
    return part.reshape(place.count, -1, *tape.shape[1:])[:, : place.size]


def _link(level: Level, place: Place, lower: Level, under: Place) -> None:
    halves = np.arange(2 * place.size).reshape(-1, 2)  # a last one may be blank
    level.joint.below[place.joint : place.joint + place.size] = under.joint + halves
    firsts = under.tracks + (under.size + GAP) * np.arange(place.count)
    track_cells(level.tracks.below, place)[:] = firsts[:, None, None] + halves
    lower.above[under.joint : under.joint + under.size] = 2 * place.joint + np.arange(under.size)


def _blank_level(example: Inputs, tracks: int, joint: int, lowest: bool) -> Level:
    def tape(cells: int, inputs: int, rows: np.ndarray) -> Tape:
        below = np.zeros((cells, rows.shape[-1]), "f4") if lowest else np.zeros((cells, 2), "i4")
        return Tape(np.zeros((cells, inputs), "f4"), np.zeros((cells, 1), "f4"), below)

    return Level(
        tape(tracks, CELL_INPUTS, example.track_rows),
        tape(joint, JOINT_INPUTS, example.joint_rows),
        np.zeros(tracks, np.int32),
        np.zeros(joint, np.int32),
    )
