"""From a batch of tables to decisions. Each thread takes a group of series through every stage."""

import dataclasses
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from jaxcpd.deciding import constants, excursions
from jaxcpd.deciding.constants import HISTORY
from jaxcpd.deciding.decision import Decision, Settings
from jaxcpd.deciding.findings import make_decision
from jaxcpd.deciding.packing import as_channels, as_motion
from jaxcpd.deciding.planning import Plan, Unusable, make_plan
from jaxcpd.deciding.program import decide
from jaxcpd.deciding.rhythm import find_rhythms
from jaxcpd.deciding.selecting import Asked
from jaxcpd.deciding.waveform import find_turns
from jaxcpd.running.batched import Batched, group_size
from jaxcpd.running.devices import spread

_DECIDE, _FIND_TURNS = Batched(decide, tuned=True), Batched(find_turns)
_VALUES_AT_ONCE = 2**22  # in one group, which bounds the host's memory

Timed = tuple[np.ndarray, np.ndarray | None]  # a table, and the time of each row in seconds


def decide_many(
    batch: Sequence[np.ndarray],
    settings: Settings,
    on_done: Callable[[int], None] | None = None,
    times: Sequence[np.ndarray | None] | None = None,
) -> list[Decision]:
    """Decide on each `(rows, channels)` array. `on_done` is told how many more are finished."""
    series = list(zip(batch, times or [None] * len(batch), strict=True))
    decisions: list[Decision] = []
    for done in spread(
        lambda group, device: _decide(group, settings, device), list(_groups(series))
    ):
        decisions += done
        if on_done:
            on_done(len(done))
    if diverged := sum(decision.diverged for decision in decisions):
        warnings.warn(
            f"The network's training diverged on {diverged} series, so changes of shape may be "
            "missed. Pass a method with a lower learning rate.",
            RuntimeWarning,
            stacklevel=4,
        )
    return decisions


def _groups(batch: Sequence[Timed]) -> Iterator[list[Timed]]:
    group, size, most = [], 0, group_size(len(batch))
    for series in batch:
        group.append(series)
        size += series[0].size
        if size >= _VALUES_AT_ONCE or len(group) == most:
            yield group
            group, size = [], 0
    if group:
        yield group


def _decide(group: list[Timed], settings: Settings, device: Any) -> list[Decision]:
    starts = [_start(*series, settings) for series in group]
    plans = [start for start in starts if isinstance(start, Plan)]
    decided = iter(_run(plans, settings, device))
    decisions = [next(decided) if isinstance(start, Plan) else start for start in starts]
    for place, start in enumerate(starts):
        if isinstance(start, Plan) and start.min_length:

            def again(table: np.ndarray, seconds: np.ndarray | None = group[place][1]) -> Decision:
                return _decide(
                    [(table, seconds)], dataclasses.replace(settings, min_length=None), device
                )[0]

            decisions[place] = excursions.passed_over(
                decisions[place], start.table, start.min_length, again
            )
    return decisions


def _start(table: np.ndarray, seconds: np.ndarray | None, settings: Settings) -> Plan | Decision:
    problem = None
    try:
        if (plan := make_plan(table, seconds, settings)).tracks:
            return plan
    except Unusable as error:
        problem = str(error)
    threshold = -math.log10(settings.false_alarm)
    return Decision((), np.zeros(len(table)), threshold, (), settings.rows_read, problem)


def _run(plans: list[Plan], settings: Settings, device: Any) -> list[Decision]:
    tuning = np.array(constants.TUNING, np.float32)
    asked = Asked(
        bar=np.float32(-math.log(-math.log1p(-settings.false_alarm))),
        changes=np.int32(-1 if settings.n_changes is None else settings.n_changes),
        lags=np.resize(np.array(settings.lags, np.int32), len(constants.LAGS)),
        key=np.array([0, settings.seed], np.uint32),
    )
    find_rhythms([track for plan in plans for track in plan.tracks], tuning, device)
    network = {"method": settings.method, "history": min(settings.rows_read, HISTORY)}
    answers = _DECIDE(device, [as_channels(plan) for plan in plans], asked, tuning, **network)
    steps = [one.row[one.significant & (one.kind == constants.LEVEL)] for one in answers]
    motions = [as_motion(*pair, settings) for pair in zip(plans, steps, strict=True)]
    turns = iter(_FIND_TURNS(device, [motion for motion in motions if motion], asked, tuning))
    return [
        make_decision(plan, answer, next(turns) if motion else None, settings)
        for plan, answer, motion in zip(plans, answers, motions, strict=True)
    ]
