"""Which of the network's candidates are significant, and the score that shows it."""

from typing import NamedTuple

import numpy as np

from jaxcpd.deciding.decision import Settings
from jaxcpd.preparing.series import Series
from jaxcpd.segmenting import decoding
from jaxcpd.segmenting.calibration import Scale
from jaxcpd.segmenting.decoding import Candidate
from jaxcpd.segmenting.tiled import Outputs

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


def select(series: Series, outputs: Outputs, settings: Settings) -> Selection:
    scale = settings.network.calibration.scale(len(series.rows), len(series.channels))
    chances = decoding.probabilities(outputs.rows)
    if settings.n_changes:
        found = decoding.best_candidates(chances[_NOTABLE], series.points, settings.n_changes)
    else:
        found = decoding.find_candidates(chances[_NOTABLE])
    strengths = _strengths(found, outputs, _NOTABLE, scale)
    count, threshold = _significant(strengths, settings.false_alarm, scale)
    count = count if settings.n_changes is None else settings.n_changes
    ranked = [
        Selected(found[i], strengths[i], False) for i in np.argsort(-strengths, kind="stable")
    ]
    changes, others = ranked[:count], ranked[count:]
    if changes and settings.n_changes is None:
        changes += _slight(changes, chances[_ANY], outputs, scale, threshold)
    score = scale.strength(outputs.rows[_NOTABLE].astype(np.float64))
    shown = [one for one in changes if settings.min_shift is not None or not one.slight]
    for one in (*others, *reversed(shown)):
        _add_peak(score, one, chances[_ANY if one.slight else _NOTABLE])
    return Selection(sorted(changes), score, threshold, others[0].strength if others else 0.0)


def _strengths(found: list[Candidate], outputs: Outputs, kind: int, scale: Scale) -> np.ndarray:
    points, windows = np.array([one.point for one in found]), [w[kind] for w in outputs.windows]
    return scale.strength(decoding.evidence_for(points, outputs.rows[kind], windows))


def _significant(strengths: np.ndarray, false_alarm: float, scale: Scale) -> tuple[int, float]:
    """How many are, and the strength that they needed.

    The strongest must pass at `false_alarm`, which bounds the chance of any report on noise. Then
    the k-th may pass at k times that rate (Benjamini and Hochberg, 1995), down to even odds.
    """
    ranked = np.sort(strengths)[::-1]
    needed = -np.log10(false_alarm * np.arange(1, len(ranked) + 1))
    needed[1:] = np.maximum(needed[1:], scale.strength(np.zeros(())))
    if not ranked[0] > needed[0]:
        return 0, float(needed[0])
    count = int(np.flatnonzero(ranked > needed)[-1]) + 1
    return count, float(max([needed[count - 1], *ranked[count : count + 1]]))


def _slight(
    changes: list[Selected], chances: np.ndarray, outputs: Outputs, scale: Scale, threshold: float
) -> list[Selected]:
    known = [one.candidate for one in changes]
    if not (others := decoding.other_candidates(chances, known)):
        return []
    found = sorted(known + others)
    threshold = max(threshold, float(scale.strength(np.zeros(()))))
    strengths = dict(zip(found, _strengths(found, outputs, _ANY, scale), strict=True))
    return [Selected(one, strengths[one], True) for one in others if strengths[one] > threshold]


def _add_peak(score: np.ndarray, one: Selected, chances: np.ndarray) -> None:
    """The network's probabilities across a candidate's interval, scaled to its strength."""
    near = slice(one.candidate.first, one.candidate.last + 1)
    shares = np.minimum(chances[near] / (chances[one.candidate.point] + 1e-300), 1)
    score[near] = one.strength * shares
