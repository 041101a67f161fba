"""From the network's probabilities to candidates: where each change is, and the evidence for it.

The probabilities of a change at each row add up to the expected number of changes. A candidate is
a window that holds half a change, and the narrowest windows are taken first.
"""

import math
from typing import NamedTuple

import numpy as np

from jaxcpd.segmenting.pyramid import CELL

SHORTEST = 3  # rows of a segment
_NEEDED = 0.5
_WIDEST = 1 / 6  # of the series
_REACH = 6  # widths of its window, within which a candidate claims the rest of its probability
_TAIL = 0.015  # of that probability, that lies outside its interval on each side


class Candidate(NamedTuple):
    """In points of the grid."""

    point: int
    first: int
    last: int


def probabilities(logits: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-logits.astype(np.float64)))


def find_candidates(chances: np.ndarray) -> list[Candidate]:
    """In order. If no change is as likely as not, the likeliest place is the one candidate."""
    found = _take(chances.copy(), _NEEDED, len(chances))
    if not found:
        totals, width = _totals(chances), max(len(chances) // 16, 1)
        found = [_claim(chances.copy(), int((totals[width:] - totals[:-width]).argmax()), width)]
    return sorted(found)


def other_candidates(chances: np.ndarray, known: list[Candidate]) -> list[Candidate]:
    """Those that lie outside the intervals of the `known` ones."""
    left = chances.copy()
    for one in known:
        left[max(one.first - SHORTEST + 1, 0) : one.last + SHORTEST] = 0
    return _take(left, _NEEDED, len(left))


def best_candidates(chances: np.ndarray, possible: np.ndarray, count: int) -> list[Candidate]:
    """At least `count`, by asking less and less of a window. `possible` holds the used points."""
    left, needed = np.zeros(len(chances)), _NEEDED
    left[possible[1:]] = chances[possible[1:]] + 1e-12
    found = _take(left, needed, len(chances))
    while len(found) < count:
        left[left < 1e-15] = 0
        if not left.any():  # wide claims have used up the rows
            left[possible[1:]] = 1e-12
            left[[one.point for one in found]] = 0
        needed = min(needed / 2, left.sum() / 2)
        found += _take(left, needed, count - len(found))
    return sorted(found)


def evidence_for(points: np.ndarray, rows: np.ndarray, windows: list[np.ndarray]) -> np.ndarray:
    """The log-odds of each candidate: that of the best window which holds no stronger one.

    The strongest candidate may so use the window over the whole series. `rows` and `windows` are
    the network's logits for one kind of change, and `points` must rise.
    """
    widths = CELL << np.arange(len(windows))[:, None]
    last = np.array([[len(level) - 1] for level in windows])
    centres = np.minimum(np.maximum((points + widths // 2) // widths, 1), last)
    logits = np.array([level[own] for level, own in zip(windows, centres, strict=True)])
    if len(points) == 1:
        return np.maximum(logits.max(axis=0), rows[points]).astype(np.float64)
    first, stop = (np.searchsorted(points, (centres + side) * widths) for side in (-1, 1))
    alone = np.maximum(np.where(stop - first == 1, logits, -np.inf).max(axis=0), rows[points])
    ranks = alone.argsort(kind="stable").argsort()
    bounds = np.stack([first, stop], axis=-1).ravel()
    strongest = np.maximum.reduceat(np.append(ranks, 0), bounds)[::2].reshape(first.shape)
    shared = np.where(strongest == ranks, logits, -np.inf).max(axis=0)
    return np.maximum(shared, alone).astype(np.float64)


def _take(left: np.ndarray, needed: float, most: int) -> list[Candidate]:
    """Up to `most` windows that hold `needed`. Their probability is taken out of `left`."""
    found: list[Candidate] = []
    totals, width, widest = _totals(left), 1, min(int(max(_WIDEST * len(left), 4)), len(left))
    hopeful = (totals[widest:] - totals[:-widest]).max() >= needed
    while hopeful and width <= widest:
        sums = totals[width:] - totals[:-width]
        if len(starts := (sums >= needed).nonzero()[0]):
            # The windows are set aside first, so that no claim robs a near neighbour.
            windows: list[tuple[int, np.ndarray]] = []
            for start in starts[np.argsort(-sums[starts], kind="stable")].tolist():
                if len(found) + len(windows) < most and sums[start]:
                    windows.append((start, left[start : start + width].copy()))
                    left[start : start + width] = 0
                    sums[max(start - width - SHORTEST + 2, 0) : start + width + SHORTEST - 1] = 0
            for start, own in windows:
                left[start : start + width] = own
                found.append(_claim(left, start, width))
            totals = _totals(left)
            hopeful = (totals[widest:] - totals[:-widest]).max() >= needed
        width = math.ceil(1.4 * width)
    return found


def _claim(left: np.ndarray, start: int, width: int) -> Candidate:
    """Stands at the window's median, and takes up to one whole change, the nearest rows first."""
    totals = left[start : start + width].cumsum()
    point = start + int(totals.searchsorted(totals[-1] / 2))
    low = max(point - _REACH * width - SHORTEST, 0)
    near = left[low : point + _REACH * width + SHORTEST + 1]
    distance = np.abs(np.arange(low - point, low - point + len(near)))
    rings = np.bincount(distance, near)
    shares = np.minimum(np.maximum(1 + rings - rings.cumsum(), 0) / (rings + 1e-30), 1)
    shares[:SHORTEST] = 1
    taken = near * shares[distance]
    near -= taken
    totals = taken.cumsum()
    first, last = (low + totals.searchsorted(totals[-1] * share) for share in (_TAIL, 1 - _TAIL))
    return Candidate(point, min(int(first), point), max(int(last), point))


def _totals(values: np.ndarray) -> np.ndarray:
    totals = np.zeros(len(values) + 1)
    values.cumsum(out=totals[1:])
    return totals
