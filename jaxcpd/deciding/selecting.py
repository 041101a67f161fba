"""From candidates to changes: drop the weakest, widen its neighbours' segments, test again."""

import bisect
import dataclasses
import math

from jaxcpd.deciding.evidence import SHORTEST, Examiner, Split
from jaxcpd.deciding.proposing import Candidate

_LONGEST_SIDE = 2048
_WORTH_MOVING = -3.0
_BEYOND_DOUBT = 6.0  # how far past the bar a change is safe from what happens further away
# The number of tries has the form that the theory of scan statistics gives. These factors in it
# come from simulations of series with no change.
_TRIES_PER_PEAK = 0.7
_TRIES_PER_CHANCE_END = 0.25


@dataclasses.dataclass
class Contender:
    """A candidate, and what its last test found."""

    row: int
    first: int
    last: int
    window: tuple[int, int] = (0, 0)
    split: Split | None = None
    # -ln of how many such contrasts chance puts in a whole series, if the neighbours are real
    strength: float = -math.inf
    alone: float = -math.inf  # the same, if the neighbours were picked by chance too


def merge(candidates: list[Candidate], rows: int) -> list[Contender]:
    """Peaks at several lags are one candidate, placed by the shortest, as free as the longest."""
    places: list[int] = []
    merged: list[Contender] = []
    for row, lag in sorted(candidates, key=lambda candidate: candidate.lag):
        first, last = row - lag, row + lag
        row = min(max(row, SHORTEST), rows - SHORTEST)
        index, reach = bisect.bisect(places, row), max(lag // 2, SHORTEST - 1)
        near = [one for one in merged[max(index - 1, 0) : index + 1] if abs(one.row - row) <= reach]
        for one in near:
            one.first, one.last = min(one.first, first), max(one.last, last)
        if not near:
            places.insert(index, row)
            merged.insert(index, Contender(row, first, last))
    return merged


def significant(contenders: list[Contender], examiner: Examiner, level: float) -> list[Contender]:
    """One must pass `level` alone. The rest may then share a false-discovery rate of `level`."""
    bar = -math.log(level)
    while contenders:
        for every in (False, True):  # those beyond doubt can wait until no other is dropped
            _test(contenders, examiner, bar + _BEYOND_DOUBT, every)
            if weak := _weakest(contenders, bar - math.log(max(len(contenders) - 1, 1))):
                break
        if not weak:
            if max(one.alone for one in contenders) >= bar:
                break
            weak = _weakest(contenders, math.inf)[:1]
        contenders = _without(contenders, weak)
    return contenders


def strongest(contenders: list[Contender], examiner: Examiner, count: int) -> list[Contender]:
    """The `count` that last longest."""
    _test(contenders, examiner, math.inf)
    while len(contenders) > count:
        weak = _weakest(contenders, math.inf)[: -(-(len(contenders) - count) // 4)]
        contenders = _without(contenders, weak)
        _test(contenders, examiner, math.inf)
    return contenders


def _weakest(contenders: list[Contender], needed: float) -> list[int]:
    """Those who fall short, worst first. No neighbours: one may gain by the other's loss."""
    strengths = [math.inf, *(one.strength for one in contenders), math.inf]
    weak: list[int] = []
    for index, own in enumerate(strengths[1:-1]):
        lowest = own <= min(strengths[index], strengths[index + 2])
        if own < needed and lowest and weak[-1:] != [index - 1]:
            weak.append(index)
    return sorted(weak, key=lambda index: contenders[index].strength)


def _without(contenders: list[Contender], weak: list[int]) -> list[Contender]:
    """Neighbours may move into a dropped candidate's range: it may only have been crowded out."""
    for index in weak:
        lost = contenders[index]
        for heir in contenders[max(index - 1, 0) : index + 2]:
            if heir.first <= lost.last and lost.first <= heir.last:
                heir.first, heir.last = min(heir.first, lost.first), max(heir.last, lost.last)
    dropped = set(weak)
    return [one for index, one in enumerate(contenders) if index not in dropped]


def _test(contenders: list[Contender], examiner: Examiner, safe: float, every: bool = True) -> None:
    """Test and move each one whose neighbours are not where they were, until all have settled."""
    rows = len(examiner.series.rows)
    for _ in range(3):
        settled = True
        for index, one in enumerate(contenders):
            start = contenders[index - 1].row if index else 0
            stop = contenders[index + 1].row if index + 1 < len(contenders) else rows
            # Rows far beyond a candidate's lag add time and little evidence.
            reach = max(_LONGEST_SIDE, 2 * (one.last - one.first))
            start, stop = max(start, one.row - reach), min(stop, one.row + reach)
            # How far each side has shrunk, as a share of its length.
            shrunk = (
                (start - one.window[0]) / max(one.row - start, 1),
                (one.window[1] - stop) / max(stop - one.row, 1),
            )
            if abs(shrunk[0]) > 1 / 8 or abs(shrunk[1]) > 1 / 8:
                # A wider window may hold a missed change, which would count as dependence.
                keep = one.alone > safe and max(shrunk) <= 1 / 8
                if every or not keep:
                    _retest(one, examiner, (start, stop), keep)
                    settled = False
        if settled:
            return


def _retest(one: Contender, examiner: Examiner, window: tuple[int, int], keep: bool) -> None:
    one.window, rows = window, len(examiner.series.rows)
    split = examiner.examine(*window, one.first, one.last)
    strength, alone = _strengths(split, window, rows) if split else (-math.inf, -math.inf)
    if keep and alone < one.alone:
        return
    one.split, one.strength, one.alone = split, strength, alone
    if split and strength > _WORTH_MOVING:
        one.row = split.row


def _strengths(split: Split, window: tuple[int, int], rows: int) -> tuple[float, float]:
    """The surprise, less ln of the tries that it takes to search a series for such a split."""
    before, after = split.row - window[0], window[1] - split.row
    length = before + after
    # The higher a chance peak the narrower it is, so the more of them fit.
    sharpness = min(max(2 * split.surprise, 2), 40)
    width = before * after / length
    sharpness = 1 / (1 / sharpness + split.grain / (2 * width))  # but none is narrower than a row
    strength = alone = split.surprise - math.log(_TRIES_PER_PEAK * sharpness * rows / width)
    for chosen, influence in ((window[0] > 0, after / length), (window[1] < rows, before / length)):
        if chosen:
            # A short segment's two ends rest on the same rows, so its other end always counts.
            strength -= math.log1p(_TRIES_PER_PEAK * sharpness * influence**4)
            alone -= math.log1p(_TRIES_PER_CHANCE_END * sharpness * influence)
    return strength, min(strength, alone)
