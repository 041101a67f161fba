"""From the selected changes to a decision in the caller's rows, with the caller's filters."""

from itertools import compress

import numpy as np

from jaxcpd.preprocess.filters import Shift, least_shift, wanted_sign
from jaxcpd.preprocess.series import Series
from jaxcpd.segmenter.cohorts import Cohort
from jaxcpd.segmenter.decision import Decision, Finding, Settings
from jaxcpd.segmenter.describing import Description, describe
from jaxcpd.segmenter.hidden_layer import Units
from jaxcpd.segmenter.planning import Plan
from jaxcpd.segmenter.selecting import Selected, Selection


def make_decisions(
    plans: list[Plan],
    cohort: Cohort,
    selections: list[Selection],
    units: Units | None,
    settings: Settings,
) -> list[Decision]:
    points = [[one.candidate.point for one in own.changes] for own in selections]
    described = describe([plan.series for plan in plans], cohort, points, settings.rows_read, units)
    return [_decision(*one, settings) for one in zip(plans, selections, described, strict=True)]


def _decision(
    plan: Plan, selection: Selection, described: list[Description], settings: Settings
) -> Decision:
    series = plan.series
    findings, smaller, unwanted = [], [], []
    filters = least_shift(settings.min_shift), wanted_sign(settings.direction)
    for one, description, finding in zip(
        selection.changes, described, _findings(series, selection.changes, described), strict=True
    ):
        if not _is_wanted(description, *filters):
            unwanted.append(finding.row)
        elif one.slight and settings.min_shift is None:
            smaller.append(finding.row)
        else:
            findings.append(finding)
    score = np.zeros(len(plan.table))
    score[series.rows] = selection.score[series.points]
    periods = {period * plan.rows_a_step for one in series.channels for period in one.periods}
    return Decision(
        tuple(findings),
        score,
        selection.threshold,
        settings.lags,
        settings.rows_read,
        seasons=_distinct(sorted(periods), len(plan.table)),
        seasonal=_without_seasons(plan) if periods else None,
        smaller=tuple(smaller),
        unwanted=tuple(unwanted),
        runner_up=float(selection.runner_up),
    )


def _findings(
    series: Series, changes: list[Selected], described: list[Description]
) -> list[Finding]:
    if not changes:
        return []
    candidates = (one.candidate for one in changes)
    places = series.points.searchsorted(
        [(one.point, one.earliest, one.latest) for one in candidates]
    )
    # After a gap, the change may have come at any of the missing rows.
    places[:, 1] -= places[:, 1] > 0
    columns = [one.raw.column for one in series.channels]
    return [
        Finding(
            row, one.strength, tuple(compress(columns, changed.tolist())), kind, (before + 1, last)
        )
        for one, (kind, changed, *_), (row, before, last) in zip(
            changes, described, series.rows[places].tolist(), strict=True
        )
    ]


def _is_wanted(description: Description, least: Shift | None, sign: int) -> bool:
    """Whether it passes `min_shift` and `direction` in some channel that changed."""
    if not sign and not (least and least.size):
        return True
    kind, changed, shifts, bases = description
    needed = least.size * (np.abs(bases) if least.relative else 1) if least else 0
    # The slack lets a noiseless step of exactly `min_shift` pass, whatever rounding made of it.
    passes = changed & (np.abs(shifts) >= needed * (1 - 1e-4)) & (shifts * sign >= 0)
    return bool(passes.any()) and kind not in ("correlation", "shape")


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
    for one in plan.series.channels:
        if one.periods:
            rows = slice(None) if one.channel.rows is None else one.channel.rows
            adjusted[:, one.raw.column] = np.nan
            adjusted[rows, one.raw.column] = one.channel.values
            factors[rows, one.raw.column] = one.factor
    return adjusted, factors
