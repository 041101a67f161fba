"""All that the network reads of a series.

Series of one shape form a cohort, whose statistics are worked out together. That saves most of
Python's time, and changes no result.
"""

import itertools
import statistics
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcpd.kernel.algorithm import Algorithm
from jaxcpd.preparing.batches import in_batches, in_parts, places_by_key
from jaxcpd.preparing.scaling import Channel, untied_scores
from jaxcpd.preparing.seasons import Adjusted
from jaxcpd.preparing.series import Series
from jaxcpd.preparing.spectrum import spans
from jaxcpd.segmenting import online
from jaxcpd.segmenting.banks import BANK_INPUTS, bank_inputs, slow_bank
from jaxcpd.segmenting.channels import MOST_CHANNELS, channel_bank, choose_tracks, stacked
from jaxcpd.segmenting.placing import PLACING_INPUTS, placing_inputs
from jaxcpd.segmenting.pooled import POOLED_INPUTS
from jaxcpd.segmenting.pyramid import CELL, Cells, Pyramid, by_cell, pyramid_for
from jaxcpd.segmenting.tracks import track_inputs
from jaxcpd.segmenting.units import LONGEST_HISTORY, Units, liveliest_units, standardised
from jaxcpd.segmenting.waveform import MOST_LINES, waveform_features

_FEWEST_FOR_BANKS = 8 * CELL
_FILTER_RIDGE = 0.1  # small, since filters overlap and so their covariance matters
_COHORT_VALUES = 2**18  # large, since each NumPy call may have to wait for Python's lock
LONGEST_TRAINED, _WIDEST_TRAINED = 2**15, 2**14  # grid points of a series, and of a cell
_SIZES = {
    "sizes": 4,
    "pooled": POOLED_INPUTS,
    "channels": BANK_INPUTS,
    "waveform": BANK_INPUTS + 3,
    "online": online.ONLINE_INPUTS,
}
_ENDS = np.cumsum(list(_SIZES.values())).tolist()
GROUPS = {name: slice(end - _SIZES[name], end) for name, end in zip(_SIZES, _ENDS, strict=True)}
JOINT_INPUTS, JOINT_ROW_INPUTS = _ENDS[-1], 7 + PLACING_INPUTS


class Options(NamedTuple):
    """The options of `detect` that shape the inputs."""

    lags: tuple[int, ...] = online.LAGS
    history: int | None = None
    method: Any = "onnc"
    seed: int = 0
    novelty_by_rank: bool = False  # for older model files


class Inputs(NamedTuple):
    """Of one cohort. The last axis holds the features, and the lowest cells `CELL` rows each."""

    length: int  # of the grid
    track_rows: np.ndarray  # `(series, tracks, lowest cells, ROW_INPUTS, CELL)`
    track_cells: np.ndarray  # `(series, tracks, pyramid.size, CELL_INPUTS)`
    joint_rows: np.ndarray  # `(series, lowest cells, JOINT_ROW_INPUTS, CELL)`
    joint_cells: np.ndarray  # `(series, pyramid.size, JOINT_INPUTS)`
    diverged: list[bool]  # for each series, whether an online network did
    units: list[Units | None]  # and the hidden units that the default networks read


def cohorts(batch: Sequence[Series]) -> list[list[int]]:
    """The places of the series in each. One with a missing value is a cohort of its own."""

    def key(place: int, series: Series) -> Any:
        whole = all(len(one.channel.values) == series.length for one in series.channels)
        return (series.length, len(series.channels)) if whole else place

    found = []
    for places in places_by_key(itertools.starmap(key, enumerate(batch))):
        first = batch[places[0]]
        values = first.length * min(len(first.channels), MOST_CHANNELS)
        found += in_parts(places, _COHORT_VALUES // values)
    # Those with as many tracks then share the network's tiles.
    return sorted(found, key=lambda places: len(batch[places[0]].channels))


def make_inputs(batch: Sequence[Sequence[Series]], options: Options, device: Any) -> list[Inputs]:
    """For each cohort. The online networks of all of them run side by side."""
    read = [_runs(cohort, options) for cohort in batch]
    every = [run for runs, _ in read for run in runs]
    scores = iter(online.online_scores(every, options.method, options.seed, device))
    return [
        _inputs(cohort, options, runs, [next(scores) for _ in runs])._replace(units=units)
        for cohort, (runs, units) in zip(batch, read, strict=True)
    ]


def shapes_of(cohort: Sequence[Series]) -> np.ndarray:
    """`(series, channels, used rows)`: what level and spread leave over; 0 where it is missing."""
    channels = [(series, one.channel) for series in cohort for one in series.channels]
    shapes = np.zeros((len(channels), len(cohort[0].rows)), np.float32)
    # A flag has few scores, which would all move with its running mean and so seem to change shape.
    found = in_batches(standardised, [untied_scores(channel) for _, channel in channels])
    for line, own, shape in zip(shapes, channels, found, strict=True):
        line[_places(*own)] = shape
    return shapes.reshape(len(cohort), -1, shapes.shape[1])


def _runs(cohort: Sequence[Series], options: Options) -> tuple[list[online.Run], list]:
    """And each series' units, or None."""
    if len(cohort[0].rows) < min(options.lags) + 2 * CELL:
        return [], [None] * len(cohort)
    if isinstance(options.method, Algorithm):
        batches = online.own_batches(shapes_of(cohort), options.method.history)
        return online.runs_for(batches, options.lags), [None] * len(cohort)
    units = liveliest_units(shapes_of(cohort), options.history or LONGEST_HISTORY)
    batches = np.array([one.outputs for one in units]).transpose(2, 0, 1).copy()[:, :, None]
    return online.runs_for(batches, options.lags), units


def _inputs(
    cohort: Sequence[Series], options: Options, runs: list[online.Run], scores: list[np.ndarray]
) -> Inputs:
    first, count = cohort[0], len(cohort)
    pyramid, links = pyramid_for(first.length), _link_cells(first)
    cells = np.zeros((JOINT_INPUTS, count, pyramid.size), np.float32)
    rows = np.zeros((JOINT_ROW_INPUTS, count, pyramid.sizes[0], CELL), np.float32)
    rows[0].reshape(count, -1)[:, first.points[1:]] = 1  # where a change can be
    tracks, whole, pooled = choose_tracks(cohort, pyramid)
    every = [track for own in tracks for track in own]
    track_rows, track_cells = (
        part.reshape(len(part), count, -1, *part.shape[2:])
        for part in track_inputs(every, pyramid, options.novelty_by_rank)
    )
    rows[3:7], rows[7:] = np.abs(track_rows[:4]).max(axis=2), placing_inputs(track_rows)

    groups = {"sizes": _sizes(first, pyramid, len(whole[0]))}
    if pooled:
        groups["pooled"], rows[1:3] = list(pooled.cells), by_cell(pooled.rows)
    if len(first.rows) >= _FEWEST_FOR_BANKS and len(whole[0]) > 1:
        groups["channels"] = bank_inputs(channel_bank(first, whole), pyramid, links)
    if len(first.rows) >= _FEWEST_FOR_BANKS and whole[0] and options.history != 1:
        groups["waveform"] = _waveform_inputs(first, whole, options, pyramid, links)
    if runs:
        groups["online"] = online.online_inputs(runs, scores, pyramid, links.source)
    for name, group in groups.items():
        for line, statistic in zip(cells[GROUPS[name]], group, strict=True):
            line[:] = statistic
    return Inputs(
        first.length,
        np.moveaxis(track_rows, 0, -2),
        np.moveaxis(track_cells, 0, -1),
        np.moveaxis(rows, 0, -2),
        np.moveaxis(cells, 0, -1),
        online.has_diverged(scores) if runs else [False] * count,
        [],
    )


def _waveform_inputs(
    first: Series, whole: list[list[Adjusted]], options: Options, pyramid: Pyramid, links: Cells
) -> list[np.ndarray]:
    """Of the channels with their seasons, since a change of waveform is a change of season."""
    lines = stacked(first, whole, MOST_LINES, lambda one: (one.raw, one.raw.scaled), 1.5)
    measured = iter(spans([one.raw.spectrum for own in whole for one in own[:3]]))
    cycles, shares = [], []
    for own in whole:
        lengths, cyclic = zip(*(next(measured) for _ in own[:3]), strict=True)
        cycles.append(statistics.median(list(itertools.compress(lengths, cyclic)) or lengths))
        shares.append(sum(cyclic) / len(cyclic))
    reaches = [options.history or span for span in cycles]
    features, blocks = waveform_features(lines, cycles, reaches, options.seed)
    rows, share = np.array([np.add(cycles, 1), shares], np.float32)[..., None]
    sizes = np.log(pyramid.width / rows), np.log(rows) / 2, share
    bank = slow_bank(features, blocks, _FILTER_RIDGE)
    return [*bank_inputs(bank, pyramid, links), *sizes]


def _sizes(series: Series, pyramid: Pyramid, whole: int) -> list[np.ndarray]:
    channels = np.array([len(series.channels)])
    # A series larger than any in training is told that it is as large as the largest.
    cells = np.log(min(series.length, LONGEST_TRAINED) / np.minimum(pyramid.width, _WIDEST_TRAINED))
    level = np.minimum(pyramid.level, np.log2(_WIDEST_TRAINED / CELL))
    return [level / 2 - 1, cells - 2, np.log(channels.clip(1, 150)), 2 * (1 - whole / channels)]


def _link_cells(series: Series) -> Cells:
    counts = np.bincount(series.points // CELL).astype(np.float32)
    middles = np.searchsorted(series.points, CELL * np.arange(len(counts)) + CELL // 2)
    return Cells(np.minimum(middles // CELL, len(series.rows) // CELL - 1), counts)


def _places(series: Series, channel: Channel) -> np.ndarray | slice:
    """Of the channel's values, among the used rows."""
    if len(channel.values) == len(series.rows):
        return slice(None)
    return np.searchsorted(series.rows, np.asarray(channel.rows))
