"""From a batch of tables to decisions. Each thread takes a group of series through every stage."""

import contextlib
import dataclasses
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import numpy as np

from jaxcpd.deciding import excursions
from jaxcpd.deciding.decision import Decision, Settings
from jaxcpd.deciding.findings import make_decisions
from jaxcpd.deciding.planning import Plan, Unusable, make_plan
from jaxcpd.deciding.selecting import select
from jaxcpd.preparing.batches import places_by_key
from jaxcpd.preparing.scaling import Channel, live_channels_of
from jaxcpd.running.blas import one_blas_thread
from jaxcpd.running.devices import local_devices, outside_mesh, spread, worker_count
from jaxcpd.running.heap import keep_freed_memory
from jaxcpd.running.turns import waiting
from jaxcpd.segmenting.inputs import Options, cohorts, make_inputs
from jaxcpd.segmenting.tiled import run_network

_SERIES_AT_ONCE, _VALUES_AT_ONCE = 128, 2**19  # in one group, which bounds the host's memory
_FEW_ROWS = 2**13  # of a cohort; with fewer, threads gain by taking turns
_BUFFER = 512  # values; NumPy copies lines that are shorter than its buffer before it works on them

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
    groups = _groups(series)

    def decide(group: list[Timed], device: Any) -> list[Decision]:
        with np.errstate():  # which also restores this thread's buffer size
            np.setbufsize(_BUFFER)
            return _decide(group, settings, device)

    keep_freed_memory()
    with one_blas_thread():
        for done in spread(decide, groups, take_turns=_has_small_cohorts(groups)):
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


@contextlib.contextmanager
def plain_jax() -> Iterator[None]:
    """The results must not depend on how the caller has set JAX up."""
    with (
        outside_mesh(),
        jax.enable_x64(False),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
    ):
        yield


def _groups(batch: Sequence[Timed]) -> list[list[Timed]]:
    """As much for each thread, so that none is left to finish alone.

    Threads start with groups of different sizes. In step, they would all want Python's lock in the
    same stages, and all leave it free in the others.
    """
    workers = worker_count(local_devices())
    loads = np.array([max(1 / _SERIES_AT_ONCE, table.size / _VALUES_AT_ONCE) for table, _ in batch])
    rounds = math.ceil(loads.sum() / workers)
    stagger = list(range(1, workers)) if rounds > 1 else []
    sizes = [*stagger, *[workers] * (workers * rounds - len(stagger)), *stagger[::-1]]
    ends = np.cumsum(sizes) * loads.sum() / max(sum(sizes), 1)
    numbers = ends.searchsorted(loads.cumsum() - loads / 2).tolist()
    return [[batch[place] for place in places] for places in places_by_key(numbers)]


def _has_small_cohorts(groups: list[list[Timed]]) -> bool:
    """As when lengths differ or values are missing. NumPy's calls are then many and short."""
    rows = count = 0
    for group in groups:
        whole = [table.shape for table, _ in group if not np.isnan(table).any()]
        count += len(set(whole)) + len(group) - len(whole)
        rows += sum(len(table) for table, _ in group)
    return rows < _FEW_ROWS * count


def _decide(group: list[Timed], settings: Settings, device: Any) -> list[Decision]:
    channels = live_channels_of([table for table, _ in group])
    starts = [_start(*series, settings, own) for series, own in zip(group, channels, strict=True)]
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


def _start(
    table: np.ndarray, seconds: np.ndarray | None, settings: Settings, channels: list[Channel]
) -> Plan | Decision:
    problem = None
    try:
        if (plan := make_plan(table, seconds, settings, channels)).series.channels:
            return plan
    except Unusable as error:
        problem = str(error)
    threshold = -math.log10(settings.false_alarm)
    return Decision((), np.zeros(len(table)), threshold, (), settings.rows_read, problem)


def _run(plans: list[Plan], settings: Settings, device: Any) -> list[Decision]:
    if not plans:
        return []
    weights = settings.network.weights
    options = Options(
        settings.lags, settings.history, settings.method, settings.seed, weights.novelty_by_rank
    )
    alike = cohorts([plan.series for plan in plans])
    with plain_jax():
        inputs = make_inputs([[plans[i].series for i in own] for own in alike], options, device)
        with waiting():
            outputs = run_network(weights, inputs, device)
    decisions = {}
    for places, read, logits in zip(alike, inputs, outputs, strict=True):
        cohort = [plans[place] for place in places]
        selections = select(cohort[0].series, logits, settings)
        made = make_decisions(cohort, selections, read.units, settings)
        for place, decision, diverged in zip(places, made, read.diverged, strict=True):
            decisions[place] = dataclasses.replace(decision, diverged=diverged)
    return [decisions[place] for place in range(len(plans))]
