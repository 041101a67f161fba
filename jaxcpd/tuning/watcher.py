"""Tunes the stream's network: each crop of a labelled series is replayed as a new stream.

The network's inputs do not depend on its weights, so they are worked out once for each crop.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Device
from jaxtyping import Array, Float, PyTree

from jaxcpd import metrics
from jaxcpd.batch.backends import is_wide
from jaxcpd.batch.devices import spread
from jaxcpd.batch.modes import plain_float32
from jaxcpd.batch.programs import Program
from jaxcpd.preprocess.clock import calendar_periods, read_clock
from jaxcpd.segmenter.weights import Weights
from jaxcpd.tuning.crops import Example, crop, shuffled
from jaxcpd.tuning.descent import descend
from jaxcpd.tuning.folds import Check, averaged, drawn_back, two_folds
from jaxcpd.watcher import calibration
from jaxcpd.watcher.alarms import Info, Verdict, alarms_at
from jaxcpd.watcher.common import BATCH, split_floats
from jaxcpd.watcher.history import in_device_units
from jaxcpd.watcher.inputs import Inputs, Recent
from jaxcpd.watcher.network import AgeNetwork, init_network
from jaxcpd.watcher.training import NEVER, PHASES, age_loss, ages_at, stream_inputs
from jaxcpd.watcher.watcher import Watcher

_FOLD_STEPS, _LAST_STEPS = 130, 80
STEPS = 2 * _FOLD_STEPS + _LAST_STEPS
_DEFAULT = Watcher()
_LONGEST, _SHORTEST = 512, 32  # mini-batches of a crop
# Sizes in cells, which are mini-batches of one channel. A larger step's buffer would be mapped
# afresh at each call, which doubles its time.
_STEP_CELLS, _CROP_CELLS, _CHECKED_CELLS, _SHUFFLED_CELLS = 1500, 10_000, 60_000, 12_000
_BATCHES, _MOST_CROPS = 24, 8  # of each fold; and in one batch
_SHUFFLED_SHARE = 0.1
_RISES = -2.0, -1.0, 0.0, 1.5, 3.0  # of the threshold, in log-odds
# Tuned weights are less sure than the default ones, so a lower threshold usually suits them. Each
# unit away from it must gain this much covering, since a few series choose poorly.
_USUAL_RISE, _COST_OF_RISE = -1, 0.012
_SPARE = 0.5  # log-odds that a lowered threshold stays above the shuffled rows' highest score


class Size(NamedTuple):
    """Of every crop, so that one program serves them all."""

    batches: int
    channels: int
    seasons: int

    def crops_in(self, cells: int) -> int:
        return max(cells // (self.batches * self.channels), 1)


class Replay(NamedTuple):
    inputs: Inputs
    recent: Recent
    example: Example  # with a row for each step of its clock


def tune(
    examples: Sequence[Example], seed: int, on_step: Callable[[], Any]
) -> tuple[Weights | None, Check]:
    """Gives no weights if they did no better than the default ones."""
    default, random = calibration.stream_weights().params, np.random.default_rng(seed)
    folds, size = two_folds(examples, random), _size_for(examples)

    def train_on(place: int, device: Device) -> tuple[list[Any], Any]:
        with plain_float32():
            own = np.random.default_rng([seed, place])
            batches = list(_batches(folds[place], size, own, device))
            return batches, descend(_loss, default, batches, _FOLD_STEPS, device, on_step)

    batches, trained = zip(*spread(train_on, [0, 1]), strict=True)

    def coverings(place: int, device: Device) -> np.ndarray:
        pair = drawn_back(trained[1 - place], default), default
        with plain_float32():
            replays = (_replay(piece, size, device) for piece in _pieces(folds[place], size))
            return np.array([[_coverings(own, one, device) for own in pair] for one in replays])

    first, second = spread(coverings, [0, 1])
    # Each fold is marked at the threshold that is best for the other.
    marks = [
        np.c_[own[:, 0, _best_rise(other)], own[:, 1, _RISES.index(0)]]
        for own, other in ((first, second), (second, first))
    ]
    check = Check(*np.concatenate(marks).mean(axis=0).tolist())
    if not check.improved:
        return None, check
    wanted = _RISES[_best_rise(np.r_[first, second])]

    def train_on_all(_: int, device: Device) -> Weights:
        mixed = [one for pair in zip(*batches, strict=True) for one in pair]
        with plain_float32():
            tuned = descend(_loss, averaged(*trained), mixed, _LAST_STEPS, device, on_step)
            tuned = drawn_back(tuned, default)
            least = _least_rise(tuned, examples, size, random, device)
            return Weights(tuned, {"rise": max(wanted, least)})

    (weights,) = spread(train_on_all, [0])
    return weights, check


def _size_for(examples: Sequence[Example]) -> Size:
    channels = max(one.table.shape[1] for one in examples)
    placed = list(map(_on_its_clock, examples))
    batches = min(-(-max(len(one.table) for one in placed) // BATCH), _CROP_CELLS // channels)
    seasons = max(len(_periods(one)) for one in placed)
    return Size(int(np.clip(batches, _SHORTEST, _LONGEST)), channels, seasons)


def _on_its_clock(example: Example) -> Example:
    """Absent rows become missing ones, as they do in `Monitor`."""
    if not (clock := read_clock(example.seconds)):
        return example._replace(seconds=None)
    table = np.full((clock.places.max() + 1, example.table.shape[1]), np.nan)
    table[clock.places] = example.table
    changes = np.unique(clock.places[example.changes])
    return Example(table, clock.step * np.arange(len(table)), changes[changes > 0])


def _periods(placed: Example) -> list[float]:
    step = 0 if placed.seconds is None else float(np.diff(placed.seconds[:2]).sum())
    return [period for period in calendar_periods(step) if period <= PHASES]


def _pieces(examples: Sequence[Example], size: Size) -> list[Example]:
    """The first stretch of each example, then the second, and so on, as far as time allows."""
    rows, placed = BATCH * size.batches, list(map(_on_its_clock, examples))
    starts = sorted(
        (start, place)
        for place, one in enumerate(placed)
        for start in range(0, max(len(one.table) - _DEFAULT.warm_up, 1), rows)
    )
    chosen = starts[: max(size.crops_in(_CHECKED_CELLS), 2)]
    return [placed[place].part(start, start + rows) for start, place in chosen]


def _batches(
    examples: Sequence[Example], size: Size, random: np.random.Generator, device: Device
) -> Iterator[Any]:
    count, rows = min(size.crops_in(_STEP_CELLS), _MOST_CROPS), BATCH * size.batches
    for number in range(_BATCHES):
        each = []
        for turn in range(number * count, (number + 1) * count):
            part = _on_its_clock(crop(examples[turn % len(examples)], random, rows))
            part = shuffled(part, random, rows) if random.random() < _SHUFFLED_SHARE else part
            inputs, _, part = _replay(part, size, device)
            inside = BATCH * np.arange(size.batches) < len(part.table)
            each.append((inputs, ages_at(part.changes, rows), inside.astype(np.float32)))
        quick_rows = random.choice(BATCH - 1, 2, replace=False).astype(np.int32)
        yield *jax.tree.map(lambda *own: np.stack(own), *each), quick_rows


def _loss(params: PyTree, batch: Any) -> Array:
    inputs, ages, inside, quick_rows = batch
    certain = jax.numpy.full_like(ages, NEVER)
    return (age_loss(params, inputs, ages, certain, quick_rows) * inside).sum()


def _replay(placed: Example, size: Size, device: Device) -> Replay:
    placed = placed.part(0, BATCH * size.batches)
    rows, channels = placed.table.shape
    table = np.full((BATCH * size.batches, size.channels), np.nan)
    units = np.full((1, 1, channels), np.nan)
    table[:rows, :channels] = in_device_units(placed.table[None], units)[0][0]
    periods = np.array([*_periods(placed), 0, 0][: size.seasons], np.float32)
    values = split_floats(table.reshape(size.batches, BATCH, -1).mT)
    settings = np.int32(0), np.float32(_DEFAULT.lag), periods
    inputs, recent = jax.device_get(_INPUTS(device, *values, *settings, wide=is_wide(device)))
    return Replay(inputs, recent, placed)


def _verdicts(
    params: PyTree, inputs: Inputs, recent: Recent, thresholds: Float[Array, "rises"]
) -> tuple[Verdict, Info]:
    inputs = jax.tree.map(lambda leaf: leaf.astype(np.float32), inputs)
    network, start = AgeNetwork().bind({"params": params}), init_network(inputs.live.shape[1])
    logits = jax.lax.scan(lambda *own: network(*own), start, inputs)[1]
    return alarms_at(thresholds, _DEFAULT.warm_up, logits, recent)


def _watch(
    params: PyTree, replay: Replay, threshold: float, device: Device
) -> tuple[Verdict, Info]:
    """As `Watcher.step` would give them, at each of `_RISES`."""
    thresholds = threshold + np.array(_RISES, np.float32)
    return jax.device_get(_VERDICTS(device, params, *replay[:2], thresholds))


def _coverings(params: PyTree, replay: Replay, device: Device) -> list[float]:
    """At each of `_RISES`."""
    rows, channels = replay.example.table.shape
    threshold = calibration.threshold(_DEFAULT.rows_between_false_alarms, channels)
    verdicts, _ = _watch(params, replay, threshold, device)
    places = (BATCH * np.arange(verdicts.row.shape[1]) + verdicts.row - 1 - verdicts.age).clip(1)
    return [
        metrics.covering(replay.example.changes, np.unique(own[raised]), rows)
        for own, raised in zip(places, (verdicts.row > 0) & (places < rows), strict=True)
    ]


def _best_rise(coverings: np.ndarray) -> int:
    """Its place in `_RISES`, from the `(pieces, 2, rises)` of the tuned and the default weights."""
    costs = _COST_OF_RISE * np.abs(np.subtract(_RISES, _USUAL_RISE))
    return int(np.argmax(coverings[:, 0].mean(axis=0) - costs))


def _least_rise(
    params: PyTree,
    examples: Sequence[Example],
    size: Size,
    random: np.random.Generator,
    device: Device,
) -> float:
    """Of all thresholds, so that shuffled rows raise no alarm at a promise of as many rows."""
    highest, watched = [], 0
    for turn in range(min(max(size.crops_in(_SHUFFLED_CELLS), 2), 60)):
        copy = shuffled(examples[turn % len(examples)], random, BATCH * size.batches)
        _, info = _watch(params, _replay(copy, size, device), np.inf, device)
        scores = info.score[0].ravel()[_DEFAULT.warm_up : len(copy.table)]
        highest.append((float(scores.max(initial=-np.inf)), copy.table.shape[1]))
        watched += len(scores)
    threshold = functools.partial(calibration.threshold, max(watched, 1))
    needed = max(score - threshold(channels) for score, channels in highest)
    return max(needed, min(needed + _SPARE, 0))


_INPUTS, _VERDICTS = Program(stream_inputs), Program(_verdicts, quickly=True)
