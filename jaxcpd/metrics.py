"""How well detected change points agree with the true ones.

A change point is the first row of a new segment. Lists hold no trailing series length.
"""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

__all__ = ["covering", "delays", "f1", "precision", "rand_index", "recall", "run_length"]

Matching = Literal["one-to-one", "paper"]


def precision(
    true: ArrayLike, found: ArrayLike, *, margin: float = 50, matching: Matching = "one-to-one"
) -> float:
    """The share of detections less than `margin` rows from a true change; 1 if there are none.

    Each detection matches at most one change. With `matching="paper"` it may match several,
    as in the paper's formula, and precision can then pass 1.
    """
    hits, _, detections = _count(true, found, margin, matching)
    return hits / detections if detections else 1.0


def recall(
    true: ArrayLike, found: ArrayLike, *, margin: float = 50, matching: Matching = "one-to-one"
) -> float:
    """The share of true changes that were detected; 1 if there are none. See `precision`."""
    hits, changes, _ = _count(true, found, margin, matching)
    return hits / changes if changes else 1.0


def f1(
    true: ArrayLike, found: ArrayLike, *, margin: float = 50, matching: Matching = "one-to-one"
) -> float:
    """The harmonic mean of `precision` and `recall`."""
    hits, changes, detections = _count(true, found, margin, matching)
    return 2 * hits / (changes + detections) if changes + detections else 1.0


def rand_index(true: ArrayLike, found: ArrayLike, length: int) -> float:
    """The share of pairs of rows that both segmentations put together, or both put apart."""
    first, second = _bounds(true, length), _bounds(found, length)

    def together(bounds: np.ndarray) -> float:
        sizes = np.diff(bounds).astype(float)
        return float((sizes * (sizes - 1)).sum())

    disputed = together(first) + together(second) - 2 * together(np.union1d(first, second))
    return 1 - disputed / max(length * (length - 1.0), 1)


def covering(true: ArrayLike, found: ArrayLike, length: int) -> float:
    """Each true segment's best Jaccard overlap with a detected one, weighted by its length."""
    first, second = _bounds(true, length), _bounds(found, length)
    pieces = np.union1d(first, second)
    in_first, in_second = (np.searchsorted(b, pieces[:-1], "right") - 1 for b in (first, second))
    overlap = np.diff(pieces)
    jaccard = overlap / (np.diff(first)[in_first] + np.diff(second)[in_second] - overlap)
    best = np.zeros(len(first) - 1)
    np.maximum.at(best, in_first, jaccard)
    return float(best @ np.diff(first) / length)


def delays(true: ArrayLike, alarms: ArrayLike) -> np.ndarray:
    """For each change, the rows from it to the first alarm before the next change, or infinity.

    `alarms` are the rows at which they were raised. One at the change's own row has a delay of 0.
    """
    changes, raised = _points(true), np.r_[_points(alarms), np.inf]
    first = raised[np.searchsorted(raised, changes)]
    return np.where(first < np.r_[changes[1:], np.inf], first - changes, np.inf)


def run_length(alarms: ArrayLike, length: int) -> float:
    """The mean rows between false alarms in a stream with no change, or infinity if it has none."""
    _bounds(alarms, length)
    return length / count if (count := len(_points(alarms))) else np.inf


def _points(points: ArrayLike) -> np.ndarray:
    values = np.asarray(points)
    if (
        values.ndim != 1
        or values.dtype.kind not in "iuf"
        or not np.all(np.isfinite(values) & (values == np.floor(values)) & (values >= 0))
    ):
        raise ValueError(f"Change points must be a flat list of row numbers, not {points!r}.")
    return np.unique(values.astype(np.int64))


def _bounds(points: ArrayLike, length: int) -> np.ndarray:
    if not isinstance(length, int | np.integer) or length < 1:
        raise ValueError(
            f"length is {length!r}. Pass the series' rows, a whole number of 1 or more."
        )
    values = _points(points)
    if np.any(values >= length):
        raise ValueError(
            f"Change points must be rows of a series of length {length}. Check the length, and "
            "leave out the trailing length that ruptures appends."
        )
    return np.union1d(values, [0, length])


def _count(
    true: ArrayLike, found: ArrayLike, margin: float, matching: Matching
) -> tuple[int, int, int]:
    """The numbers of matched changes, of changes and of detections."""
    if not margin > 0:
        raise ValueError(f"margin is {margin}. Pass a positive number; 1 asks for the exact row.")
    if matching not in ("one-to-one", "paper"):
        raise ValueError(f"matching is {matching!r}. Pass 'one-to-one' or 'paper'.")
    changes, detections = _points(true), _points(found)
    hits = free = 0
    # On a line, giving each change the earliest free detection in reach matches the most.
    for change in changes:
        while free < len(detections) and detections[free] <= change - margin:
            free += 1
        if free < len(detections) and detections[free] < change + margin:
            hits += 1
            free += matching == "one-to-one"
    return hits, len(changes), len(detections)
