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
from jaxcpd.preparing.scaling import Channel, make_channel
from jaxcpd.preparing.seasons import Adjusted
from jaxcpd.preparing.series import Series
from jaxcpd.preparing.spectrum import Spectrum
from jaxcpd.segmenting import online
from jaxcpd.segmenting.banks import BANK_INPUTS, Bank, bank_inputs, slow_bank
from jaxcpd.segmenting.placing import PLACING_INPUTS, placing_inputs
from jaxcpd.segmenting.pooled import POOLED_INPUTS, Pooled, pool_channels
from jaxcpd.segmenting.pyramid import CELL, Cells, Pyramid, by_cell, cell_sums, pyramid_for
from jaxcpd.segmenting.slow import slowest, whitening
from jaxcpd.segmenting.tracks import Track, track_inputs
from jaxcpd.segmenting.units import LONGEST_HISTORY, Units, liveliest_units, standardised
from jaxcpd.segmenting.waveform import MOST_LINES, waveform_features

_MOST_CHANNELS, _MIXTURES = 4, 2  # that are tracks
_MOST_MIXED = 64  # channels in the mixtures and in the bank of channels
_FEWEST_FOR_BANKS = 8 * CELL
_CHANNEL_RIDGE, _FILTER_RIDGE = 1.0, 0.1  # filters overlap, so their covariance matters more
_REDUNDANT = 0.15  # of a channel's variance; a mixture with less cancels a common cause
_COHORT_VALUES = 2**15  # so that its arrays stay in cache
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
    alike: dict[Any, list[int]] = {}
    for place, series in enumerate(batch):
        whole = all(len(one.channel.values) == series.length for one in series.channels)
        alike.setdefault((series.length, len(series.channels)) if whole else place, []).append(
            place
        )
    found = []
    for places in alike.values():
        first = batch[places[0]]
        most = max(_COHORT_VALUES // (first.length * min(len(first.channels), _MOST_CHANNELS)), 1)
        found += [places[start : start + most] for start in range(0, len(places), most)]
    return found


def make_inputs(batch: Sequence[Sequence[Series]], options: Options, device: Any) -> list[Inputs]:
    """For each cohort. The online networks of all of them run side by side."""
    read = [[_runs(series, options) for series in cohort] for cohort in batch]
    every = [run for cohort in read for runs, _ in cohort for run in runs]
    scores = iter(online.online_scores(every, options.method, options.seed, device))
    return [
        _inputs(
            cohort, options, own[0][0], [[next(scores) for _ in runs] for runs, _ in own]
        )._replace(units=[units for _, units in own])
        for cohort, own in zip(batch, read, strict=True)
    ]


def shapes_of(series: Series) -> np.ndarray:
    """`(channels, used rows)`: what level and spread leave over, with 0 for missing values."""
    shapes = np.zeros((len(series.channels), len(series.rows)), np.float32)
    for line, one in zip(shapes, series.channels, strict=True):
        line[_places(series, one.channel)] = standardised(one.channel.scores)
    return shapes


def _runs(series: Series, options: Options) -> tuple[list[online.Run], Units | None]:
    if len(series.rows) < min(options.lags) + 2 * CELL:
        return [], None
    if isinstance(options.method, Algorithm):
        batches = online.own_batches(shapes_of(series), options.method.history)
        return online.runs_for(batches, options.lags), None
    units = liveliest_units(shapes_of(series), options.history or LONGEST_HISTORY)
    return online.runs_for(units.outputs.T[:, None], options.lags), units


def _inputs(
    cohort: Sequence[Series], options: Options, runs: list[online.Run], scores: list[list]
) -> Inputs:
    first, count = cohort[0], len(cohort)
    pyramid, links = pyramid_for(first.length), _link_cells(first)
    cells = np.zeros((JOINT_INPUTS, count, pyramid.size), np.float32)
    rows = np.zeros((JOINT_ROW_INPUTS, count, pyramid.sizes[0], CELL), np.float32)
    rows[0].reshape(count, -1)[:, first.points[1:]] = 1  # where a change can be
    tracks, whole, pooled = zip(*(_choose_tracks(one, pyramid) for one in cohort), strict=True)
    track_rows, track_cells = (
        part.reshape(len(part), count, -1, *part.shape[2:])
        for part in track_inputs([track for own in tracks for track in own], pyramid)
    )
    rows[3:7], rows[7:] = np.abs(track_rows[:4]).max(axis=2), placing_inputs(track_rows)

    groups = {"sizes": _sizes(first, pyramid, len(whole[0]))}
    if pooled[0]:
        groups["pooled"] = list(np.stack([one.cells for one in pooled], axis=1))
        rows[1:3] = by_cell(np.stack([one.rows for one in pooled], axis=1))
    if len(first.rows) >= _FEWEST_FOR_BANKS and len(whole[0]) > 1:
        groups["channels"] = bank_inputs(list(map(_channel_bank, cohort, whole)), pyramid, links)
    if len(first.rows) >= _FEWEST_FOR_BANKS and whole[0] and options.history != 1:
        groups["waveform"] = _waveform_inputs(cohort, whole, options, pyramid, links)
    if runs:
        by_run = [np.array(each) for each in zip(*scores, strict=True)]
        groups["online"] = online.online_inputs(runs, by_run, pyramid, links.source)
    for name, group in groups.items():
        for line, statistic in zip(cells[GROUPS[name]], group, strict=True):
            line[:] = statistic
    return Inputs(
        first.length,
        np.moveaxis(track_rows, 0, -2),
        np.moveaxis(track_cells, 0, -1),
        np.moveaxis(rows, 0, -2),
        np.moveaxis(cells, 0, -1),
        [online.has_diverged(own) for own in scores],
        [],
    )


def _choose_tracks(
    series: Series, pyramid: Pyramid
) -> tuple[list[Track], list[Adjusted], Pooled | None]:
    """The tracks; the channels with few gaps, the most salient first; and all channels pooled."""
    tracks = _channel_tracks(series)
    pooled = pool_channels(tracks, pyramid) if len(tracks) > _MOST_CHANNELS else None
    order = np.argsort(-pooled.salience, kind="stable") if pooled else np.arange(len(tracks))
    # Mixtures and filters cannot tell a channel's gaps from its changes.
    whole = [series.channels[i] for i in order if len(tracks[i].points) > 0.8 * len(series.rows)]
    mixtures = _mixtures(series, [one.channel for one in whole[:_MOST_MIXED]])
    return [tracks[place] for place in order[:_MOST_CHANNELS]] + mixtures, whole, pooled


def _channel_tracks(series: Series) -> list[Track]:
    tracks = []
    for one in series.channels:
        # Of the readings themselves, since a stuck sensor less its season is not constant.
        repeats = np.concatenate([[False], one.raw.values[1:] == one.raw.values[:-1]])
        points = series.points_of(one.channel)
        if len(points) < len(repeats):
            repeats = repeats[np.searchsorted(series.points_of(one.raw), points)]
        scaled, scores = one.channel.scaled, one.channel.scores
        tracks.append(Track(points, scaled, scores, repeats, seasonal=bool(one.periods)))
    return tracks


def _mixtures(series: Series, channels: list[Channel]) -> list[Track]:
    """They show a shift that is faint in each channel, or hidden by what the channels share."""
    if len(channels) < 2:
        return []
    values = np.stack([_bridged(series, one, one.scaled.clip(-1.5, 1.5)) for one in channels])
    values -= values.mean(axis=1, keepdims=True)
    white = whitening(values, 1, 1e-3) @ values
    lines = slowest(white, 1, _MIXTURES)[0] @ white
    values /= values.std(axis=1, keepdims=True) + 1e-30
    variances, directions = np.linalg.eigh(values @ values.T / values.shape[1])
    if variances[0] < _REDUNDANT and len(values) < values.shape[1] / 8:
        lines[-1] = directions[:, 0] @ values
    mixtures = [make_channel(0, None, line) for line in lines]
    never = np.zeros(len(series.rows), bool)
    return [Track(series.points, one.scaled, one.scores, never, mixed=True) for one in mixtures]


def _channel_bank(series: Series, whole: list[Adjusted]) -> Bank:
    """Of each channel's normal scores, their sizes, and the first few channels' products."""
    lines = [_bridged(series, one.channel, one.channel.scores) for one in whole[:_MOST_MIXED]]
    scores = np.array(lines, np.float32)[:, : len(series.rows) // CELL * CELL]
    pairs = itertools.combinations(scores[:_MOST_CHANNELS], 2)
    features = np.concatenate([scores, np.abs(scores), [one * other for one, other in pairs]])
    return slow_bank(cell_sums(features), 1, _CHANNEL_RIDGE)


def _waveform_inputs(
    cohort: Sequence[Series],
    whole: Sequence[list[Adjusted]],
    options: Options,
    pyramid: Pyramid,
    links: Cells,
) -> list[np.ndarray]:
    """Of the channels with their seasons, since a change of waveform is a change of season."""
    banks, facts = [], []
    for series, own in zip(cohort, whole, strict=True):
        spectra = (one.spectrum or Spectrum(one.raw.scores) for one in own[:3])
        spans, cyclic = zip(*(spectrum.span() for spectrum in spectra), strict=True)
        span = statistics.median(list(itertools.compress(spans, cyclic)) or spans)
        lines = [_bridged(series, one.raw, one.raw.scaled) for one in own[:MOST_LINES]]
        clipped, reach = np.array(lines, np.float32).clip(-1.5, 1.5), options.history or span
        banks.append(
            slow_bank(*waveform_features(clipped, span, reach, options.seed), _FILTER_RIDGE)
        )
        facts.append([[span + 1], [sum(cyclic) / len(cyclic)]])
    rows, share = np.array(facts, np.float32).swapaxes(0, 1)
    sizes = np.log(pyramid.width / rows), np.log(rows) / 2, share
    return [*bank_inputs(banks, pyramid, links), *sizes]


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


def _bridged(series: Series, channel: Channel, values: np.ndarray) -> np.ndarray:
    if len(values) == len(series.rows):
        return values
    return np.interp(series.points, series.points_of(channel), values)
