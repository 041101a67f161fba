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
from jaxcpd.preparing.batches import in_batches, places_by_key
from jaxcpd.preparing.scaling import Channel, make_channels
from jaxcpd.preparing.seasons import Adjusted
from jaxcpd.preparing.series import Series
from jaxcpd.preparing.spectrum import spans
from jaxcpd.segmenting import online
from jaxcpd.segmenting.banks import BANK_INPUTS, Bank, bank_inputs, slow_bank
from jaxcpd.segmenting.placing import PLACING_INPUTS, placing_inputs
from jaxcpd.segmenting.pooled import POOLED_INPUTS, Pooled, pool_channels
from jaxcpd.segmenting.pyramid import CELL, Cells, Pyramid, by_cell, cell_sums, pyramid_for
from jaxcpd.segmenting.slow import moments, slowest
from jaxcpd.segmenting.tracks import Track, track_inputs
from jaxcpd.segmenting.units import LONGEST_HISTORY, Units, liveliest_units, standardised
from jaxcpd.segmenting.waveform import MOST_LINES, waveform_features

_MOST_CHANNELS, _MIXTURES = 4, 2  # that are tracks
_MOST_MIXED = 64  # channels in the mixtures and in the bank of channels
_FEWEST_FOR_BANKS = 8 * CELL
_CHANNEL_RIDGE, _FILTER_RIDGE = 1.0, 0.1  # filters overlap, so their covariance matters more
_REDUNDANT = 0.15  # of a channel's variance; a mixture with less cancels a common cause
_COHORT_VALUES = 2**16  # so that its arrays stay in cache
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

    def key(place: int, series: Series) -> Any:
        whole = all(len(one.channel.values) == series.length for one in series.channels)
        return (series.length, len(series.channels)) if whole else place

    found = []
    for places in places_by_key(itertools.starmap(key, enumerate(batch))):
        first = batch[places[0]]
        most = max(_COHORT_VALUES // (first.length * min(len(first.channels), _MOST_CHANNELS)), 1)
        found += [places[start : start + most] for start in range(0, len(places), most)]
    return found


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
    found = in_batches(standardised, [channel.scores for _, channel in channels])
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
    tracks, whole, pooled = _choose_tracks(cohort, pyramid)
    track_rows, track_cells = (
        part.reshape(len(part), count, -1, *part.shape[2:])
        for part in track_inputs([track for own in tracks for track in own], pyramid)
    )
    rows[3:7], rows[7:] = np.abs(track_rows[:4]).max(axis=2), placing_inputs(track_rows)

    groups = {"sizes": _sizes(first, pyramid, len(whole[0]))}
    if pooled:
        groups["pooled"], rows[1:3] = list(pooled.cells), by_cell(pooled.rows)
    if len(first.rows) >= _FEWEST_FOR_BANKS and len(whole[0]) > 1:
        groups["channels"] = bank_inputs(_channel_bank(first, whole), pyramid, links)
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


def _choose_tracks(
    cohort: Sequence[Series], pyramid: Pyramid
) -> tuple[list[list[Track]], list[list[Adjusted]], Pooled | None]:
    """Each series' tracks, and its channels with few gaps, the most salient first; and the pool."""
    tracks, count = list(map(_channel_tracks, cohort)), len(cohort[0].channels)
    pooled = pool_channels(tracks, pyramid) if count > _MOST_CHANNELS else None
    salience = pooled.salience if pooled else np.zeros((len(cohort), count))
    chosen, whole = [], []
    for series, own, order in zip(
        cohort, tracks, np.argsort(-salience, kind="stable").tolist(), strict=True
    ):
        chosen.append([own[place] for place in order[:_MOST_CHANNELS]])
        # Mixtures and filters cannot tell a channel's gaps from its changes.
        whole.append(
            [series.channels[i] for i in order if len(own[i].points) > 0.8 * len(series.rows)]
        )
    for own, mixtures in zip(chosen, _mixtures(cohort[0], whole), strict=False):
        own += mixtures
    return chosen, whole, pooled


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


def _mixtures(first: Series, whole: list[list[Adjusted]]) -> list[list[Track]]:
    """They show a shift that is faint in each channel, or hidden by what the channels share."""
    if len(whole[0]) < 2:
        return []
    values = _stacked(first, whole, _MOST_MIXED, lambda one: (one.channel, one.channel.scaled), 1.5)
    (_, channels, rows), never = values.shape, np.zeros(len(first.rows), bool)
    values -= values.sum(axis=2, keepdims=True) / rows
    directions = slowest(*moments(values, 1, 1e-3), _MIXTURES)[0]
    if channels < rows / 8:
        covariance = values @ values.mT / rows
        sizes = np.sqrt(np.einsum("sii->si", covariance)) + 1e-30
        variances, axes = np.linalg.eigh(covariance / sizes[:, None] / sizes[..., None])
        redundant = variances[:, 0] < _REDUNDANT
        directions[redundant, -1] = (axes[..., 0] / sizes)[redundant]
    mixtures = make_channels((directions @ values).reshape(-1, rows))
    tracks = [Track(first.points, one.scaled, one.scores, never, mixed=True) for one in mixtures]
    return [tracks[start : start + _MIXTURES] for start in range(0, len(tracks), _MIXTURES)]


def _channel_bank(first: Series, whole: list[list[Adjusted]]) -> Bank:
    """Of each channel's normal scores, their sizes, and the first few channels' products."""
    scores = _stacked(first, whole, _MOST_MIXED, lambda one: (one.channel, one.channel.scores))
    scores = scores[..., : len(first.rows) // CELL * CELL].astype(np.float32, copy=False)
    count = min(scores.shape[1], _MOST_CHANNELS)
    products = (scores[:, one, None] * scores[:, one + 1 : count] for one in range(count - 1))
    features = [cell_sums(part) for part in (scores, np.abs(scores), *products)]
    return slow_bank(np.hstack(features), [1] * len(whole), _CHANNEL_RIDGE)


def _waveform_inputs(
    first: Series, whole: list[list[Adjusted]], options: Options, pyramid: Pyramid, links: Cells
) -> list[np.ndarray]:
    """Of the channels with their seasons, since a change of waveform is a change of season."""
    lines = _stacked(first, whole, MOST_LINES, lambda one: (one.raw, one.raw.scaled), 1.5)
    measured = iter(spans([one.raw.spectrum for own in whole for one in own[:3]]))
    features, blocks, facts = [], [], []
    for own in lines.astype(np.float32):
        lengths, cyclic = zip(*(next(measured) for _ in own[:3]), strict=True)
        span = statistics.median(list(itertools.compress(lengths, cyclic)) or lengths)
        found, block = waveform_features(own, span, options.history or span, options.seed)
        features.append(found)
        blocks.append(block)
        facts.append([[span + 1], [sum(cyclic) / len(cyclic)]])
    rows, share = np.array(facts, np.float32).swapaxes(0, 1)
    sizes = np.log(pyramid.width / rows), np.log(rows) / 2, share
    bank = slow_bank(np.array(features), blocks, _FILTER_RIDGE)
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


def _stacked(
    first: Series, whole: list[list[Adjusted]], most: int, pick: Any, limit: float = np.inf
) -> np.ndarray:
    """`(series, channels, used rows)`, with gaps bridged."""

    def bridged(channel: Channel, values: np.ndarray) -> np.ndarray:
        if len(values) == len(first.rows):
            return values
        return np.interp(first.points, first.points_of(channel), values.clip(-limit, limit))

    return np.array([[bridged(*pick(one)) for one in own[:most]] for own in whole]).clip(
        -limit, limit
    )
