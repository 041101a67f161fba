"""What the networks read. At each lag the rows are averaged in cells of a quarter of that lag.

So every network takes four steps a lag, all can share one `vmap`, and a lag twice as long costs
half as much: all lags together cost twice the shortest.
"""

import math
from typing import NamedTuple

import numpy as np

from jaxcpd.deciding.blocks import Blocks
from jaxcpd.deciding.views import Views, standardised, whiten

STEPS_PER_LAG = 4
_BLOCK_FEATURES = 8
_SHORTEST_LAG = 8
# A low bar costs time and a high one misses changes. Neither raises false alarms: the tests decide.
_LOWEST_BAR = 0.8
_LOOSE_LAG = 128
_BAR_PER_HALVING = 1.7  # of the lag, below the loose one


class Track(NamedTuple):
    """The inputs of one network."""

    pairs: np.ndarray  # (2, steps, features): the reference cells and the recent ones
    lag: int
    rows: np.ndarray  # where a change would lie if the score peaked at each step
    bar: float  # the score, in units of its noise, above which a peak is a candidate


def row_tracks(views: Views, lag: int | None) -> list[Track]:
    """At the given lag, or at every doubling that fits."""
    features = np.concatenate(list(views.values()))
    rows = features.shape[1]
    # The noise that a view adds to a score grows with the root of its number of features.
    weight = {name: len(view) ** -0.25 for name, view in views.items()}
    if "memory" in weight:
        weight["memory"] /= 2  # it seldom changes alone
    weights = np.repeat(list(weight.values()), [len(view) for view in views.values()])
    lags = [lag] if lag else _doublings(_SHORTEST_LAG if rows >= 256 else STEPS_PER_LAG, rows)
    tracks = _tracks(features, weights, lags, 0, 1)
    # Short lags have many chance peaks, and only a strong change can show at them anyway.
    loose = min(_LOOSE_LAG, rows / 8)
    return [
        one._replace(bar=max(_BAR_PER_HALVING * math.log2(loose / one.lag), one.bar))
        for one in tracks
    ]


def block_tracks(blocks: Blocks, lag: int | None) -> list[Track]:
    """Of the main directions in which the blocks differ. A lag is rounded to whole blocks."""
    scaled = [standardised(view) / len(view) ** 0.25 for view in blocks.views.values()]
    features = whiten(np.concatenate(scaled), _BLOCK_FEATURES)
    if not len(features):
        features = np.zeros((1, blocks.length))
    lags = _doublings(STEPS_PER_LAG, blocks.length)
    if lag:
        lags = [min(max(round(lag / blocks.size), 2), blocks.length // 2)]
    return _tracks(features, np.ones(len(features)), lags, blocks.first, blocks.size)


def _doublings(first: int, length: int) -> list[int]:
    return [first << power for power in range(max((length // (3 * first)).bit_length(), 1))]


def _tracks(
    features: np.ndarray, weights: np.ndarray, lags: list[int], first: int, size: int
) -> list[Track]:
    length = features.shape[1]
    totals = _running_totals(features)
    tracks = []
    for lag in lags:
        cell = max(lag // STEPS_PER_LAG, 1)
        edges = np.stack([totals[:, : length - lag + 1 : cell], totals[:, lag::cell]])
        cells = edges[..., 1:] - edges[..., :-1]
        # Scaled by the noise nearby, so that a quiet stretch is seen as well as a loud one.
        jitter = np.zeros(cells.shape[1:])
        jitter[:, 1:] = ((cells[..., 1:] - cells[..., :-1]) ** 2).sum(axis=0) / 4
        noise = _nearby_mean(jitter, 2 * STEPS_PER_LAG)
        noise += 1e-3 * noise.sum(axis=1, keepdims=True) / noise.shape[1] + 1e-12
        cells -= _nearby_mean(cells.sum(axis=0), STEPS_PER_LAG // 2) / 2
        cells *= weights[:, None] / np.sqrt(noise)
        # A network needs a step to learn a change, so its score peaks that much late.
        rows = first + size * cell * np.arange(cells.shape[2])
        pairs = cells.clip(-6, 6).astype(np.float32).mT
        tracks.append(Track(pairs, lag * size, rows, _LOWEST_BAR))
    return tracks


def _running_totals(values: np.ndarray) -> np.ndarray:
    totals = np.zeros((len(values), values.shape[1] + 1))
    np.cumsum(values, axis=1, out=totals[:, 1:])
    return totals


def _nearby_mean(values: np.ndarray, reach: int) -> np.ndarray:
    totals, steps = _running_totals(values), np.arange(values.shape[1])
    start, stop = np.maximum(steps - reach, 0), np.minimum(steps + reach + 1, len(steps))
    return (totals.take(stop, axis=1) - totals.take(start, axis=1)) / (stop - start)
