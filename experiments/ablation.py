"""What each input of `detect` is worth: the same measures with one taken out at a time.

The network is not trained again, so a figure shows how far it leans on an input.
"""

import contextlib
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from typing import Any
from unittest.mock import patch

import flax.linen as nn
import jax
import numpy as np

import jaxcpd
from experiments import reporting
from experiments.datasets import PAPER_SETS
from experiments.defaults import accuracy, everyday, shapes, short
from experiments.defaults.detectors import ours
from experiments.options import make_parser
from jaxcpd.segmenter import channels, evidence, inputs, online, tracks

_LAWS = ("shared size", "square of another", "two humps", "quadratic map", "copy, 2 rows late")


class _Constant(nn.Module):
    @nn.compact
    def __call__(self, rows: jax.Array) -> jax.Array:
        return self.param("output", nn.initializers.zeros, ()) + 0 * rows[:, 0]


BLIND = jaxcpd.ONNC(network=_Constant())


def _without(group: str) -> AbstractContextManager:
    def blanked(*arguments: Any) -> inputs.Inputs:
        found = inputs.make_inputs(*arguments)
        found.joint_cells[inputs.GROUPS[group]] = 0
        return found

    return patch.object(evidence, "make_inputs", blanked)


def _untrained(_: np.ndarray, places: np.ndarray, *__: Any) -> np.ndarray:
    """A readout that never learns keeps its weights of 0, and scores 0."""
    return np.zeros(places.shape[1:], np.float32)


def _no_mixtures(*arguments: Any) -> tracks.Tracks:
    found = channels.make_tracks(*arguments)
    return found._replace(present=found.present & ~found.mixed)


def _no_split(values: np.ndarray, *_: Any) -> tuple[np.ndarray, list[int]]:
    return np.zeros(values.shape, np.float32), [0] * 3


VARIANTS: dict[str, Callable[[], AbstractContextManager]] = {
    "Nothing": contextlib.nullcontext,
    "The networks' learning": partial(patch.object, online, "_in_tiles", _untrained),
    "The waveform": partial(_without, "waveform"),
    "The bank of channels": partial(_without, "channels"),
    "The cycles": partial(_without, "cycles"),
    "The mixtures": partial(patch.object, inputs, "make_tracks", _no_mixtures),
    "The pooled channels": partial(_without, "pooled"),
    "The spikes": partial(patch.object, tracks, "_spikes", lambda *_: [0, 0]),
    "The best split": partial(patch.object, tracks, "one_step", _no_split),
    "Seasons": partial(patch, "jaxcpd.preprocess.seasons._next_period", lambda *_: (0.0, "")),
}


def _one_of_many(seed: int, count: int) -> float:
    """The F1 when each of nine steps is in another of 40 channels."""
    random, rows = np.random.default_rng(seed), np.arange(100, 1000, 100)
    batch = random.normal(size=(count, 1000, 40))
    batch[..., :9] += 1.5 * (np.arange(1000)[:, None] >= rows)
    return float(np.mean([jaxcpd.metrics.f1(rows, one, margin=20) for one in ours(list(batch))]))


def main(arguments: list[str]) -> None:
    parser = make_parser("ablation", __doc__, quick="a few series of each kind", docs=True)
    parser.add_argument("--seed", type=int, default=0, help="default: 0")
    options = parser.parse_args(arguments)
    seed, count = options.seed, 1 if options.quick else 10
    sets = accuracy.available(seed, options.quick)
    groups = {"Paper": PAPER_SETS, "TSSB": ("tssb",), "Collections": accuracy.COLLECTIONS}
    groups = {title: names for title, names in groups.items() if sets.keys() & names}
    rows: list[list] = []
    for name, variant in VARIANTS.items():
        reporting.notice(f"Without: {name}")
        with variant():
            marks = {key: accuracy.mark(ours, key, series) for key, series in sets.items()}
            right = [everyday.share_right(ours, case, seed, 2 * count) for case in everyday.CASES]
            laws = [shapes.mark(ours, law, seed, count) for law in _LAWS]
            many = _one_of_many(seed, count)
            steps = [short.share_found(ours, *one, seed, 10 * count) for one in short.STEPS]
        means = (np.mean([marks[key] for key in own if key in marks]) for own in groups.values())
        cells = [f"{one:.3f}" for one in means]
        shares = (f"{np.mean(one):.0%}" for one in (right, steps))
        rows.append([name, *cells, float(np.mean(laws)), many, *shares])
    columns = ["Taken out", *groups, "Shapes", "One of many", "Everyday", "Short"]
    table = reporting.Table("Ablation", columns, rows)
    name = "ablation-quick" if options.quick else "ablation"
    reporting.report(name, [table], table._asdict(), seeds=[seed], folder=options.output)
    if options.write_docs:
        reporting.publish("ablation", {"ablation": table.markdown()})
