"""The detector: online networks at many lags, whose peaks are the candidates."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import optax

from jaxcpd.deciding.tracks import STEPS_PER_LAG, Track
from jaxcpd.kernel.algorithm import Algorithm
from jaxcpd.kernel.forgetting import Forgetful
from jaxcpd.kernel.onnc import ONNC
from jaxcpd.kernel.onnr import ONNR
from jaxcpd.running.pieces import dissimilarities
from jaxcpd.running.scaling import moving_sum

THRESHOLD = 1.0
_FEWEST_FEATURES = 8
_FORGETTING = 1 / STEPS_PER_LAG  # a change is forgotten about a lag after it
# A little above the median size of a score on white noise, which frequent changes would inflate.
_LARGEST_UNIT = {"onnc": 0.008, "onnr": 0.024}


class Candidate(NamedTuple):
    """A possible change. The tests may move it by one lag."""

    row: int
    lag: int


def network(method: str) -> Algorithm:
    """Every track has the same lag in steps, so one configuration serves them all."""
    return (ONNC if method == "onnc" else ONNR)(
        lag=STEPS_PER_LAG,
        batch_size=1,
        hidden=(32,),
        learning_rate=0.01,
        optimizer=Forgetful(optax.sgd, _FORGETTING),  # the tracks are scaled, so no need for Adam
    )


def heights(
    batch: list[list[Track]], persistence: list[float], method: str, seed: int
) -> list[list[np.ndarray]]:
    """For each track of each series, its network's running score over the track's bar."""
    groups = defaultdict(list)
    for index, tracks in enumerate(batch):
        widest = max(_FEWEST_FEATURES, *(track.pairs.shape[2] for track in tracks))
        # A power of two, so that few programs get compiled.
        groups[1 << (widest - 1).bit_length()].append(index)
    results: list[list[np.ndarray]] = [[] for _ in batch]
    for features, members in groups.items():
        pairs = [track.pairs for index in members for track in batch[index]]
        values = iter(dissimilarities(network(method), pairs, features, seed))
        for index in members:
            own = [next(values) for _ in batch[index]]
            largest = _LARGEST_UNIT[method] / (1 - persistence[index])  # as drift is noise too
            results[index] = _over_bars(batch[index], own, largest)
    return results


def _over_bars(tracks: list[Track], values: list[np.ndarray], largest: float) -> list[np.ndarray]:
    padding = np.zeros(STEPS_PER_LAG - 1)
    scores = [moving_sum(np.concatenate([padding, one])[None], STEPS_PER_LAG)[0] for one in values]
    # All tracks have inputs of one scale and most steps see no change, so together they show what
    # noise does to a score. It pulls it below zero, the more so the more features there are.
    pooled = np.concatenate(scores)
    usual = min(_middle(pooled), 0)
    sizes = np.abs(pooled - usual)
    unit = min(max(_middle(sizes), 0.1 * sizes.mean(), 1e-12), largest)
    return [(score - usual) / (unit * one.bar) for one, score in zip(tracks, scores, strict=True)]


def _middle(values: np.ndarray) -> float:
    return np.partition(values, len(values) // 2)[len(values) // 2]


def peaks(tracks: list[Track], heights: list[np.ndarray], least: float) -> list[Candidate]:
    """A candidate wherever a score is above `least` and highest within half a lag."""
    candidates = []
    for track, height in zip(tracks, heights, strict=True):
        is_peak = height > least
        for gap in range(1, STEPS_PER_LAG // 2 + 1):
            is_peak[gap:] &= height[gap:] > height[:-gap]
            is_peak[:-gap] &= height[:-gap] >= height[gap:]
        rows = track.rows[is_peak].tolist()
        candidates += [Candidate(row, track.lag) for row in rows]
        if track is tracks[0]:
            # An event shorter than the shortest lag has one peak, so its end is proposed with it.
            candidates += [Candidate(row + track.lag, track.lag) for row in rows]
    return candidates


def overall_score(tracks: list[Track], heights: list[np.ndarray], rows: int) -> np.ndarray:
    """One value a row, above `THRESHOLD` where any network's score is above its bar.

    Beyond that the lags' excesses add up, so a real change stands far above a chance candidate.
    """
    places, highest, excess = np.arange(rows), np.zeros(rows), np.zeros(rows)
    for track, height in zip(tracks, heights, strict=True):
        each_row = np.interp(places, track.rows, height, left=0, right=0)
        np.maximum(highest, each_row, out=highest)
        excess += np.maximum(each_row - THRESHOLD, 0) * (track.bar / len(tracks))
    return np.minimum(highest, THRESHOLD) + excess
