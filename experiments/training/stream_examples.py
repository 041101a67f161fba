"""Turns simulated series into batches for the stream's network, by the steps of `Watcher`."""

from typing import Any, NamedTuple

import jax
import numpy as np

from experiments.training import recording, simulator
from experiments.training.chance import Chance
from experiments.training.segments import Simulated
from jaxcpd.batch.programs import Program
from jaxcpd.preprocess.clock import calendar_periods
from jaxcpd.watcher.common import BATCH, split_floats
from jaxcpd.watcher.inputs import Inputs
from jaxcpd.watcher.training import PHASES, ages_at, stream_inputs

CELLS = 19_000  # mini-batches of one channel, in a batch of the usual size
# Streams, channels and mini-batches. A batch has every usual group, and one of the large ones.
_USUAL = (10, 1, 96), (18, 1, 288), (4, 1, 896), (4, 2, 288), (2, 4, 384)
_LARGE = (2, 8, 224), (1, 32, 128), (1, 6, 640), (1, 1, 3072)
# The worst kind of noise sets the threshold for all, so its false alarms cost more.
_WEIGHTS = {"calm": 2.0, "steps": 1.6}


class Group(NamedTuple):
    """Streams of one shape. All arrays have leading axes of streams and of mini-batches."""

    inputs: Inputs
    ages: np.ndarray  # at each row, of the latest change; the change's own row has age 1
    unsure: np.ndarray  # the same, of the latest change that may be reported or not


class StreamBatch(NamedTuple):
    groups: list[Group]
    rows: np.ndarray  # of each mini-batch, at which the quick head learns
    changed: np.ndarray  # for each stream, whether it has a change
    families: np.ndarray  # for each stream, its family's number
    weights: np.ndarray  # of each stream in the loss


def make_batch(seed: int, number: int, cells: int) -> StreamBatch:
    """The same seed and number give the same batch."""
    chance, groups, names = Chance(seed, number), [], []
    for streams, channels, length in (*_USUAL, _LARGE[number % len(_LARGE)])[: cells // 500]:
        drawn = [
            draw_stream(chance, BATCH * length, channels)
            for _ in range(-(-streams * cells // CELLS))
        ]
        names += [name for name, _ in drawn]
        groups.append(_group(chance, [series for _, series in drawn]))
    rates = np.concatenate([(group.ages == 1).mean(axis=(1, 2)) for group in groups])
    # Streams with very many changes would drown the rest.
    weights = [_WEIGHTS.get(name, 1) for name in names] / np.sqrt(np.maximum(rates / 0.004, 1))
    families = np.array([list(simulator.FAMILIES).index(name) for name in names], np.int32)
    rows = chance.generator.choice(BATCH - 1, 2, replace=False).astype(np.int32)
    return StreamBatch(groups, rows, (rates > 0).astype("f4"), families, weights.astype("f4"))


def draw_stream(chance: Chance, rows: int, most: int) -> tuple[str, Simulated]:
    """Of just this shape, with absent rows and spare channels as NaN."""
    while True:
        channels = most if most < 3 or chance.happens(0.6) else chance.whole(most / 2.5 + 1.5, most)
        lost = chance.whole(100, 2 * rows) if rows > 1000 and chance.happens(0.07) else 0
        name, series = simulator.simulate(chance, rows + lost, channels, stream=True)
        if len(series.values) <= most and not (lost and series.seconds is not None):
            break
    series = series._replace(slight=np.r_[series.slight, np.arange(1, series.unfamiliar, 4)])
    if name == "schedules" and len(series.values[0]) == rows and chance.happens(0.3):
        series = series._replace(seconds=None)  # a stream learns a schedule even with no clock
    if lost:
        series = recording.with_long_gap(chance, series, rows)
    places = np.arange(series.values.shape[1])
    if series.seconds is not None:
        places = np.round((series.seconds - series.seconds[0]) / np.diff(series.seconds).min())
    places = np.r_[places.astype(int).clip(0, rows), rows]
    values = np.full((most, rows + 1), np.nan)
    signs = chance.sign((len(series.values), 1)) if chance.happens(0.6) else 1
    values[: len(series.values), places[:-1]] = signs * series.values
    changes, slight = (places[one.astype(int).clip(0, len(places) - 1)] for one in series[1:3])
    return name, Simulated(values[:, :rows], np.unique(changes), np.unique(slight), series.seconds)


def _group(chance: Chance, drawn: list[Simulated]) -> Group:
    values = np.stack([one.values for one in drawn])
    batches = values.reshape(*values.shape[:2], -1, BATCH).swapaxes(1, 2)
    lags = [chance.one_of(100, 100, 100, 200, chance.whole(10, 1000)) for _ in drawn]
    periods = [_periods(chance, one) for one in drawn]
    settings = chance.below(2**31, len(drawn)), np.array(lags, "f4"), np.array(periods, "f4")
    inputs = _INPUTS(jax.devices("cpu")[0], *split_floats(batches), *settings)
    rows, ages, unsure = values.shape[2], [], []
    for one in drawn:
        ages.append(ages_at(one.changes, rows))
        # A slight change is not worth a report, but only a stream that has seen a large one knows.
        unsure.append(ages_at(one.slight[one.slight < one.changes.min(initial=rows)], rows))
    return Group(jax.device_get(inputs), np.array(ages), np.array(unsure))


def _periods(chance: Chance, series: Simulated) -> list[float]:
    """Those that the times suggest, whether or not the values keep to them."""
    step = chance.one_of(300, 900, 3600, 86_400) if chance.happens(0.25) else 0
    if series.seconds is not None:
        step = np.diff(series.seconds).min()
    periods = [one for one in calendar_periods(step) if one <= PHASES]
    return [*periods[: chance.one_of(1, 2, 2)], 0, 0][:2]


def _inputs(*streams: Any) -> Inputs:
    return jax.lax.map(lambda own: stream_inputs(*own)[0], streams)


_INPUTS = Program(_inputs)
