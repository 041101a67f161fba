"""Whether a row is more like the rows just before it, or like those just after.

A row's novelty is the log of its distance to the nearest of the former, over that to the nearest of
the latter. It turns from negative to positive at a change, even where the values keep to separate
modes. Arrays are `(tracks, rows)`.
"""

from typing import Any

import numpy as np

_NEIGHBOURS = 8  # to each side: enough that one is nearly always of the row's own mode


def novelty(values: np.ndarray, least: np.ndarray) -> np.ndarray:
    """Distances count once they pass the track's usual one, and `least`."""
    distances = _nearest(values.astype(np.float32), _NEIGHBOURS)
    usual = np.sqrt(distances[0]).mean(axis=1, keepdims=True) ** 2
    return _log_ratio(distances, usual + least)


def ranked_novelty(scores: np.ndarray) -> np.ndarray:
    """Of normal scores, as the networks in model files of formats 1 and 2 read it."""
    return _log_ratio(np.minimum(_nearest(scores, 6), 4), 0.05)


def _nearest(values: np.ndarray, neighbours: int) -> np.ndarray:
    """The distances to the nearest value before, and to the nearest after."""
    before, after = distances = np.full((2, *values.shape), np.inf, np.float32)
    for gap in range(1, neighbours + 1):
        distance = np.abs(values[:, gap:] - values[:, :-gap])
        np.minimum(before[:, gap:], distance, out=before[:, gap:])
        np.minimum(after[:, :-gap], distance, out=after[:, :-gap])
    before[:, 0], after[:, -1] = after[:, 0], before[:, -1]
    return distances


def _log_ratio(distances: np.ndarray, floor: Any) -> np.ndarray:
    return np.log((distances[0] + floor) / (distances[1] + floor))
