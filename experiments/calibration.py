"""Fits the p-values of `detect` to a file of weights, on simulated series with no change.

For each size of series and each rate, it keeps the log-odds that the worst kind of noise passes
at that rate. Rates too small to count are reached by an exponential tail, fitted to each kind.
"""

import functools
import itertools
import json
import shutil
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from experiments import reporting
from experiments.options import make_parser
from experiments.training.chance import Chance
from experiments.training.examples import as_example
from experiments.training.noises import NOISES
from experiments.training.segments import NO_ROWS, Simulated
from experiments.training.workers import worker_pool
from jaxcpd.batch.devices import usable_cores
from jaxcpd.segmenter import calibration, decoding, weights
from jaxcpd.segmenter.evidence import weigh_all
from jaxcpd.segmenter.inputs import Options

ROWS, CHANNELS = [12, 25, 50, 100, 200, 700, 2000, 6000, 20_000], [1, 3, 8, 30]
RATES = [0.9, 0.7, 0.5, 0.3, 0.2, 0.1, 0.05, 0.02, 0.01, 0.003, 0.001]
_MOST_VALUES = 20_000  # of one series; larger sizes are filled in from their neighbours
_FEWEST_PASSING = 12  # series, for a rate to be counted and not extrapolated
_TAIL = 0.1  # the share of each sample that the exponential tail is fitted to
_AT_ONCE = 32
_CYCLIC = "Unsteady cycle"  # counts only for a series that shows a cycle


def main(arguments: list[str]) -> None:
    parser = make_parser("calibration", __doc__, quick="two sizes, and a few series of each kind")
    add = parser.add_argument
    add("--seed", type=int, default=1, help="default: 1; the docs report on 0")
    add("--weights", type=Path, default=weights.SHIPPED, help="default: the shipped ones")
    add("--series", type=int, default=600, help="of each kind, at the smallest size")
    add("--install", action="store_true", help="ship these weights and their calibration")
    options = parser.parse_args(arguments)
    if options.install and options.quick:
        parser.error("--install needs the full run. Leave out --quick.")
    rows, channels = (ROWS[2:5:2], CHANNELS[:1]) if options.quick else (ROWS, CHANNELS)
    sizes = [size for size in itertools.product(rows, channels) if np.prod(size) <= _MOST_VALUES]
    count = 8 if options.quick else options.series
    tasks, samples = list(itertools.product(sizes, NOISES)), {}
    with worker_pool(usable_cores()) as pool:
        sample = functools.partial(best_log_odds, options.weights, options.seed, count)
        for task, found in zip(tasks, pool.map(sample, *zip(*tasks, strict=True)), strict=True):
            samples[task] = found
            reporting.notice(f"{len(samples)} of {len(tasks)}: {task[1]}, of size {task[0]}")
    tails = {kind: tail_scale([samples[size, kind] for size in sizes]) for kind in NOISES}
    passed = {task: upper_bound(samples[task], RATES, tails[task[1]]) for task in tasks}

    def worst_of(kinds: Iterable[str]) -> np.ndarray:
        worst = {size: np.max([passed[size, kind] for kind in kinds], axis=0) for size in sizes}
        return _filled(worst, rows, channels).round(2)

    plain = worst_of(NOISES.keys() - {_CYCLIC})
    fitted = {
        "weights": weights.load_weights(options.weights).digest,
        "rows": rows,
        "channels": channels,
        "rates": RATES,
        "log_odds": plain.tolist(),
        "cyclic_rise": (worst_of(NOISES) - plain).clip(0).round(2).tolist(),
    }
    usual = RATES.index(0.05)
    lines = [[kind, tails[kind], *(passed[size, kind][usual] for size in sizes)] for kind in NOISES]
    columns = ["Noise", "Tail", *(f"{length} × {width}" for length, width in sizes)]
    table = reporting.Table("The log-odds that 5% of series pass", columns, lines)
    name = "calibration-quick" if options.quick else "calibration"
    reporting.report(name, [table], fitted, seeds=[options.seed], folder=options.output)
    if options.install:
        if options.weights.resolve() != weights.SHIPPED.resolve():
            shutil.copyfile(options.weights, weights.SHIPPED)
        reporting.write_text(calibration.SHIPPED, json.dumps(fitted).replace("], ", "],\n") + "\n")


def best_log_odds(
    path: Path, seed: int, count: int, size: tuple[int, int], kind: str
) -> np.ndarray:
    """Of the best candidate in each series. Large series are fewer than `count`."""
    rows, channels = size
    count = round(count / np.clip(((600 + rows) * channels**0.8 / 2000) ** 0.8, 1, 3))
    chance = Chance(seed, rows, channels, list(NOISES).index(kind))
    network, found = weights.load_weights(path), []
    for first in range(0, count, _AT_ONCE):
        drawn = (NOISES[kind](chance, size[::-1]) for _ in range(min(_AT_ONCE, count - first)))
        examples = [as_example(kind, Simulated(1.0 * values, NO_ROWS)) for values in drawn]
        batch = [one.series for one in examples if one]
        for places, _, (logits, *_) in weigh_all(network, batch, Options()):
            lengths = np.array([batch[place].length for place in places])
            own = logits.rows[0], [level[0] for level in logits.windows]
            candidates = decoding.find_candidates(decoding.probabilities(own[0]), lengths)
            found += [one.max() for one in decoding.evidence_for(candidates, lengths, *own)]
    return np.array(found)


def tail_scale(samples: list[np.ndarray]) -> float:
    """The mean excess over each sample's own high quantile, which is an exponential's scale."""
    excesses = np.concatenate(
        [one - np.quantile(one, 1 - _TAIL, method="lower") for one in samples]
    )
    return float(excesses[excesses > 0].mean())


def passed_at(sample: np.ndarray, rates: list[float], tail: float) -> np.ndarray:
    """The value that is passed at each rate."""
    counted = _counted(rates, len(sample))
    return np.quantile(sample, 1 - counted) + tail * np.log(counted / rates)


def upper_bound(sample: np.ndarray, rates: list[float], tail: float) -> np.ndarray:
    """`passed_at`, plus its standard error. Without it, half of all fits would pass too much."""
    counted = _counted(rates, len(sample))
    return passed_at(sample, rates, tail) + tail * np.sqrt((1 - counted) / (counted * len(sample)))


def _counted(rates: list[float], series: int) -> np.ndarray:
    return np.maximum(rates, min(_FEWEST_PASSING / series, 0.3))


def _filled(worst: dict, rows: list[int], channels: list[int]) -> np.ndarray:
    """Where a size was not measured, length adds what it adds to a single channel."""
    table = np.zeros((len(rows), len(channels), len(RATES)))
    for (i, length), (j, width) in itertools.product(enumerate(rows), enumerate(channels)):
        if (length, width) in worst:
            table[i, j] = worst[length, width]
        else:
            table[i, j] = table[i - 1, j] + np.maximum(table[i, 0] - table[i - 1, 0], 0)
    return table
