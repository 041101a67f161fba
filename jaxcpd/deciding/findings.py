"""From the programs' arrays to a decision in the caller's rows, channels and units."""

import math
from typing import NamedTuple

import numpy as np

from jaxcpd.deciding import constants
from jaxcpd.deciding.constants import CORRELATION, KINDS, LEVEL, SHAPE, SHORTEST, SPREAD
from jaxcpd.deciding.decision import Decision, Finding, Settings
from jaxcpd.deciding.packing import moving_tracks
from jaxcpd.deciding.planning import Plan
from jaxcpd.deciding.program import Answer
from jaxcpd.deciding.waveform import GROUPS, Turns
from jaxcpd.kernel.wanted import least_shift, wanted_sign

_SAME_BLOCKS = 2  # a change of waveform this near to another change is that change
_WRONG_CHANNEL = 0.01  # the chance of naming any channel that did not change
_PEAK_WIDTH = 1 / 400  # of the series, to each side of a candidate in the score


class Found(NamedTuple):
    """Significant changes, one entry each. The last three have a column a channel."""

    row: np.ndarray
    strength: np.ndarray
    doubt: np.ndarray
    kind: np.ndarray
    matters: np.ndarray
    changed: np.ndarray
    shifts: np.ndarray
    bases: np.ndarray

    def some(self, which: np.ndarray) -> "Found":
        return Found(*(part[which] for part in self))


def make_decision(plan: Plan, answer: Answer, turns: Turns | None, settings: Settings) -> Decision:
    found = _from_rows(plan, answer)
    if turns is not None and turns.significant.any():
        found = _joined(found, _from_waveform(plan, turns), turns, settings.n_changes)
    if settings.n_changes is None:
        found = found._replace(matters=found.matters & ~_dwarfed(found))
    wanted = _wanted(plan, found, settings)
    shown = wanted & (found.matters | (settings.min_shift is not None))
    score, runner_up = _score(plan, answer, turns, found)
    periods = {period * plan.rows_a_step for track in plan.tracks for period in track.seasons}
    return Decision(
        _findings(plan, found.some(shown)),
        score,
        float(_digits(answer.bar)),
        settings.lags,
        settings.rows_read,
        seasons=_distinct(sorted(periods), len(plan.table)),
        seasonal=_without_seasons(plan) if periods else None,
        smaller=tuple(plan.rows[found.row[wanted & ~shown]].tolist()),
        unwanted=tuple(plan.rows[found.row[~wanted]].tolist()),
        runner_up=runner_up,
        diverged=bool(answer.diverged),
    )


def _from_rows(plan: Plan, answer: Answer) -> Found:
    which, count = np.flatnonzero(answer.significant), len(plan.tracks)
    contrasts, shifts, bases = (
        part[which, :count] for part in (answer.contrasts, answer.shifts, answer.bases)
    )
    clear = 2 * math.log(3 * count / _WRONG_CHANNEL) - 2
    most = contrasts.max(axis=1, keepdims=True)
    changed = contrasts >= np.where(most >= clear, clear, most / 2)
    heads = answer.row, answer.strength, answer.doubt, answer.kind, answer.matters
    return Found._make([*(part[which] for part in heads), changed, shifts, bases])


def _from_waveform(plan: Plan, turns: Turns) -> Found:
    which = np.flatnonzero(turns.significant)
    moving = [track.raw.column for track in moving_tracks(plan)]
    reads = np.resize(moving, GROUPS)[:, None] == [track.raw.column for track in plan.tracks]
    moved = turns.groups[which] @ (reads / np.maximum(reads.sum(axis=0), 1))
    rows = turns.row[which].clip(SHORTEST, len(plan.rows) - SHORTEST)
    changed = moved >= moved.max(axis=1, keepdims=True) / 3
    kind = np.full(len(which), SHAPE)
    return Found(
        rows,
        turns.strength[which],
        turns.doubt[which],
        kind,
        turns.matters[which],
        changed,
        0 * moved,
        0 * moved,
    )


def _joined(rows: Found, turns: Found, motion: Turns, count: int | None) -> Found:
    """Where both programs saw a change, the one that reads single rows places and names it.

    But any change in a cycle moves the spread and correlation of its rows, so those give way.
    """
    same = np.abs(turns.row[:, None] - rows.row) <= _SAME_BLOCKS * motion.block
    if motion.cyclic and count is None:
        yields = same[turns.matters].any(axis=0) & np.isin(rows.kind, (SPREAD, CORRELATION))
        rows, same = rows.some(~yields), same[:, ~yields]
    same &= rows.matters | ~turns.matters[:, None]
    if count is not None:  # neither program's answer need be significant
        same &= rows.strength >= np.minimum(turns.strength[:, None], 0)
        rows_seen = (np.abs(turns.row[:, None] - rows.row) < SHORTEST).any(axis=1)
        turns, same = turns.some(~rows_seen | same.any(axis=1)), same[~rows_seen | same.any(axis=1)]
    strength = np.maximum(
        rows.strength, np.where(same, turns.strength[:, None], -np.inf).max(axis=0, initial=-np.inf)
    )
    parts = zip(rows._replace(strength=strength), turns.some(~same.any(axis=1)), strict=True)
    both = Found(*map(np.concatenate, parts))
    both = both.some(np.argsort(-both.strength)[:count])
    return both.some(np.unique(both.row, return_index=True)[1])


def _dwarfed(found: Found) -> np.ndarray:
    """Shifts of level that are barely significant, and slight beside one in the same channel."""
    shifts = np.abs(found.shifts) * found.changed * (found.kind == LEVEL)[:, None]
    slight = shifts <= constants.TUNING.dwarfed * shifts.max(axis=0, initial=0)
    return (
        slight.all(axis=1)
        & (found.kind == LEVEL)
        & (found.strength < constants.TUNING.beyond_doubt)
    )


def _wanted(plan: Plan, found: Found, settings: Settings) -> np.ndarray:
    """Those that pass `min_shift` and `direction` in some channel that changed."""
    least, sign = least_shift(settings.min_shift), wanted_sign(settings.direction)
    if not sign and not (least and least.size):
        return np.ones(len(found.row), bool)
    centres, scales = np.array([(one.channel.centre, one.channel.scale) for one in plan.tracks]).T
    shifts = found.shifts * scales
    bases = found.bases * scales + centres * (found.kind != SPREAD)[:, None]
    needed = least.size * (np.abs(bases) if least.relative else 1) if least else 0
    # The slack lets a noiseless step of exactly `min_shift` pass, whatever float32 made of it.
    passes = found.changed & (np.abs(shifts) >= needed * (1 - 1e-4)) & (shifts * sign >= 0)
    return passes.any(axis=1) & ~np.isin(found.kind, (CORRELATION, SHAPE))


def _findings(plan: Plan, found: Found) -> tuple[Finding, ...]:
    columns = np.array([track.raw.column for track in plan.tracks])
    reach = np.round(found.doubt).clip(0, len(plan.rows)).astype(int)
    # After a gap, the change may have come at any of the missing rows.
    first = plan.rows[np.maximum(found.row - reach - 1, 0)] + 1
    last = plan.rows[np.minimum(found.row + reach, len(plan.rows) - 1)]
    parts = plan.rows[found.row], _digits(found.strength), found.kind, first, last
    return tuple(
        Finding(row, strength, tuple(columns[changed].tolist()), KINDS[kind], (low, high))
        for changed, row, strength, kind, low, high in zip(
            found.changed, *(part.tolist() for part in parts), strict=True
        )
    )


def _score(
    plan: Plan, answer: Answer, turns: Turns | None, found: Found
) -> tuple[np.ndarray, float]:
    """A peak at each candidate, as high as its strength; and the highest that fell short."""
    short = ~answer.significant & (answer.row < len(plan.rows))
    rows, strengths = (
        answer.row[short],
        (answer.strength if len(found.row) else answer.alone)[short],
    )
    if turns is not None:
        short = ~turns.significant & (turns.strength > -10)
        rows, strengths = np.r_[rows, turns.row[short]], np.r_[strengths, turns.strength[short]]
    # A candidate is dropped on its last test, or on what it could hope for by moving.
    strengths = np.minimum(strengths, answer.bar - 1e-3)
    runner_up = float(_digits(strengths.max(initial=-6)))
    notable = strengths > -2
    rows = plan.rows[np.concatenate([found.row, rows[notable]]).clip(0, len(plan.rows) - 1)]
    rows, first = np.unique(rows, return_index=True)
    heights = _digits(np.concatenate([found.strength, strengths[notable]]))[first]
    length = len(plan.table)
    gaps = np.minimum(
        np.diff(rows, prepend=-length, append=2 * length) / 2, max(_PEAK_WIDTH * length, 1)
    )
    knots = np.stack([rows - gaps[:-1], rows, rows + gaps[1:]], axis=1).ravel()
    values = np.outer(heights, [0, 1, 0]).ravel()
    return np.interp(np.arange(length), knots, values) if len(rows) else np.zeros(length), runner_up


def _digits(strength: np.ndarray) -> np.ndarray:
    """From -ln of the expected number of such contrasts to -log10 of the chance of any."""
    strength = np.asarray(strength, np.float64)
    expected = np.exp(-strength.clip(-6, 30))
    small, large = np.log(-np.expm1(-expected)), np.log1p(-np.exp(-np.maximum(expected, 1)))
    return np.where(strength > 30, strength, -np.where(expected < 1, small, large)) / math.log(10)


def _distinct(periods: list[float], length: int) -> tuple[float, ...]:
    """Channels estimate one period a little differently: by under a cycle in the whole series."""
    earlier = [1e-9, *periods]
    kept = (
        one for one, last in zip(periods, earlier, strict=False) if length / last - length / one > 1
    )
    return tuple(
        round(one) if abs(one - round(one)) < 1e-6 * one else round(one, 3) for one in kept
    )


def _without_seasons(plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    adjusted, factors = np.array(plan.table, np.float64), np.ones(plan.table.shape, np.float32)
    for track in plan.tracks:
        if track.seasons:
            rows = plan.rows if track.channel.rows is None else plan.rows[track.channel.rows]
            adjusted[:, track.raw.column] = np.nan
            adjusted[rows, track.raw.column] = track.channel.values
            factors[rows, track.raw.column] = track.factor
    return adjusted, factors
