"""From series to decisions: the networks propose, and tests on whole segments decide."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxcpd.deciding import proposing, selecting
from jaxcpd.deciding.attribution import changed_channels
from jaxcpd.deciding.blocks import in_blocks
from jaxcpd.deciding.decision import Decision, Finding, Settings
from jaxcpd.deciding.evidence import SHORTEST, Examiner
from jaxcpd.deciding.placing import place
from jaxcpd.deciding.recurrence import Recurrence
from jaxcpd.deciding.rhythm import (
    FEWEST_ROWS_FOR_BLOCKS,
    Rhythm,
    block_size,
    find_rhythm,
    rhythm_between,
    slow_wave,
)
from jaxcpd.deciding.selecting import Contender
from jaxcpd.deciding.series import Series, tamed, usable_part
from jaxcpd.deciding.tracks import Track, block_tracks, row_tracks
from jaxcpd.deciding.trend import without_trend
from jaxcpd.deciding.views import LEVEL_VIEWS, row_views

_FEWEST_ROWS = 10
_VALUES_AT_ONCE = 2**17


class _Plan(NamedTuple):
    examiner: Examiner
    tracks: list[Track]
    history: int
    length: int  # of the caller's series


def decide_many(
    batch: Sequence[np.ndarray], settings: Settings, on_done: Callable[[int], None] | None = None
) -> list[Decision]:
    """Decide on each `(rows, channels)` array. `on_done` is told how many more are finished."""
    decisions: list[Decision] = []
    for group in _groups(batch):
        starts = [_start(table, settings) for table in group]
        decided = iter(_decide([start for start in starts if isinstance(start, _Plan)], settings))
        decisions += [next(decided) if isinstance(start, _Plan) else start for start in starts]
        if on_done:
            on_done(len(group))
    return decisions


def _groups(batch: Sequence[np.ndarray]) -> Iterator[list[np.ndarray]]:
    """Enough series to fill the networks' tiles, and no more, so that memory stays bounded."""
    group, size = [], 0
    for table in batch:
        group.append(table)
        size += table.size
        if size >= _VALUES_AT_ONCE:
            yield group
            group, size = [], 0
    if group:
        yield group


def _start(table: np.ndarray, settings: Settings) -> _Plan | Decision:
    series = usable_part(table)
    problem = _problem(series, settings)
    if problem or not len(series.channels):
        nothing = np.zeros(len(table))
        return Decision((), nothing, proposing.THRESHOLD, (), settings.history or 1, problem)
    return _plan(series, find_rhythm(series.scores), len(table), settings)


def _problem(series: Series, settings: Settings) -> str | None:
    rows = len(series.rows)
    if rows == 0:
        return "it holds no finite value. Check how it was read, or leave it out."
    if rows < _FEWEST_ROWS:
        return f"it is too short, with {rows} usable rows. Pass at least {_FEWEST_ROWS}."
    limits = {"lag": rows // 2, "history": max(rows // 8, 1), "n_changes": rows // (2 * SHORTEST)}
    for name, most in limits.items():
        if (getattr(settings, name) or 0) > most:
            return (
                f"it is too short for {name}={getattr(settings, name)}, with {rows} usable rows. "
                f"Pass {name}={most} or less, or leave {name} out."
            )
    if settings.n_changes and not len(series.channels):
        return "it is constant, so it has no changes to place. Leave n_changes out."
    return None


def _plan(series: Series, rhythm: Rhythm, length: int, settings: Settings) -> _Plan:
    """Choose the views that suit the rhythm, and lay out what the networks will read."""
    rows, memory = len(series.rows), settings.history != 1
    views = row_views(series.scores, ~np.isnan(series.values) if series.has_gaps else None, memory)
    size = block_size(rhythm.span if rhythm.span > 1 else settings.history or 1, rows)
    wanted = max(min(rhythm.span, 2 * size), min(9, rows // 8))
    waveform = rhythm.span > 1 and rows >= FEWEST_ROWS_FOR_BLOCKS
    history = settings.history or (wanted if waveform else 2)
    tracks, blocks, recurrence = [], None, None
    if not rhythm.cyclic:
        recurrence = Recurrence(views) if len(series.channels) > 1 else None
        slowest = {"recurring": recurrence.overall()} if recurrence else {}
        tracks += row_tracks(views | slowest, settings.lag)
    if rhythm.cyclic or history > 2:
        values = tamed(series.values)
        views.pop("memory", None)
        pooled = views | {"level": values} if rhythm.cyclic else {}
        blocks = in_blocks(values, pooled, history, size, settings.seed)
        tracks += block_tracks(blocks, settings.lag)
    return _Plan(Examiner(series, rhythm, memory, blocks, recurrence), tracks, history, length)


def _decide(plans: list[_Plan], settings: Settings, revisions: int = 2) -> list[Decision]:
    tracks = [plan.tracks for plan in plans]
    persistence = [float(plan.examiner.rhythm.persistence.max()) for plan in plans]
    heights = proposing.heights(tracks, persistence, settings.method, settings.seed)
    decisions = []
    for plan, own in zip(plans, heights, strict=True):
        series, changes = plan.examiner.series, _select(plan, own, settings)
        if revisions and (revised := _second_thoughts(plan.examiner, changes, settings)):
            again = _plan(*revised, plan.length, settings)
            decisions += _decide([again], settings, revisions - 1)
            continue
        score = proposing.overall_score(plan.tracks, own, len(series.rows))
        if len(score) < plan.length:
            score = np.interp(np.arange(plan.length), series.rows, score)
        lags = tuple(sorted({track.lag for track in plan.tracks}))
        findings = tuple(_findings(plan.examiner, changes))
        decisions.append(Decision(findings, score, proposing.THRESHOLD, lags, plan.history))
    return decisions


def _second_thoughts(
    examiner: Examiner, changes: list[Contender], settings: Settings
) -> tuple[Series, Rhythm] | None:
    """What to analyse instead, if the changes show a trend or that the rhythm was misjudged."""
    series, rows = examiner.series, [one.row for one in changes]
    steps = sum(one.split is not None and one.split.view in LEVEL_VIEWS for one in changes)
    if examiner.rhythm.cyclic or steps < max(1, len(changes) / 2):
        return None
    # A caller who knows the number of changes also knows that these are steps.
    if settings.n_changes is None and (flat := without_trend(series, rows)):
        return flat, find_rhythm(flat.scores)
    wave = slow_wave(tamed(series.values), rows)
    rhythm = wave or rhythm_between(series.scores, rows, examiner.rhythm)
    return (series, rhythm) if rhythm else None


def _select(plan: _Plan, heights: list[np.ndarray], settings: Settings) -> list[Contender]:
    rows, count = len(plan.examiner.series.rows), settings.n_changes
    contenders = selecting.merge(proposing.peaks(plan.tracks, heights, proposing.THRESHOLD), rows)
    if count is None:
        return selecting.significant(contenders, plan.examiner, settings.false_alarm)
    if len(contenders) < 2 * count:
        contenders = selecting.merge(proposing.peaks(plan.tracks, heights, -math.inf), rows)
    while len(contenders) < count:  # more were asked for than the scores have peaks
        bounds = [0, *(one.row for one in contenders), rows]
        index = int(np.diff(bounds).argmax())
        start, stop = bounds[index : index + 2]
        contenders.insert(index, Contender((start + stop) // 2, start, stop))
    return selecting.strongest(contenders, plan.examiner, count)


def _findings(examiner: Examiner, changes: list[Contender]) -> Iterator[Finding]:
    series, start = examiner.series, 0
    for one, stop in zip(
        changes, [*(one.row for one in changes[1:]), len(series.rows)], strict=False
    ):
        channels, row = np.arange(len(series.channels)), one.row
        if one.split:
            split = one.split._replace(row=row)
            window = max(start, one.window[0]), min(stop, one.window[1])
            channels = changed_channels(examiner, split, *window)
            values = series.values[:, window[0] : window[1]][channels]
            row = window[0] + place(
                values, split._replace(row=row - window[0]), examiner.rhythm.span
            )
        yield Finding(
            int(series.rows[row]),
            _digits_of_surprise(one.strength),
            tuple(series.channels[channels].tolist()),
        )
        start = row


def _digits_of_surprise(strength: float) -> float:
    """From -ln of the expected number of such contrasts to -log10 of the chance of any."""
    if strength < 30:  # beyond that the two are equal
        strength = -math.log(-math.expm1(-math.exp(min(-strength, 5))))
    return max(strength, 0.0) / math.log(10)
