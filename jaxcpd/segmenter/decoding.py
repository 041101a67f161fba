"""From the network's probabilities to candidates: where each change is, and the evidence for it.

The probabilities of a change at each row add up to the expected number of changes. A candidate is
a window that holds half a change, and the narrowest windows are taken first. `chances` is
`(series, grid points)` throughout, for the series of one cohort, with 0 past their `lengths`.
"""

import collections
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxcpd.preprocess.batches import by_key, places_by_key
from jaxcpd.segmenter.inputs import LONGEST_TRAINED
from jaxcpd.segmenter.pyramid import CELL

SHORTEST = 3  # rows of a segment
_NEEDED = 0.5
_WIDEST = 1 / 6  # of the series
_REACH = 6  # widths of its window, within which a candidate claims the rest of its probability
_TAIL = 0.01  # of that probability, that lies outside its interval on each side
_SPREAD_OVER = 1.3  # changes; the network may give a sure one more than 1, and its tails count
_PLACES_AT_ONCE = 1024


class Candidate(NamedTuple):
    """In points of the grid."""

    point: int
    first: int  # of the points that it claims
    last: int
    earliest: int  # of those at which the change may be
    latest: int


def probabilities(logits: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-logits.clip(-80, 80)).astype(np.float64))


def find_candidates(chances: np.ndarray, lengths: np.ndarray) -> list[list[Candidate]]:
    """In order. If no change is as likely as not, the likeliest place is the one candidate."""
    found = _take(chances.copy(), lengths, _NEEDED, chances.shape[1])
    widths = [0 if own else max(size // 16, 1) for own, size in zip(found, lengths, strict=True)]
    for bare in (some for some in places_by_key(widths) if widths[some[0]]):
        left, width = chances[bare], widths[bare[0]]
        starts = _window_sums(_totals(left), width, lengths[bare]).argmax(axis=1)
        likeliest = _claim(left, np.arange(len(bare)), starts, width)
        for series, one in zip(bare, likeliest, strict=True):
            found[series].append(one)
    return [sorted(own) for own in found]


def other_candidates(
    chances: np.ndarray, lengths: np.ndarray, known: list[list[Candidate]]
) -> list[list[Candidate]]:
    """Those that lie outside the claims of the `known` ones.

    Over more rows than any series in training, the network's background alone fills a window.
    """
    left = chances.copy()
    for line, own in zip(left, known, strict=True):
        for one in own:
            line[max(one.first - SHORTEST + 1, 0) : one.last + SHORTEST] = 0
    return _take(left, lengths, _NEEDED, left.shape[1], LONGEST_TRAINED)


def best_candidates(chances: np.ndarray, possible: np.ndarray, count: int) -> list[Candidate]:
    """At least `count` of one series, by asking less and less of a window.

    `possible` holds the used points.
    """
    left, needed, lengths = np.zeros((1, possible[-1] + 1)), _NEEDED, possible[-1:] + 1
    left[0, possible[1:]] = chances[possible[1:]] + 1e-12
    (found,) = _take(left, lengths, needed, len(chances))
    while len(found) < count:
        left[left < 1e-15] = 0
        if not left.any():  # wide claims have used up the rows
            left[0, possible[1:]] = 1e-12
            left[0, [one.point for one in found]] = 0
        needed = min(needed / 2, left.sum() / 2)
        found += _take(left, lengths, needed, count - len(found))[0]
    return sorted(found)


def evidence_for(
    found: list[list[Candidate]], lengths: np.ndarray, rows: np.ndarray, windows: list[np.ndarray]
) -> list[np.ndarray]:
    """The log-odds of each candidate: that of the best window which holds no stronger one.

    The strongest candidate may so use the window over the whole series. `rows` and `windows` are
    the network's logits for one kind of change, and each series' candidates must be in order.
    """
    counts = [len(own) for own in found]
    series = np.arange(len(found)).repeat(counts)
    points = np.array([one.point for own in found for one in own], int)
    widths = CELL << np.arange(len(windows))[:, None]
    last = (lengths[series] - 1) // widths
    centres = np.minimum(np.maximum((points + widths // 2) // widths, 1), last)
    logits = np.array([level[series, own] for level, own in zip(windows, centres, strict=True)])
    logits[last < 1] = -np.inf  # a level above the series' highest
    offsets = series * 4 * widths[-1]  # on one axis, no window reaches another series
    first, stop = (
        np.searchsorted(points + offsets, (centres + side) * widths + offsets) for side in (-1, 1)
    )
    alone = np.where(stop - first == 1, logits, -np.inf).max(axis=0)
    alone = np.maximum(alone, rows[series, points])
    ranks = alone.argsort(kind="stable").argsort()
    bounds = np.stack([first, stop], axis=-1).ravel()
    strongest = np.maximum.reduceat(np.append(ranks, 0), bounds)[::2].reshape(first.shape)
    shared = np.where(strongest == ranks, logits, -np.inf).max(axis=0)
    evidence = np.maximum(shared, alone).astype(np.float64)
    ends = itertools.pairwise(itertools.accumulate(counts, initial=0))
    return [evidence[start:end] for start, end in ends]


def _take(
    left: np.ndarray, lengths: np.ndarray, needed: float, most: int, most_rows: float = math.inf
) -> list[list[Candidate]]:
    """Up to `most` windows that hold `needed`. Their probability is taken out of `left`."""
    found: list[list[Candidate]] = [[] for _ in left]
    widest = np.minimum(np.maximum(_WIDEST * lengths, 4), np.minimum(lengths, most_rows))
    widest, width = widest.astype(int), 1
    series = (left.sum(axis=1) >= needed).nonzero()[0]  # those that may still hold a window
    totals = _totals(left[series])
    while (narrow := width <= widest[series]).any():
        sums = _window_sums(totals, width, lengths[series])
        if len(hit := (narrow & (sums.max(axis=1) >= needed)).nonzero()[0]):
            room = {own: most - len(found[own]) for own in series[hit].tolist()}
            windows = _apart(series[hit], sums[hit], needed, width, room)
            for own, one in zip(windows[0], _claim_in_turn(left, *windows, width), strict=True):
                found[own].append(one)
            totals[hit] = _totals(left[series[hit]])
            fullest = _window_sums(totals, widest[series].max()).max(axis=1)
            if not (hopeful := fullest >= needed).all():
                series, totals = series[hopeful], totals[hopeful]
        width = math.ceil(1.4 * width)
    return found


def _apart(
    series: np.ndarray, sums: np.ndarray, needed: float, width: int, room: dict[int, int]
) -> tuple[list[int], list[int]]:
    """The series and starts of windows that hold `needed` and leave a segment between them.

    The fullest come first. A series gets no more than its `room`.
    """
    places = np.flatnonzero(sums >= needed)
    places = places[(-sums.take(places)).argsort(kind="stable")]
    owners, chosen, free, reach = [], [], np.ones(sums.shape, bool), width + SHORTEST - 2
    # A wide window rules out most of the places after it, which then never reach Python's loop.
    for first in range(0, len(places), _PLACES_AT_ONCE):
        some = places[first : first + _PLACES_AT_ONCE]
        lines, starts = np.divmod(some[free.take(some)], sums.shape[1])
        for line, start in zip(lines.tolist(), starts.tolist(), strict=True):
            if free[line, start] and room[own := int(series[line])]:
                owners.append(own)
                chosen.append(start)
                free[line, max(start - reach, 0) : start + reach + 1] = False
                room[own] -= 1
    return owners, chosen


def _claim_in_turn(
    left: np.ndarray, owners: list[int], firsts: list[int], width: int
) -> list[Candidate]:
    """Windows whose claims may meet take turns, in the order given. The rest claim at once."""
    (series, starts), distance = np.array([owners, firsts], int), 2 * _reach(width) + width
    places = starts + series * (left.shape[1] + distance)
    order, clusters = places.argsort(), np.zeros(len(places), int)
    clusters[order[1:]] = (np.diff(places[order]) >= distance).cumsum()
    counters = collections.defaultdict[int, Iterator[int]](itertools.count)
    turns = [next(counters[cluster]) for cluster in clusters.tolist()]
    # The windows are set aside first, so that no claim robs a near neighbour.
    windows = (starts + series * left.shape[1])[:, None] + np.arange(width)
    held = left.take(windows)
    left.put(windows, 0)

    def claim(now: list[int]) -> list[Candidate]:
        left.put(windows[now], held[now])
        return _claim(left, series[now], starts[now], width)

    return by_key(claim, turns)


def _reach(width: int) -> int:
    return _REACH * width + SHORTEST


def _claim(left: np.ndarray, series: np.ndarray, starts: np.ndarray, width: int) -> list[Candidate]:
    """Each stands at its window's median, and takes up to one whole change, nearest rows first."""
    length, reach = left.shape[1], _reach(width)
    totals = left[series[:, None], starts[:, None] + np.arange(width)].cumsum(axis=1)
    points = starts + (totals < totals[:, -1:] / 2).sum(axis=1)
    steps = np.arange(-reach, reach + 1)
    rows = points[:, None] + steps
    inside, places = (rows >= 0) & (rows < length), rows + (series * length)[:, None]
    near = left.take(places, mode="clip") * inside
    rings = near[:, reach:] + near[:, reach::-1]
    rings[:, 0] /= 2
    room = np.add.outer([1, _SPREAD_OVER], rings - rings.cumsum(axis=1))
    shares = np.minimum(np.maximum(room, 0) / (rings + 1e-30), 1)
    shares[..., :SHORTEST] = 1
    taken = near * shares.take(np.abs(steps), axis=2)
    left.put(places[inside], (near - taken[0])[inside])
    totals = taken.cumsum(axis=2)
    first, last = (
        points - reach + (totals < totals[..., -1:] * share).sum(axis=2)
        for share in (_TAIL, 1 - _TAIL)
    )
    ends = np.stack([np.minimum(first.clip(0), points), np.maximum(last, points)], axis=1)
    return list(map(Candidate, points.tolist(), *ends.reshape(4, -1).tolist()))


def _totals(values: np.ndarray) -> np.ndarray:
    totals = np.zeros((len(values), values.shape[1] + 1))
    values.cumsum(axis=1, out=totals[:, 1:])
    return totals


def _window_sums(totals: np.ndarray, width: int, lengths: np.ndarray | None = None) -> np.ndarray:
    """With 0 for a window that passes its series' end, if the lengths are given."""
    sums = totals[:, width:] - totals[:, :-width]
    if lengths is not None:
        first = max(lengths.min() - width + 1, 0)
        sums[:, first:] *= np.arange(first, sums.shape[1]) <= lengths[:, None] - width
    return sums
