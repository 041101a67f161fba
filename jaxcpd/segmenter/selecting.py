"""Which of the network's candidates are significant, and the score that shows it."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from jaxcpd.preprocess.batches import places_by_key
from jaxcpd.preprocess.masks import first_of
from jaxcpd.preprocess.series import Series
from jaxcpd.segmenter import decoding
from jaxcpd.segmenter.calibration import Scale
from jaxcpd.segmenter.decision import Settings
from jaxcpd.segmenter.decoding import Candidate
from jaxcpd.segmenter.network import Logits

_NOTABLE, _ANY = range(2)  # the network's outputs


class Selected(NamedTuple):
    candidate: Candidate
    strength: float
    slight: bool  # too small, beside the others, to be reported unasked


class Selection(NamedTuple):
    changes: list[Selected]  # in order
    score: np.ndarray  # at each grid point
    threshold: float
    runner_up: float


class _Scales(NamedTuple):
    each: list[Scale]
    alike: list[list[int]]  # the series that share one

    def strengths(self, log_odds: np.ndarray) -> np.ndarray:
        """The first axis holds the series."""
        found = np.empty(log_odds.shape)
        for places in self.alike:
            found[places] = self.each[places[0]].strength(log_odds[places])
        return found


def select(
    cohort: Sequence[Series], logits: Logits, cyclic: np.ndarray, settings: Settings
) -> list[Selection]:
    """For each series of a cohort."""
    each_series = zip(cohort, cyclic.tolist(), strict=True)
    sizes = [(len(one.rows), len(one.channels), own) for one, own in each_series]
    known = {size: settings.network.calibration.scale(*size) for size in set(sizes)}
    scales = _Scales([known[size] for size in sizes], places_by_key(sizes))
    lengths, wanted = np.array([one.length for one in cohort]), settings.n_changes
    chances = first_of(decoding.probabilities(logits.rows), lengths[:, None])
    if wanted:
        each = zip(chances[_NOTABLE], cohort, strict=True)
        found = [decoding.best_candidates(own, one.points, wanted) for own, one in each]
    else:
        found = decoding.find_candidates(chances[_NOTABLE], lengths)
    evens, selections = scales.strengths(np.zeros(len(cohort))).tolist(), []
    scores = scales.strengths(logits.rows[_NOTABLE].astype(np.float64))
    rank = functools.partial(_ranked, lengths=lengths, logits=logits, scales=scales)
    peaks: list[tuple[int, Selected]] = []
    for series, ranked in enumerate(rank(found, _NOTABLE)):
        strengths = [one.strength for one in ranked]
        count, threshold = _significant(strengths, settings.false_alarm, evens[series])
        count = count if wanted is None else wanted
        peaks += [(series, one) for one in ranked[count:]]
        runner_up = max(strengths[count:], default=0.0)
        selections.append(Selection(ranked[:count], scores[series], threshold, runner_up))
    if wanted is None and any(one.changes for one in selections):
        _add_slight(selections, chances[_ANY], lengths, rank, evens)
    every = settings.min_shift is not None
    for series, (changes, *_) in enumerate(selections):
        peaks += [(series, one) for one in reversed(changes) if every or not one.slight]
        changes.sort()
    _add_peaks(scores, peaks, chances)
    return selections


def _ranked(
    found: list[list[Candidate]], kind: int, *, lengths: np.ndarray, logits: Logits, scales: _Scales
) -> list[list[Selected]]:
    """Each series' candidates, the strongest first."""
    windows = [level[kind] for level in logits.windows]
    evidence = np.zeros((len(found), max(map(len, found))))
    each = decoding.evidence_for(found, lengths, logits.rows[kind], windows)
    evidence[np.arange(evidence.shape[1]) < [[len(own)] for own in found]] = np.concatenate(each)
    pairs = map(zip, found, scales.strengths(evidence).tolist())
    selected = ([Selected(*pair, kind == _ANY) for pair in own] for own in pairs)
    return [sorted(own, key=lambda one: -one.strength) for own in selected]


def _significant(ranked: list[float], false_alarm: float, even: float) -> tuple[int, float]:
    """How many are, and the strength that they needed.

    The strongest must pass at `false_alarm`, which bounds the chance of any report on noise. Then
    the k-th may pass at k times that rate (Benjamini and Hochberg, 1995), down to the strength
    of `even` odds.
    """
    needed = [-math.log10(false_alarm)]
    if not ranked[0] > needed[0]:
        return 0, needed[0]
    needed += [max(-math.log10(false_alarm * k), even) for k in range(2, len(ranked) + 1)]
    count = max(place for place, least in enumerate(needed) if ranked[place] > least) + 1
    return count, max([needed[count - 1], *ranked[count : count + 1]])


def _add_slight(
    selections: list[Selection],
    chances: np.ndarray,
    lengths: np.ndarray,
    rank: Callable,
    evens: list[float],
) -> None:
    """To the series that have changes."""
    known = [[one.candidate for one in own.changes] for own in selections]
    others = decoding.other_candidates(chances * [[bool(own)] for own in known], lengths, known)
    if not any(others):
        return
    found = [sorted(old + new) for old, new in zip(known, others, strict=True)]
    for (changes, _, threshold, _), new, ranked, even in zip(
        selections, map(set, others), rank(found, _ANY), evens, strict=True
    ):
        least = max(threshold, even)
        changes += [one for one in ranked if one.candidate in new and one.strength > least]


def _add_peaks(scores: np.ndarray, peaks: list[tuple[int, Selected]], chances: np.ndarray) -> None:
    """The network's probabilities across each candidate's claim, scaled to its strength.

    `peaks` holds each one's series. Where two meet, the later one shows.
    """
    fields = [(series, _ANY if one.slight else _NOTABLE, *one.candidate) for series, one in peaks]
    series, kinds, points, firsts, lasts, *_ = np.array(fields).T
    sizes = lasts + 1 - firsts
    each = np.arange(len(sizes)).repeat(sizes)
    rows = np.arange(len(each)) + (firsts + sizes - sizes.cumsum())[each]
    heights = chances[kinds, series, points] + 1e-300
    shares = np.minimum(chances[kinds[each], series[each], rows] / heights[each], 1)
    scores[series[each], rows] = np.array([one.strength for _, one in peaks])[each] * shares
