"""What is made of a series' channels: a few tracks, two mixtures, and a bank of them all.

`first` is the first series of a cohort, and `whole` holds each series' channels that have few gaps.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxcpd.preparing.scaling import Channel, make_channels
from jaxcpd.preparing.seasons import Adjusted
from jaxcpd.preparing.series import Series
from jaxcpd.segmenting.banks import Bank, slow_bank
from jaxcpd.segmenting.pooled import Pooled, pool_channels
from jaxcpd.segmenting.pyramid import CELL, Pyramid, cell_sums
from jaxcpd.segmenting.slow import moments, slowest
from jaxcpd.segmenting.tracks import Track

MOST_CHANNELS, _MIXTURES = 4, 2  # that are tracks
_MOST_MIXED = 64  # channels in the mixtures and in the bank of channels
_CHANNEL_RIDGE = 1.0
_REDUNDANT = 0.15  # of a channel's variance; a mixture with less cancels a common cause


def choose_tracks(
    cohort: Sequence[Series], pyramid: Pyramid
) -> tuple[list[list[Track]], list[list[Adjusted]], Pooled | None]:
    """Each series' tracks, and its channels with few gaps, the most salient first; and the pool."""
    tracks, count = list(map(_channel_tracks, cohort)), len(cohort[0].channels)
    pooled = pool_channels(tracks, pyramid) if count > MOST_CHANNELS else None
    salience = pooled.salience if pooled else np.zeros((len(cohort), count))
    chosen, whole = [], []
    for series, own, order in zip(
        cohort, tracks, np.argsort(-salience, kind="stable").tolist(), strict=True
    ):
        chosen.append([own[place] for place in order[:MOST_CHANNELS]])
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
        repeats = np.zeros(len(one.raw.values), bool)
        if one.raw.tied:
            repeats[1:] = one.raw.values[1:] == one.raw.values[:-1]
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
    values = stacked(
        first, whole, _MOST_MIXED, lambda one: (one.channel, one.channel.scaled), 1.5, np.float64
    )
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


def channel_bank(first: Series, whole: list[list[Adjusted]]) -> Bank:
    """Of each channel's normal scores, their sizes, and the first few channels' products."""
    scores = stacked(first, whole, _MOST_MIXED, lambda one: (one.channel, one.channel.scores))
    scores = scores[..., : len(first.rows) // CELL * CELL]
    count = min(scores.shape[1], MOST_CHANNELS)
    products = (scores[:, one, None] * scores[:, one + 1 : count] for one in range(count - 1))
    features = [cell_sums(part) for part in (scores, np.abs(scores), *products)]
    return slow_bank(np.hstack(features), [1] * len(whole), _CHANNEL_RIDGE)


def stacked(
    first: Series,
    whole: list[list[Adjusted]],
    most: int,
    pick: Any,
    limit: float = np.inf,
    dtype: Any = np.float32,
) -> np.ndarray:
    """`(series, channels, used rows)`, with gaps bridged."""

    def bridged(channel: Channel, values: np.ndarray) -> np.ndarray:
        if len(values) == len(first.rows):
            return values
        return np.interp(first.points, first.points_of(channel), values.clip(-limit, limit))

    lines = np.array([[bridged(*pick(one)) for one in own[:most]] for own in whole], dtype)
    return lines.clip(-limit, limit, out=lines)
