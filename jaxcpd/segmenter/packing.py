"""Lays series of any sizes end to end, level by level, so that one program learns from them all.

Entry 0 of every sequence is blank, so an index of 0 reads zeros.
"""

from collections.abc import Sequence

import numpy as np

from jaxcpd.segmenter.channels import MIXTURES, MOST_CHANNELS
from jaxcpd.segmenter.inputs import Inputs
from jaxcpd.segmenter.layers import GAP
from jaxcpd.segmenter.network import Cells, Level, levels_of
from jaxcpd.segmenter.pyramid import level_sizes

Places = list[dict[int, slice]]  # for each level, where each series lies on the joint sequence


def cells_needed(length: int, tracks: int, levels: int) -> np.ndarray:
    """`(levels, 2)`: a series' cells in each level's tracks, and in its joint sequence."""
    sizes, needs = np.add(level_sizes(length), GAP), np.zeros((levels, 2), int)
    needs[: len(sizes)] = np.outer(sizes, [tracks, 1])
    return needs


def packed_sizes(batches: Sequence[Sequence[Inputs]]) -> np.ndarray:
    """The least that hold any one of these batches."""
    levels = max(len(level_sizes(_size(one)[0])) for batch in batches for one in batch)
    each = [np.sum([cells_needed(*_size(one), levels) for one in own], axis=0) for own in batches]
    return 1 + np.max(each, axis=0)


def pack_series(batch: Sequence[Inputs], sizes: np.ndarray) -> tuple[list[Level], Places]:
    """Each of `batch` is one series. `sizes` is as `packed_sizes` gives, or greater."""
    each, places = list(map(levels_of, batch)), Places([{} for _ in sizes])
    packed = [_blank(each[0][0], *size, lowest=not level) for level, size in enumerate(sizes)]
    ends = np.ones_like(sizes)
    for series, (inputs, levels) in enumerate(zip(batch, each, strict=True)):
        (length, tracks), under = _size(inputs), None
        for number, (size, own) in enumerate(zip(level_sizes(length), levels, strict=False)):
            sequence, cells = packed[number], np.arange(size)
            firsts = ends[number, 0] + (size + GAP) * np.arange(tracks)[:, None], ends[number, 1]
            ends[number] += tracks * (size + GAP), size + GAP
            places[number][series] = joint = slice(firsts[1], firsts[1] + size)
            sequence.members[:tracks, joint] = members = firsts[0] + cells
            for field in range(2 if number else 3):
                sequence.tracks[field][..., members] = own.tracks[field][..., :tracks, :size]
                sequence.joint[field][..., joint] = own.joint[field][..., :size]
            if under:  # a last half may be blank
                pairs = 2 * cells + np.arange(2)[:, None]
                sequence.tracks.below[:, members] = under[0] + pairs[:, None]
                sequence.joint.below[:, joint] = under[1] + pairs
                lower = places[number - 1][series]
                packed[number - 1].above[lower] = 2 * firsts[1] + np.arange(
                    lower.stop - lower.start
                )
            under = firsts
    return packed, places


def _size(inputs: Inputs) -> tuple[int, int]:
    return inputs.pyramid.length.item(), int(inputs.tracks_on.sum())


def _blank(like: Level, tracks: int, joint: int, *, lowest: bool) -> Level:
    def sequence(own: Cells, size: int) -> Cells:
        statistics, rows = (np.zeros((len(one), 1, size), "f4") for one in own[:3:2])
        on, below = np.zeros((1, size), "f4"), np.zeros((2, size), "i4")
        return Cells(statistics, on, rows) if lowest else Cells(statistics, on, None, below)

    members = np.zeros((MOST_CHANNELS + MIXTURES, joint), "i4")
    return Level(
        sequence(like.tracks, tracks), sequence(like.joint, joint), members, np.zeros(joint, "i4")
    )
