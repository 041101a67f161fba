"""Tunes `detect`'s network: crops, cross-validation, a last round on all labels, calibration."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from jax import Device
from jaxtyping import PyTree

from jaxcpd import metrics
from jaxcpd.batch.blas import one_blas_thread
from jaxcpd.batch.devices import spread
from jaxcpd.batch.modes import plain_float32
from jaxcpd.preprocess.series import Series
from jaxcpd.segmenter.calibration import Calibration
from jaxcpd.segmenter.cohorts import cohort_of, padded_length
from jaxcpd.segmenter.decision import Network, Settings
from jaxcpd.segmenter.fitting import PooledBatch, batch_loss, pooled_batch
from jaxcpd.segmenter.inputs import Inputs, Options, make_inputs
from jaxcpd.segmenter.packing import packed_sizes
from jaxcpd.segmenter.pipeline import decide_many
from jaxcpd.segmenter.planning import Unusable, make_plan
from jaxcpd.segmenter.weights import Weights
from jaxcpd.tuning.crops import LONGEST_CROP, Example, crop, shuffled
from jaxcpd.tuning.descent import descend
from jaxcpd.tuning.folds import Check, averaged, drawn_back, two_folds

_FOLD_STEPS, _LAST_STEPS = 70, 40
STEPS = 2 * _FOLD_STEPS + _LAST_STEPS
_BATCHES, _BATCH_ROWS, _MOST_CROPS = 16, 7000, 8  # of each fold; the limits are of one batch
_SHUFFLED = 60
Crops = tuple[list[Inputs], list[np.ndarray]]  # and the grid points of their changes


@one_blas_thread()
def tune(
    examples: Sequence[Example], seed: int, on_step: Callable[[], Any]
) -> tuple[Network, Check]:
    """Each half of the examples trains weights, which the other half then marks."""
    default, random = Settings().network, np.random.default_rng(seed)
    folds = two_folds(examples, random)

    def crops_of(place: int, _: Device) -> list[Crops]:
        with plain_float32():
            return _batches(folds[place], np.random.default_rng([seed, place]))

    batches = list(spread(crops_of, [0, 1]))
    sizes = packed_sizes([inputs for own in batches for inputs, _ in own])  # so one program serves

    def train_on(place: int, device: Device) -> tuple[list[PooledBatch], Any]:
        with plain_float32():
            pooled = [pooled_batch(default.weights, *one, sizes) for one in batches[place]]
            batches[place].clear()
            return pooled, _fine_tune(default.weights.params, pooled, _FOLD_STEPS, device, on_step)

    def finished(params: PyTree) -> Weights:
        return Weights(drawn_back(params, default.weights.params), default.weights.settings)

    pooled, trained = zip(*spread(train_on, [0, 1]), strict=True)
    marks = [
        _coverings(fold, Network(finished(params), default.calibration))
        for fold, params in zip(folds, reversed(trained), strict=True)
    ]
    before = _coverings([*folds[0], *folds[1]], default)
    check = Check(float(np.concatenate(marks).mean()), float(before.mean()))
    if not check.improved:
        return default, check

    def train_on_all(_: int, device: Device) -> Weights:
        mixed = [batch for pair in zip(*pooled, strict=False) for batch in pair]
        mixed = mixed or [*pooled[0], *pooled[1]]
        with plain_float32():
            return finished(_fine_tune(averaged(*trained), mixed, _LAST_STEPS, device, on_step))

    (weights,) = spread(train_on_all, [0])
    return Network(weights, _calibrated(examples, weights, default.calibration, random)), check


def _fine_tune(
    params: PyTree,
    pooled: Sequence[PooledBatch],
    steps: int,
    device: Device,
    on_step: Callable[[], Any],
) -> Any:
    tuned = {name: own for name, own in params.items() if not name.startswith("tracks")}
    return params | descend(batch_loss, tuned, pooled, steps, device, on_step)


def _batches(examples: Sequence[Example], random: np.random.Generator) -> list[Crops]:
    """Of random crops, so that no row is learned by its number.

    Each also holds a shuffled crop with no change, so that noise stays unreported.
    """
    batches, turn = [], 0
    longest = max(len(one.table) for one in examples)
    for _ in range(_BATCHES * (2 if longest > 4 * LONGEST_CROP or len(examples) > 30 else 1)):
        crops: list[Example] = []
        while sum(len(one.table) for one in crops) < _BATCH_ROWS and len(crops) < _MOST_CROPS:
            crops.append(crop(examples[turn % len(examples)], random))
            turn += 1
        crops.append(shuffled(crops[0], random))
        if ready := [pair for pair in map(_prepared, crops) if pair]:
            options = Options(seed=int(random.integers(16)))  # other filters, other chance features
            cohorts = (cohort_of([one], padded_length(one.length)) for one, _ in ready)
            inputs = [make_inputs(cohort, options) for cohort in cohorts]
            batches.append((inputs, [points for _, points in ready]))
    return batches


def _prepared(example: Example) -> tuple[Series, np.ndarray] | None:
    try:
        series = make_plan(example.table, example.seconds, Settings()).series
    except Unusable:
        return None
    return (series, series.points_at(example.changes)) if series.channels else None


def _coverings(examples: Sequence[Example], network: Network) -> np.ndarray:
    tables, times, changes = zip(*examples, strict=True)
    decisions = decide_many(tables, Settings(model=network), times=times)
    return np.array(
        [
            metrics.covering(true, [one.row for one in decision.findings], len(table))
            for table, true, decision in zip(tables, changes, decisions, strict=True)
        ]
    )


def _calibrated(
    examples: Sequence[Example], weights: Weights, table: Calibration, random: np.random.Generator
) -> Calibration:
    """The default table, raised if more than 5% of shuffled series would pass it at 5%."""
    tables = [shuffled(examples[turn % len(examples)], random).table for turn in range(_SHUFFLED)]
    settings = dataclasses.replace(Settings(model=Network(weights, table)), false_alarm=1e-300)
    excesses = []
    for rows, decision in zip(tables, decide_many(tables, settings), strict=True):
        scale = table.scale(*rows.shape)
        excesses.append(
            scale.log_odds_for(decision.runner_up) - scale.log_odds_for(-np.log10(0.05))
        )
    rise = max(float(np.quantile(excesses, 0.95, method="higher")), 0)
    return table._replace(weights=weights.digest, log_odds=table.log_odds + rise)
