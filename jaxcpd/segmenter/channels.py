"""What is made of a series' channels: a few tracks, two mixtures, and a bank of them all."""

from typing import NamedTuple

import numpy as np

from jaxcpd.preprocess import ops
from jaxcpd.preprocess.masks import Mask, centred, first_of, kept
from jaxcpd.preprocess.ops import Array
from jaxcpd.preprocess.ranks import scale_and_rank
from jaxcpd.segmenter.cohorts import Cohort
from jaxcpd.segmenter.pyramid import CELL, cell_sums
from jaxcpd.segmenter.slow import Features, slowest
from jaxcpd.segmenter.tracks import Tracks

MOST_CHANNELS, MIXTURES = 4, 2  # that are tracks
_MOST_MIXED = 64  # channels in the mixtures and in the bank of channels
_REDUNDANT = 0.15  # of a channel's variance; a mixture with less cancels a common cause


class Whole(NamedTuple):
    """Each series' channels with few gaps. Mixtures and filters cannot tell a gap from a change."""

    order: Array  # `(series, channels)`: those first, and the most salient of them first
    count: Array  # `(series, 1, 1)`
    used: Mask  # the grid points at which any channel has a value

    def lines(self, values: Array, present: Array, most: int, limit: float | None = None) -> Array:
        """The first `most` of them at the used rows, packed, with their gaps bridged."""
        chosen = self.order[:, :most]
        values, mask = ops.pick(values, chosen), Mask(ops.pick(present, chosen))
        values = values if limit is None else values.clip(-limit, limit)
        if ops.maybe(mask.present != self.used.present):
            values = mask.bridged(mask.pack(values))
        return kept(self.used.pack(values), np.arange(chosen.shape[1])[:, None] < self.count)


def choose_channels(present: Array, used: Mask, salience: Array) -> tuple[Array, Whole]:
    """Each series' channels, the most salient first; and the whole ones."""
    xp = ops.namespace(present)
    order = xp.argsort(-salience, axis=1, stable=True)
    whole = ops.pick(5 * present.sum(axis=2) > 4 * used.count[:, 0], order)
    first = ops.pick(order, xp.argsort(~whole, axis=1, stable=True))
    return order, Whole(first, ops.collapsed(ops.total(whole)[:, None]), used)


def make_tracks(
    cohort: Cohort, present: Array, order: Array, whole: Whole, format_3: bool
) -> Tracks:
    """The first channels, and then the mixtures if there are several channels."""
    fields = present, cohort.scaled, cohort.scores, cohort.repeats, cohort.period > 0
    *lines, seasonal = (ops.pick(one, order[:, :MOST_CHANNELS]) for one in fields)
    xp = ops.namespace(present)
    tracks = Tracks._make([*lines, xp.zeros_like(seasonal), seasonal])
    if present.shape[1] == 1:
        return tracks
    mixed = _mixtures(whole.lines(cohort.scaled, present, _MOST_MIXED, 1.5), whole, format_3)
    ranked, true = scale_and_rank(mixed, whole.used.count), xp.ones((*mixed.shape[:2], 1), bool)
    there = true & whole.used.present & (whole.count > 1)
    more = there, *map(whole.used.unpack, ranked[:2]), xp.zeros_like(there), true, ~true
    return Tracks._make(xp.concatenate(pair, axis=1) for pair in zip(tracks, more, strict=True))


def _mixtures(values: Array, whole: Whole, format_3: bool) -> Array:
    """They show a shift that is faint in each channel, or hidden by what the channels share."""
    xp, rows, count = ops.namespace(values), whole.used.count, whole.count.clip(0, _MOST_MIXED)
    values = centred(values, rows)
    features = Features(values, count, rows, np.ones((1, 1, 1), int))
    directions = slowest(features, MIXTURES, ridge=1e-3, least=1e-14)[0]
    if ops.maybe(enough := 8 * count < rows):
        covariance = values @ values.mT / rows.clip(1)
        sizes = xp.sqrt(xp.linalg.diagonal(covariance))[:, None] + 1e-18
        unused = np.eye(values.shape[1], dtype=bool) & (np.arange(values.shape[1]) >= count)
        variances, axes = ops.each_series(xp.linalg.eigh, covariance / sizes / sizes.mT + unused)
        if ops.maybe(redundant := enough & (variances[:, :1, None] < _REDUNDANT)):
            cancelling = axes[:, None, :, 0]
            if not format_3 and values.shape[1] > 2:
                odd = _odd_one_out(values / sizes.mT, rows, variances, axes)
                cancelling = xp.where(count > 2, odd, cancelling)
            last = np.arange(MIXTURES)[:, None] == MIXTURES - 1
            directions = xp.where(redundant & last, cancelling / sizes, directions)
    return directions @ values


def _odd_one_out(standard: Array, rows: Array, variances: Array, axes: Array) -> Array:
    """The slowest of the channels' residuals on the others, as a `(series, 1, channels)` mixture.

    Among three or more alike sensors, the axis of least variance leaves out the one that moved.
    `variances` and `axes` are those of the channels' correlations.
    """
    xp, moves = ops.namespace(standard), first_of(ops.moves_of(standard), rows)
    # Row i of the precision matrix gives channel i's residual, whose variance is then entry (i, i).
    precision = axes / variances.clip(1e-6)[:, None] @ axes.mT
    own = xp.linalg.diagonal(precision)
    slowness = own / ((precision @ (moves @ moves.mT) * precision).sum(axis=2) + 1e-12)
    explained = own >= own.max(axis=1, keepdims=True).clip(max=2)
    return ops.pick(precision, kept(slowness, explained).argmax(axis=1, keepdims=True))


def channel_features(cohort: Cohort, present: Array, whole: Whole) -> Features:
    """Of each channel's normal scores, their sizes, and the first few channels' products."""
    scores = whole.lines(cohort.scores, present, _MOST_MIXED)
    xp, few = ops.namespace(scores), min(scores.shape[1], MOST_CHANNELS)
    products = (scores[:, one, None] * scores[:, one + 1 : few] for one in range(few - 1))
    sums = xp.concatenate([cell_sums(one) for one in (scores, abs(scores), *products)], axis=1)
    cells, paired = whole.used.count // CELL, whole.count.clip(0, MOST_CHANNELS)
    count = 2 * whole.count.clip(0, _MOST_MIXED) + paired * (paired - 1) // 2
    sums = kept(sums, np.arange(sums.shape[2]) < cells)
    return Features(sums, count, cells, np.ones((1, 1, 1), int))
