"""From a batch of tables to decisions. Each thread takes a group of series through every stage."""

import dataclasses
import math
import warnings
from collections.abc import Callable, Sequence

import jax
import numpy as np
from jax import Device

from jaxcpd.batch.backends import is_wide
from jaxcpd.batch.blas import one_blas_thread
from jaxcpd.batch.devices import host_workers, local_devices, spread
from jaxcpd.preprocess.batches import places_by_key
from jaxcpd.preprocess.scaling import Channel, live_channels_of
from jaxcpd.segmenter import excursions
from jaxcpd.segmenter.decision import Decision, Settings
from jaxcpd.segmenter.evidence import Shape, weigh_all, worth_compiling
from jaxcpd.segmenter.findings import make_decisions
from jaxcpd.segmenter.inputs import Options
from jaxcpd.segmenter.planning import Plan, Unusable, make_plan
from jaxcpd.segmenter.selecting import select

_SERIES_AT_ONCE, _VALUES_AT_ONCE = 128, 2**19  # in one group, which bounds the host's memory

Timed = tuple[np.ndarray, np.ndarray | None]  # a table, and the time of each row in seconds


def decide_many(
    batch: Sequence[np.ndarray],
    settings: Settings,
    on_done: Callable[[int], None] | None = None,
    times: Sequence[np.ndarray | None] | None = None,
) -> list[Decision]:
    """Decide on each `(rows, channels)` array. `on_done` is told how many more are finished."""
    # Series that are alike come together, so that they share cohorts.
    order = sorted(range(len(batch)), key=lambda place: batch[place].shape[::-1])
    groups = _groups([(batch[place], times[place] if times else None) for place in order])
    wide = is_wide(local_devices()[0])
    compiled = worth_compiling([table.shape for table in batch] if wide else [])

    def decide(group: list[Timed], device: Device) -> list[Decision]:
        with jax.default_device(device):
            return _decide(group, settings, device, compiled)

    found: list[Decision] = []
    with one_blas_thread():
        for done in spread(decide, groups, threads=host_workers()):
            found += done
            if on_done:
                on_done(len(done))
    decisions = [found[place] for place in np.argsort(order).tolist()]
    if diverged := sum(decision.diverged for decision in decisions):
        warnings.warn(
            f"The network's training diverged on {diverged} series, so changes of shape may be "
            "missed. Pass a method with a lower learning rate.",
            RuntimeWarning,
            stacklevel=4,
        )
    return decisions


def _groups(batch: Sequence[Timed]) -> list[list[Timed]]:
    """As much for each thread, so that none is left to finish alone.

    Threads start with groups of different sizes. In step, they would all want Python's lock in the
    same stages, and all leave it free in the others.
    """
    workers = host_workers()
    loads = np.array([max(1 / _SERIES_AT_ONCE, table.size / _VALUES_AT_ONCE) for table, _ in batch])
    rounds = math.ceil(loads.sum() / workers)
    stagger = list(range(1, workers)) if rounds > 1 else []
    sizes = [*stagger, *[workers] * (workers * rounds - len(stagger)), *stagger[::-1]]
    ends = np.cumsum(sizes) * loads.sum() / max(sum(sizes), 1)
    numbers = ends.searchsorted(loads.cumsum() - loads / 2).tolist()
    return [[batch[place] for place in places] for places in places_by_key(numbers)]


def _decide(
    group: list[Timed], settings: Settings, device: Device, compiled: frozenset[Shape] = frozenset()
) -> list[Decision]:
    channels = live_channels_of([table for table, _ in group])
    starts = [_start(*series, settings, own) for series, own in zip(group, channels, strict=True)]
    plans = [start for start in starts if isinstance(start, Plan)]
    decided = iter(_run(plans, settings, device, compiled))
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


def _run(
    plans: list[Plan], settings: Settings, device: Device, compiled: frozenset[Shape]
) -> list[Decision]:
    options = Options(settings.lags, settings.history, settings.method, settings.seed)
    batch, weights, decisions = [plan.series for plan in plans], settings.network.weights, {}
    for places, cohort, evidence in weigh_all(weights, batch, options, device, compiled):
        selections = select(
            [batch[place] for place in places], evidence.logits, evidence.cyclic, settings
        )
        own = [plans[place] for place in places]
        made = make_decisions(own, cohort, selections, evidence.units, settings)
        for place, decision, diverged in zip(places, made, evidence.diverged, strict=True):
            decisions[place] = (
                dataclasses.replace(decision, diverged=True) if diverged else decision
            )
    return [decisions[place] for place in range(len(plans))]
