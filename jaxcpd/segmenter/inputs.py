"""All that the network reads of a cohort, in NumPy or in JAX.

Users' model files rely on each input's place and meaning. New inputs go after the old ones.
"""

from typing import Any, NamedTuple

import numpy as np

from jaxcpd.kernel.algorithm import Algorithm
from jaxcpd.preprocess import ops
from jaxcpd.preprocess.masks import Mask, kept, median_of
from jaxcpd.preprocess.ops import Array
from jaxcpd.preprocess.spectrum import spans
from jaxcpd.segmenter import online
from jaxcpd.segmenter.banks import BANK_INPUTS, bank_inputs
from jaxcpd.segmenter.channels import (
    MOST_CHANNELS,
    Whole,
    channel_features,
    choose_channels,
    make_tracks,
)
from jaxcpd.segmenter.cohorts import Cohort
from jaxcpd.segmenter.cycles import CYCLE_INPUTS, cycle_inputs
from jaxcpd.segmenter.hidden_layer import LONGEST_HISTORY, Units, liveliest_units, shapes_of
from jaxcpd.segmenter.placing import PLACING_INPUTS, placing_inputs
from jaxcpd.segmenter.pooled import POOLED_INPUTS, pool_channels
from jaxcpd.segmenter.pyramid import CELL, Cells, Pyramid, cell_sums
from jaxcpd.segmenter.tracks import track_inputs
from jaxcpd.segmenter.waveform import MOST_LINES, waveform_features

_FEWEST_FOR_BANKS = 8 * CELL
_CHANNEL_RIDGE, _FILTER_RIDGE = 1.0, 0.1  # filters overlap, so their covariance matters
_CYCLIC_LINES = 3  # whose spans are measured
LONGEST_TRAINED, _WIDEST_TRAINED = 2**15, 2**14  # grid points of a series, and of a cell
_SIZES = {
    "sizes": 4,
    "pooled": POOLED_INPUTS,
    "channels": BANK_INPUTS,
    "waveform": BANK_INPUTS + 3,
    "online": online.ONLINE_INPUTS,
    "cycles": CYCLE_INPUTS,
}
_ENDS = np.cumsum(list(_SIZES.values())).tolist()
GROUPS = {name: slice(end - _SIZES[name], end) for name, end in zip(_SIZES, _ENDS, strict=True)}
JOINT_INPUTS, JOINT_ROW_INPUTS = _ENDS[-1], 7 + PLACING_INPUTS
FORMAT_3_INPUTS = GROUPS["online"].stop


class Options(NamedTuple):
    """The options of `detect` that shape the inputs."""

    lags: tuple[int, ...] = online.LAGS
    history: int | None = None
    method: Any = "onnc"
    seed: int = 0
    format_3: bool = False  # the inputs that a model file of that format was fitted to


class Inputs(NamedTuple):
    """Of one cohort. The first axis of the statistics holds the inputs."""

    pyramid: Pyramid
    track_rows: Array  # `(ROW_INPUTS, series, tracks, grid points)`
    track_cells: Array  # `(CELL_INPUTS, series, tracks, pyramid.size)`
    joint_rows: Array  # `(JOINT_ROW_INPUTS, series, grid points)`
    joint_cells: Array  # `(JOINT_INPUTS, series, pyramid.size)`
    tracks_on: Array  # `(series, tracks, 1)`: whether each has any value
    diverged: Array  # for each series, whether an online network did
    cyclic: Array  # for each series, whether it shows a cycle or a season
    units: Units | None  # the hidden units that the default networks read


def make_inputs(cohort: Cohort, options: Options) -> Inputs:
    xp, (series, channels, padded) = ops.namespace(cohort.scaled), cohort.scaled.shape
    present, raw_present = ~xp.isnan(cohort.scaled), ~xp.isnan(cohort.raw)
    used, places = Mask(raw_present.any(axis=1, keepdims=True)), np.arange(padded)
    pyramid = Pyramid(padded, kept(places + 1, used.present).max(axis=2, keepdims=True))
    live, links = ops.total(present.any(axis=2)), _link_cells(used)
    groups: dict[str, tuple[Any, Array]] = {}  # each with the series that have it

    salience, pooled_rows = xp.zeros((series, channels)), [0, 0]
    if channels > MOST_CHANNELS:
        pooled, many = pool_channels(cohort.scores, present, live, pyramid), live > MOST_CHANNELS
        groups["pooled"], salience = (pooled.cells, many), kept(pooled.salience, many)
        pooled_rows = kept(pooled.rows, many)
    order, whole = choose_channels(present, used, salience)
    tracks = make_tracks(cohort, present, order, whole, options.format_3)
    track_rows, track_cells = track_inputs(tracks, pyramid)
    rows = [used.present[:, 0] & (places > 0), *pooled_rows]  # the first is where a change can be
    rows += [*abs(track_rows[:4]).max(axis=2), *placing_inputs(track_rows, pyramid.length)]

    groups["sizes"] = _sizes(pyramid, live, whole.count[:, 0]), np.True_
    periods = xp.zeros((series, 1, 1))
    long, count = used.count[:, 0] >= _FEWEST_FOR_BANKS, whole.count[:, 0]
    if padded >= _FEWEST_FOR_BANKS and channels > 1 and ops.maybe(has := long & (count > 1)):
        features = channel_features(cohort, present, whole)
        groups["channels"] = bank_inputs(features, _CHANNEL_RIDGE, pyramid, links), has
    if (
        padded >= _FEWEST_FOR_BANKS
        and options.history != 1
        and ops.maybe(has := long & (count > 0))
    ):
        first = whole.order[:, :_CYCLIC_LINES]
        lengths, cyclic = _spans(cohort, raw_present, first, whole)
        waveform = _waveform(cohort, raw_present, whole, lengths, cyclic, options, pyramid, links)
        groups["waveform"], seasons = (waveform, has), ops.pick(cohort.period, first)
        periods = xp.where(seasons > 0, seasons, ops.single(kept(lengths, cyclic).mT))
        if ops.maybe(periods > 0):
            lines = ops.single(ops.pick(cohort.scaled, first))
            groups["cycles"] = cycle_inputs(lines, periods, pyramid), has
    diverged, units, fewest = xp.zeros(series, bool), None, min(options.lags) + 2 * CELL
    if padded >= fewest and ops.maybe(has := used.count[:, 0] >= fewest):
        lags, cells = [max(round(lag / CELL), 1) for lag in options.lags], used.count // CELL
        batches, units = _batches(shapes_of(cohort.untied, present, used), used, live, options)
        scores = online.online_scores(batches, cells, lags, options.method, options.seed)
        groups["online"] = online.online_inputs(scores, cells, lags, pyramid, links.source), has
        diverged = online.has_diverged(scores) & has[:, 0]
    read = FORMAT_3_INPUTS if options.format_3 else JOINT_INPUTS
    return Inputs(
        pyramid,
        track_rows,
        track_cells,
        ops.stack(rows, (series, padded)),
        ops.stack(_in_order(groups)[:read], (series, pyramid.size)),
        tracks.present.any(axis=2, keepdims=True),
        diverged,
        (periods > 0).any(axis=(1, 2)) & long[:, 0],
        units,
    )


def hidden_units(cohort: Cohort, history: int) -> Units:
    """What `Inputs.units` holds, also for series that are too short for the online networks."""
    present, used = ~np.isnan(cohort.scaled), Mask(~np.isnan(cohort.raw).all(1, keepdims=True))
    shapes, live = shapes_of(cohort.untied, present, used), ops.total(present.any(axis=2))
    return _batches(shapes, used, live, Options(history=history))[1]


def _in_order(groups: dict[str, tuple[Any, Array]]) -> list[Array]:
    """A series that lacks a group has zeros there."""
    statistics: list[Array] = []
    for name, size in _SIZES.items():
        group, has = groups.get(name, ([0] * size, np.True_))
        statistics += [kept(one, has) for one in group] if ops.maybe(~has) else list(group)
    return statistics


def _batches(shapes: Array, used: Mask, live: Array, options: Options) -> tuple[Array, Any]:
    if isinstance(options.method, Algorithm):
        return online.own_batches(shapes, options.method.history), None
    history = options.history or LONGEST_HISTORY
    units = liveliest_units(shapes, used.count, live[:, None], history)
    return units.outputs.mT[:, :, None], units


def _spans(cohort: Cohort, present: Array, first: Array, whole: Whole) -> tuple[Array, Array]:
    """`spans` of the `first` channels, as `(series, 1, channels)`."""
    mask = Mask(ops.pick(present, first))
    lengths, cyclic = spans(mask.pack(ops.pick(cohort.raw_scores, first)), mask.count)
    return lengths.mT, cyclic.mT & (np.arange(first.shape[1]) < whole.count)


def _waveform(
    cohort: Cohort,
    present: Array,
    whole: Whole,
    lengths: Array,
    cyclic: Array,
    options: Options,
    pyramid: Pyramid,
    links: Cells,
) -> list[Array]:
    """Of the channels with their seasons, since a change of waveform is a change of season."""
    xp, measured = ops.namespace(present), np.arange(cyclic.shape[2]) < whole.count
    span = median_of(lengths, xp.where(ops.total(cyclic) > 0, cyclic, measured))
    reach = span if options.history is None else xp.full_like(span, options.history)
    lines = ops.single(whole.lines(cohort.raw, present, MOST_LINES, 1.5))
    features = waveform_features(lines, whole.count, whole.used.count, span, reach, options.seed)
    rows, share = span[:, 0] + 1, (ops.total(cyclic) / ops.total(measured).clip(1))[:, 0]
    sizes = xp.log(pyramid.width / ops.single(rows)), xp.log(rows) / 2, share
    return [*bank_inputs(features, _FILTER_RIDGE, pyramid, links), *sizes]


def _sizes(pyramid: Pyramid, live: Array, whole: Array) -> list[Array]:
    xp, length = ops.namespace(live), ops.single(pyramid.length[:, 0].clip(1, LONGEST_TRAINED))
    # A series larger than any in training is told that it is as large as the largest.
    cells = xp.log(length / np.minimum(pyramid.width, _WIDEST_TRAINED))
    level = np.minimum(pyramid.level, np.log2(_WIDEST_TRAINED / CELL))
    return [level / 2 - 1, cells - 2, xp.log(live.clip(1, 150)), 2 * (1 - whole / live.clip(1))]


def _link_cells(used: Mask) -> Cells:
    middles = used.last[..., CELL // 2 - 1 :: CELL] + 1
    source = ops.namespace(middles).minimum(middles // CELL, used.count // CELL - 1)
    return Cells(source, cell_sums(ops.single(used.present)))
