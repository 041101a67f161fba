"""What each part of `detect` is worth: the same measures with one part taken out at a time."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from unittest.mock import patch

import flax.linen as nn
import jax
import numpy as np

import jaxcpd
from experiments import reporting
from experiments.datasets import PAPER_SETS
from experiments.defaults import accuracy, everyday, false_alarms, shapes
from experiments.defaults.detectors import Detector, ours
from experiments.options import make_parser
from jaxcpd.deciding import constants, pipeline

_NOISES = ("Gaussian", "Poisson(0.3)", "AR(1) 0.95", "Sine plus noise")
_LAWS = ("shared size", "square of another", "two humps", "quadratic map", "copy, 2 rows late")
NEVER = 1e6  # as a cost or a bar


class _Constant(nn.Module):
    @nn.compact
    def __call__(self, rows: jax.Array) -> jax.Array:
        return self.param("output", nn.initializers.zeros, ()) + 0 * rows[:, 0]


BLIND = jaxcpd.ONNC(network=_Constant())


def tuned(**values: float) -> AbstractContextManager:
    return patch.object(constants, "TUNING", constants.TUNING._replace(**values))


VARIANTS: dict[str, Callable[[], AbstractContextManager]] = {
    "Nothing": tuned,
    "The networks' learning": partial(tuned, learning_rate=0),
    "Forgetting": partial(tuned, memory=NEVER),
    "Muting restless channels": partial(tuned, restless=NEVER),
    "The tests of spread": partial(tuned, spread_cost=NEVER),
    "The tests of pairs": partial(tuned, correlation_cost=NEVER),
    "The tests of all channels at once": partial(tuned, joint_cost=NEVER),
    "The recurring direction": partial(tuned, recurring_cost=NEVER),
    "The whole series' dependence": partial(tuned, floor=0),
    "Telling crowded steps from dependence": partial(tuned, peaked=NEVER),
    "The allowance for tails": partial(tuned, tails=0),
    "Trends": partial(tuned, line_margin=-NEVER, curve_margin=NEVER, stair_cost=-NEVER),
    "Seasons": partial(patch, "jaxcpd.deciding.rhythm._next_period", lambda _: None),
    "The waveform": partial(patch.object, pipeline, "as_motion", lambda *_: None),
    "Keeping what is beyond doubt": partial(tuned, beyond_doubt=NEVER),
    "The second round": partial(tuned, rounds=1),
    "Placing by likelihood": partial(tuned, placing=0),
    "Leaving small changes out": partial(
        tuned, row_share=0, clean_share=0, waveform_share=0, dwarfed=0
    ),
}


def _crowded(seed: int, count: int) -> float:
    """The F1 when the level is drawn anew every 20 rows."""
    random, rows = np.random.default_rng(seed), np.arange(20, 2000, 20)
    batch = random.normal(size=(count, 2000)) + random.normal(0, 4, (count, 100)).repeat(20, axis=1)
    return float(np.mean([jaxcpd.metrics.f1(rows, found, margin=3) for found in ours(list(batch))]))


def _shapes(detector: Detector, seed: int, count: int) -> float:
    return float(np.mean([shapes.mark(detector, law, seed, count) for law in _LAWS]))


def main(arguments: list[str]) -> None:
    parser = make_parser("ablation", __doc__, quick="a few series of each kind", page="decision.md")
    parser.add_argument("--seed", type=int, default=0, help="default: 0")
    options = parser.parse_args(arguments)
    if options.write_docs and options.quick:
        parser.error("--write-docs needs the full run. Leave out --quick.")
    sets, count, seed = (
        accuracy.available(options.seed, options.quick),
        1 if options.quick else 10,
        options.seed,
    )
    groups = {"Paper": PAPER_SETS, "TSSB, TCPD": accuracy.BENCHMARKS, "Field": accuracy.FIELD}
    groups = {title: names for title, names in groups.items() if sets.keys() & names}
    rows: list[list] = []
    for name, variant in VARIANTS.items():
        reporting.notice(f"Without: {name}")
        with variant():
            marks = {key: accuracy.mark(ours, key, series) for key, series in sets.items()}
            right = np.mean(
                [everyday.share_right(ours, case, seed, 2 * count) for case in everyday.CASES]
            )
            alarms = np.mean([false_alarms.rate(ours, kind, seed, 10 * count) for kind in _NOISES])
            planted = _shapes(ours, seed, count), _crowded(seed, count)
        means = (
            np.mean([marks[key] for key in names if key in marks]) for names in groups.values()
        )
        rows.append(
            [name, *(f"{one:.3f}" for one in means), *planted, f"{right:.0%}", f"{alarms:.0%}"]
        )
    blind = _shapes(partial(ours, method=BLIND), seed, count)
    rows.insert(2, ["The networks' input", *[None] * len(groups), blind, None, None, None])
    columns = ["Taken out", *groups, "Shapes", "Crowded", "Everyday", "False alarms"]
    table = reporting.Table("Ablation", columns, rows)
    name = "ablation-quick" if options.quick else "ablation"
    reporting.report(name, [table], table._asdict(), seeds=[seed], folder=options.output)
    if options.write_docs:
        reporting.rewrite_blocks(reporting.DOCS / "decision.md", {"ablation": table.markdown()})
