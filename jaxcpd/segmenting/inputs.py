"""All that the network reads of one series."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcpd.preparing.scaling import Channel, make_channel
from jaxcpd.preparing.series import Series
from jaxcpd.preparing.spectrum import Spectrum
from jaxcpd.segmenting import online
from jaxcpd.segmenting.banks import BANK_INPUTS, bank_inputs
from jaxcpd.segmenting.pooled import POOLED_INPUTS, pool_channels
from jaxcpd.segmenting.pyramid import CELL, Pyramid, by_cell, cell_sums, pyramid_for
from jaxcpd.segmenting.slow import slowest, whitening
from jaxcpd.segmenting.tracks import Track, track_inputs
from jaxcpd.segmenting.units import LONGEST_HISTORY, standardised
from jaxcpd.segmenting.waveform import MOST_LINES, waveform_features

_MOST_CHANNELS, _MIXTURES = 4, 2  # that are tracks
_MOST_MIXED = 64  # channels in the mixtures and in the bank of channels
_FEWEST_FOR_BANKS = 8 * CELL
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
JOINT_INPUTS, JOINT_ROW_INPUTS = _ENDS[-1], 7


class Options(NamedTuple):
    """The options of `detect` that shape the inputs."""

    lags: tuple[int, ...] = online.LAGS
    history: int | None = None
    method: Any = "onnc"
    seed: int = 0


class Inputs(NamedTuple):
    """The last axis holds the features. The lowest level has a cell for each `CELL` rows."""

    length: int  # of the grid
    track_rows: np.ndarray  # `(tracks, lowest cells, ROW_INPUTS * CELL)`
    track_cells: np.ndarray  # `(tracks, pyramid.size, CELL_INPUTS)`
    joint_rows: np.ndarray  # `(lowest cells, JOINT_ROW_INPUTS * CELL)`
    joint_cells: np.ndarray  # `(pyramid.size, JOINT_INPUTS)`
    diverged: bool  # whether an online network did


def make_inputs(batch: Sequence[Series], options: Options, device: Any) -> list[Inputs]:
    """The online networks of all series run side by side; all else is done series by series."""
    runs = [_runs(series, options) for series in batch]
    every = [run for own in runs for run in own]
    scores = iter(online.online_scores(every, options.method, options.seed, device))
    return [
        _inputs(series, options, own, [next(scores) for _ in own])
        for series, own in zip(batch, runs, strict=True)
    ]


def shapes_of(series: Series) -> np.ndarray:
    """`(channels, used rows)`: what level and spread leave over, with 0 for missing values."""
    shapes = np.zeros((len(series.channels), len(series.rows)), np.float32)
    for line, one in zip(shapes, series.channels, strict=True):
        line[_places(series, one.channel)] = standardised(one.channel.scores)
    return shapes


def _runs(series: Series, options: Options) -> list[online.Run]:
    if len(series.rows) < min(options.lags) + 2 * CELL:
        return []
    history = options.history or LONGEST_HISTORY
    return online.runs_for(shapes_of(series), options.lags, history, options.method)


def _inputs(
    series: Series, options: Options, runs: list[online.Run], scores: list[np.ndarray]
) -> Inputs:
    pyramid, tracks = pyramid_for(series.length), _channel_tracks(series)
    cells = np.zeros((JOINT_INPUTS, pyramid.size), np.float32)
    rows = np.zeros((JOINT_ROW_INPUTS, pyramid.sizes[0], CELL), np.float32)
    rows[0].reshape(-1)[series.points[1:]] = 1  # where a change can be
    order = np.arange(len(tracks))
    if len(tracks) > _MOST_CHANNELS:
        pooled = pool_channels(tracks, pyramid)
        cells[GROUPS["pooled"]], rows[1:3] = pooled.cells, by_cell(pooled.rows)
        order = np.argsort(-pooled.salience, kind="stable")
    # Mixtures and filters cannot tell a channel's gaps from its changes.
    whole = [series.channels[i] for i in order if len(tracks[i].points) > 0.8 * len(series.rows)]
    mixed = [one.channel for one in whole[:_MOST_MIXED]]
    chosen = [tracks[place] for place in order[:_MOST_CHANNELS]] + _mixtures(series, mixed)
    track_rows, track_cells = track_inputs(chosen, pyramid)
    rows[3:] = np.abs(track_rows[:4]).max(axis=1)

    groups = {"sizes": _sizes(series, pyramid, len(whole))}
    source, counts = _cell_sources(series, pyramid)
    if len(series.rows) >= _FEWEST_FOR_BANKS and whole:
        if len(mixed) > 1:
            groups["channels"] = bank_inputs(_moments(series, mixed), 1, pyramid, source, counts)
        if options.history != 1:
            raw = [one.raw for one in whole[:MOST_LINES]]
            groups["waveform"] = _waveform(series, raw, options, pyramid, source, counts)
    if runs:
        groups["online"] = online.online_inputs(runs, scores, pyramid, source)
    for name, statistics in groups.items():
        for line, statistic in zip(cells[GROUPS[name]], statistics, strict=True):
            line[:] = statistic
    return Inputs(
        series.length,
        track_rows.transpose(1, 2, 0, 3).reshape(len(chosen), pyramid.sizes[0], -1),
        track_cells.transpose(1, 2, 0),
        rows.transpose(1, 0, 2).reshape(pyramid.sizes[0], -1),
        cells.T,
        online.has_diverged(scores),
    )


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
    mixtures = [make_channel(0, None, line) for line in slowest(white, 1, _MIXTURES)[0] @ white]
    never = np.zeros(len(series.rows), bool)
    return [Track(series.points, one.scaled, one.scores, never, mixed=True) for one in mixtures]


def _moments(series: Series, channels: list[Channel]) -> np.ndarray:
    """Each channel's normal scores and their sizes, summed over each cell."""
    scores = np.stack([_bridged(series, one, one.scores) for one in channels]).astype(np.float32)
    scores = scores[:, : len(series.rows) // CELL * CELL]
    return np.concatenate([cell_sums(scores), cell_sums(np.abs(scores))])


def _waveform(
    series: Series, channels: list[Channel], options: Options, pyramid: Pyramid, *cells: np.ndarray
) -> list[np.ndarray]:
    spans, cyclic = np.array([Spectrum(one.scores).span() for one in channels[:3]]).T
    span = float(np.median(spans[cyclic > 0] if cyclic.any() else spans))
    lines = np.array([_bridged(series, one, one.scaled.clip(-1.5, 1.5)) for one in channels], "f4")
    features, block = waveform_features(lines, span, options.history or span, options.seed)
    sizes = np.log(pyramid.width / (span + 1)), np.log([span + 1]) / 2, cyclic.mean(keepdims=True)
    return [*bank_inputs(features, block, pyramid, *cells), *sizes]


def _sizes(series: Series, pyramid: Pyramid, whole: int) -> list[np.ndarray]:
    channels = np.array([len(series.channels)])
    # A series larger than any in training is told that it is as large as the largest.
    cells = np.log(min(series.length, LONGEST_TRAINED) / np.minimum(pyramid.width, _WIDEST_TRAINED))
    level = np.minimum(pyramid.level, np.log2(_WIDEST_TRAINED / CELL))
    return [level / 2 - 1, cells - 2, np.log(channels.clip(1, 150)), 2 * (1 - whole / channels)]


def _cell_sources(series: Series, pyramid: Pyramid) -> tuple[np.ndarray, np.ndarray]:
    """For each cell of the grid, the nearest whole cell of the used rows, and its own used rows."""
    middles = np.searchsorted(series.points, CELL * np.arange(pyramid.sizes[0]) + CELL // 2)
    counts = np.bincount(series.points // CELL).astype(np.float32)
    return np.minimum(middles // CELL, len(series.rows) // CELL - 1), counts


def _places(series: Series, channel: Channel) -> np.ndarray | slice:
    """Of the channel's values, among the used rows."""
    if len(channel.values) == len(series.rows):
        return slice(None)
    return np.searchsorted(series.rows, np.asarray(channel.rows))


def _bridged(series: Series, channel: Channel, values: np.ndarray) -> np.ndarray:
    if len(values) == len(series.rows):
        return values
    return np.interp(series.points, series.points_of(channel), values)
