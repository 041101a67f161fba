"""Trains `detect`'s network, or the stream's, on simulated series.

Run the same command again to go on after a stop. `--steps` may be raised or lowered on the way.
"""

import argparse
import functools
import time
from pathlib import Path
from types import ModuleType
from typing import Any

import jax
import numpy as np
import optax
from flax import serialization

from experiments import reporting
from experiments.options import make_parser
from experiments.training import (
    detect_learning,
    examples,
    learning,
    stream_examples,
    stream_learning,
)
from experiments.training.feeding import Reuse, batches
from experiments.training.simulator import FAMILIES
from jaxcpd.batch.devices import usable_cores
from jaxcpd.batch.programs import Program
from jaxcpd.saving import replacing
from jaxcpd.segmenter.weights import Weights, load_weights, save_weights

_STEPS, _WARM_UP = 20_000, 150
_HELD = 200  # batches of the usual size that wait to be used again, which is about 5 GB
_UNREAD = 64  # steps whose losses are fetched together, so that the device need not wait
_STEP, _QUICK_STEP = Program(learning.train_step), Program(learning.train_step, quickly=True)


def main(arguments: list[str]) -> None:
    options = _parser().parse_args(arguments)
    options.steps = options.steps or (4 if options.quick else _STEPS)
    if options.network == "stream":
        network: ModuleType = stream_learning
        usual = stream_examples.CELLS
        cells = 500 if options.quick else options.cells or usual
        make: Any = functools.partial(stream_examples.make_batch, options.seed, cells=cells)
    else:
        network, usual = detect_learning, examples.Capacity().cells
        cells = options.cells or usual
        capacity = examples.Capacity(100, 64) if options.quick else examples.Capacity(cells)
        make = functools.partial(examples.make_batch, options.seed, capacity=capacity)
    folder = options.output / ("train-stream" if options.network == "stream" else "train")
    folder.mkdir(parents=True, exist_ok=True)
    settings = {name: vars(options)[name] for name in ("seed", "steps", "rate", "decay", "uses")}
    settings |= {"cells": cells, "blend": options.blend}
    example = make(0)
    earlier = _earlier(options.start_from, network, example)
    key = jax.random.key(options.seed)
    state = learning.start(earlier.params or jax.jit(network.fresh)(key, example))
    checkpoint = folder / f"checkpoint-{options.seed}.msgpack"
    if checkpoint.exists():
        state = serialization.from_bytes(state, checkpoint.read_bytes())
        reporting.notice(f"Going on from step {state.step} of {checkpoint}")

    def save() -> None:
        progress.read()  # so that weights which have diverged are never saved
        with replacing(checkpoint) as file:
            file.write(serialization.to_bytes(state))
        runs = [*earlier.settings["runs"], settings | {"steps_done": int(state.step)}]
        start = earlier.params or state.average
        blended = optax.incremental_update(start, state.average, options.blend)
        save_weights(folder / "weights.npz", Weights(blended, {"runs": runs}))

    steps, device = range(int(state.step), options.steps), jax.local_devices()[0]
    progress, learn = _Progress(steps), _QUICK_STEP if options.quick else _STEP
    apart = _HELD * usual // (max(cells, usual) * max(options.uses - 1, 2))
    feed = batches(make, steps, Reuse(options.uses, max(apart, 1)), options.workers, device)
    for step, batch in zip(steps, feed, strict=True):
        rate = np.float32(options.rate * _schedule(step, options.steps, options.decay))
        state, losses = learn(device, state, batch, rate, loss=network.loss)
        progress.add(step, losses, batch)
        if progress.is_due():
            save()
            progress.show(step)
    save()
    print(folder / "weights.npz")


def _earlier(path: Path | None, network: ModuleType, example: Any) -> Weights:
    if path is None:
        return Weights({}, {"runs": []})
    try:
        stored = load_weights(path)
        return Weights(network.grown(stored.params, example), {"runs": stored.settings["runs"]})
    except (OSError, ValueError, KeyError) as error:
        cause = "`train` did not write it" if isinstance(error, KeyError) else error
        raise SystemExit(
            f"Cannot start from {path}: {cause}. Pass weights from `train` with the same widths, "
            "or leave out --start-from."
        ) from None


def _parser() -> argparse.ArgumentParser:
    parser = make_parser("train", __doc__, quick="take four steps, on very short series")
    add = parser.add_argument
    add("--network", choices=("detect", "stream"), default="detect", help="default: detect")
    add("--seed", type=int, default=1, help="of the first weights and of the series")
    add("--steps", type=int, help=f"default: {_STEPS}")
    add("--cells", type=int, help="of 8 rows, in a batch; raise it on a GPU")
    add("--rate", type=float, default=0.006, help="Muon's highest learning rate")
    add("--decay", type=float, default=0.6, help="the share of the steps over which it falls")
    add("--uses", type=int, default=3, help="the times that each batch is learned from")
    add("--workers", type=int, default=max(usable_cores() - 1, 1), help="processes that simulate")
    add("--start-from", type=Path, help="a file of weights, in place of random ones")
    add("--blend", type=float, default=0.0, help="the share of that file in the saved weights")
    return parser


def _schedule(step: int, steps: int, decay: float) -> float:
    return min((step + 1) / _WARM_UP, 1, (steps - step) / (decay * steps) + 0.01)


class _Progress:
    """A line a minute, with each family's mean loss since the last line."""

    def __init__(self, steps: range) -> None:
        self._steps, self._shown = steps, steps.start
        self._since, self._sums = time.monotonic(), np.zeros((2, len(FAMILIES)))
        self._unread: list[tuple] = []

    def add(self, step: int, losses: Any, batch: Any) -> None:
        self._unread.append((step, losses, batch.changed, batch.families))
        if len(self._unread) == _UNREAD:
            self.read()

    def read(self) -> None:
        for step, losses, changed, families in jax.device_get(self._unread):
            if not np.isfinite(losses).all():
                raise SystemExit(
                    f"The loss is not finite at step {step}. Go on with a lower --rate."
                )
            parts = losses, ~np.isnan(changed)
            self._sums += [np.bincount(families, part, len(FAMILIES)) for part in parts]
        self._unread.clear()

    def is_due(self) -> bool:
        return time.monotonic() - self._since > 60

    def show(self, step: int) -> None:
        pace = (time.monotonic() - self._since) / (step + 1 - self._shown)
        means = self._sums[0] / np.maximum(self._sums[1], 1)
        drawn = zip(FAMILIES, means, self._sums[1], strict=True)
        each = " ".join(f"{name} {mean:.1f}" for name, mean, count in drawn if count)
        reporting.notice(
            f"Step {step + 1} of {self._steps.stop}, {pace * (self._steps.stop - step) / 60:.0f} "
            f"min left. Loss {self._sums[0].sum() / self._sums[1].sum():.2f}: {each}"
        )
        self._since, self._shown, self._sums = time.monotonic(), step + 1, 0 * self._sums
