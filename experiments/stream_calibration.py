"""Fits the stream's thresholds to a file of weights, on simulated streams with no change.

For each number of channels and each promise, it keeps the score that the worst kind of noise passes
that often. Each kind is watched both in short streams, which count a stream's first rows, and in
long ones. Promises too rare to count are reached by an exponential tail.
"""

import functools
import itertools
import json
import shutil
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from experiments import reporting
from experiments.options import make_parser
from experiments.training.chance import Chance
from experiments.training.noises import STREAM_NOISES
from experiments.training.workers import worker_pool
from jaxcpd.batch.devices import usable_cores
from jaxcpd.batch.programs import Program
from jaxcpd.batch.tricks import for_one_core
from jaxcpd.segmenter.weights import load_weights
from jaxcpd.watcher import calibration
from jaxcpd.watcher.alarms import alarms_at
from jaxcpd.watcher.common import BATCH, split_floats
from jaxcpd.watcher.inputs import init_inputs, update_inputs
from jaxcpd.watcher.network import AgeNetwork, init_network

CHANNELS, PROMISES = [1, 2, 4, 8, 30], [30, 300, 1000, 10_000, 100_000, 1_000_000, 10_000_000]
LENGTHS = [2048, 16_384]
_SCORES = np.arange(-8, 10, 0.5, dtype=np.float32)
# Of the rows, in each round. Only cases that are close to the worst go on to the next.
_SHARES, _CLOSE = (0.2, 0.3, 0.5), 1.0
_FEWEST = 8  # alarms, for a rate to be counted and not extrapolated


def main(arguments: list[str]) -> None:
    parser = make_parser("stream-calibration", __doc__, quick="two kinds, in a few streams")
    add = parser.add_argument
    add("--seed", type=int, default=1, help="default: 1")
    add("--weights", type=Path, default=calibration.WEIGHTS, help="default: the shipped ones")
    add("--rows", type=int, default=2_400_000, help="of a hard case with one channel")
    add("--install", action="store_true", help="ship these weights and their thresholds")
    options = parser.parse_args(arguments)
    if options.install and options.quick:
        parser.error("--install needs the full run. Leave out --quick.")
    channels, kinds, lengths = CHANNELS, list(STREAM_NOISES), LENGTHS
    if options.quick:
        channels, kinds, lengths, options.rows = channels[:1], kinds[:2], lengths[:1], 40_000
    tasks = list(itertools.product(channels, lengths, kinds))
    counts, rows = np.zeros((len(tasks), len(_SCORES)), int), np.zeros(len(tasks), int)
    chosen = np.arange(len(tasks))
    with worker_pool(1 if options.quick else usable_cores()) as pool:
        for turn, share in enumerate(_SHARES):
            reporting.notice(f"Round {turn + 1} of {len(_SHARES)}: {len(chosen)} cases")
            fixed = options.weights, (options.seed, turn), round(share * options.rows)
            cases = zip(*(tasks[place] for place in chosen), strict=True)
            found = zip(*pool.map(functools.partial(count_alarms, *fixed), *cases), strict=True)
            for totals, more in zip((counts, rows), found, strict=True):
                totals[chosen] += more
            passed = passed_by_each(counts, rows, len(kinds))
            usual = passed[:, PROMISES.index(100_000)].reshape(len(channels), -1)
            chosen = np.flatnonzero(usual > usual.max(axis=1, keepdims=True) - _CLOSE)
    by_kind = passed.reshape(len(channels), len(lengths), len(kinds), -1)
    worst = by_kind.max(axis=(1, 2))
    fitted = {
        "weights": load_weights(options.weights).digest,
        "channels": channels,
        "rows": PROMISES,
        "thresholds": worst.round(2).tolist(),
    }
    usual = by_kind[..., PROMISES.index(100_000)].reshape(-1, len(kinds)).T
    columns = ["Noise", *(f"{size} × {width}" for width in channels for size in lengths)]
    lines = [[kind, *own] for kind, own in zip(kinds, usual, strict=True)]
    table = reporting.Table("The score that is passed once in 100,000 rows", columns, lines)
    name = "stream-calibration" + "-quick" * options.quick
    reporting.report(name, [table], fitted, seeds=[options.seed], folder=options.output)
    if options.install:
        if options.weights.resolve() != calibration.WEIGHTS.resolve():
            shutil.copyfile(options.weights, calibration.WEIGHTS)
        text = json.dumps(fitted).replace("], ", "],\n") + "\n"
        reporting.write_text(calibration.THRESHOLDS, text)


def count_alarms(
    path: Path, seed: tuple[int, ...], rows: int, channels: int, length: int, kind: str
) -> tuple[np.ndarray, int]:
    """The alarms at each of `_SCORES`, and the rows watched. Wide streams get fewer rows."""
    chance = Chance(*seed, channels, length, list(STREAM_NOISES).index(kind))
    streams, device = -(-round(rows / channels**0.7) // length), jax.devices("cpu")[0]
    params, counts = load_weights(path).on(device), np.zeros(len(_SCORES), int)
    for number in range(streams):
        values = 1.0 * STREAM_NOISES[kind](chance, (channels, length))
        parts = split_floats(values.reshape(channels, -1, BATCH).swapaxes(0, 1))
        lag = np.float32(chance.one_of(100, 100, 100, chance.whole(20, 400)))
        counts += np.asarray(_COUNT(device, params, *parts, lag, np.uint32(number)))
    return counts, streams * length


def passed_by_each(counts: np.ndarray, rows: np.ndarray, kinds: int) -> np.ndarray:
    """`passed_at` for each case. The kinds of noise take turns along the first axis."""
    # Some kinds have a heavier tail than the rest, and others too few alarms to show theirs.
    tails = np.fmax([tail_scale(counts[kind::kinds]) for kind in range(kinds)], tail_scale(counts))
    return np.array(list(map(passed_at, counts, rows, itertools.cycle(tails))))


def tail_scale(samples: np.ndarray) -> float:
    """The rise of the score that makes alarms e times as rare, where each sample's run out."""
    starts = [int((counts > 4 * _FEWEST).sum()) for counts in samples]
    tails = [counts[start:] for counts, start in zip(samples, starts, strict=True) if start]
    later, every = (sum(tail[first:].sum() for tail in tails) for first in (1, 0))
    return float((_SCORES[1] - _SCORES[0]) / np.log(every / later)) if later else np.nan


def passed_at(counts: np.ndarray, rows: int, tail: float) -> np.ndarray:
    """The score that is passed once in each promise, with a standard error to spare."""
    most = np.maximum.accumulate(counts[::-1])[::-1]
    bounds = np.log(most + np.sqrt(most) + 0.5) - 1e-6 * np.arange(len(most))
    allowed = np.log(rows / np.array(PROMISES))
    reached = np.maximum(allowed, np.log(_FEWEST + _FEWEST**0.5))
    return np.interp(-reached, -bounds, _SCORES) + tail * (reached - allowed)


def _count(params: Any, high: Any, low: Any, lag: Any, seed: Any) -> Any:
    channels = high.shape[1]

    def judge(carry: Any, batch: Any) -> Any:
        state, inputs, recent = update_inputs(carry[0], *batch)
        network, logits = AgeNetwork().apply({"params": params}, carry[1], inputs)
        return (state, network), (logits, recent)

    inputs = init_inputs(jax.random.key(seed), channels, lag, jnp.zeros(0), 0)
    start = inputs, init_network(channels)
    judged = for_one_core(lambda *own: jax.lax.scan(judge, *own)[1])(start, (high, low))
    return (alarms_at(_SCORES, lag, *judged)[0].row > 0).sum(axis=1)


_COUNT = Program(_count)
