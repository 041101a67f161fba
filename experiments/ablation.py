"""What each part of `detect` is worth: the same measures with one part taken out at a time."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

from experiments import reporting
from experiments.datasets import PAPER_SETS
from experiments.defaults import accuracy, false_alarms
from experiments.defaults.detectors import ours
from experiments.options import make_parser
from jaxcpd.deciding import pipeline, proposing, selecting, significance, tracks, views

_NOISES = ("Poisson(0.3)", "AR(1) 0.95", "Sine plus noise")
_real_peaks, _real_rhythm = proposing.peaks, pipeline.find_rhythm


def _random_peaks(own: list, heights: list[np.ndarray], least: float) -> list:
    """As many candidates at each lag, at places that ignore the data."""
    random, rows = np.random.default_rng(0), max(track.rows[-1] + track.lag for track in own)
    return [
        one._replace(row=int(random.integers(rows))) for one in _real_peaks(own, heights, least)
    ]


def _without_views(*names: str) -> AbstractContextManager:
    kept = {name: share for name, share in views.SHARES.items() if name not in names}
    return patch("jaxcpd.deciding.evidence.SHARES", kept | dict.fromkeys(names, 1e-300))


def _never_cyclic(scores: np.ndarray) -> Any:
    return _real_rhythm(scores)._replace(cyclic=False)


VARIANTS: dict[str, Callable[[], AbstractContextManager]] = {
    "Nothing": nullcontext,
    "The networks: candidates at random": partial(patch.object, proposing, "peaks", _random_peaks),
    "Forgetting": partial(patch.object, proposing, "_FORGETTING", 0.0),
    "All lags but one": partial(
        patch.object, tracks, "_doublings", lambda first, length: [max(first, length // 20)]
    ),
    "The tests: every candidate is reported": partial(
        patch.object, selecting, "significant", lambda contenders, *_: contenders
    ),
    "The allowance for dependence": partial(
        patch.object, significance, "dependence", lambda *_, **__: 1.0
    ),
    "The logistic tail": partial(
        patch.object,
        significance,
        "logistic_share",
        lambda line, place: line[:place].sum() ** 2 * len(line) / (place * (len(line) - place)),
    ),
    "Keeping what is beyond doubt": partial(patch.object, selecting, "_BEYOND_DOUBT", math.inf),
    "Cycles": partial(
        patch.multiple, pipeline, find_rhythm=_never_cyclic, slow_wave=lambda *_: None
    ),
    "A second look at the rhythm": partial(
        patch.object, pipeline, "_second_thoughts", lambda *_: None
    ),
    "Removing a trend": partial(patch.object, pipeline, "without_trend", lambda *_: None),
    "The cap on a score's noise": partial(patch.dict, proposing._LARGEST_UNIT, onnc=math.inf),
    "The spread view": partial(_without_views, "spread"),
    "The correlation view": partial(_without_views, "correlation"),
    "The recurring view": partial(_without_views, "recurring"),
    "The memory view": partial(_without_views, "memory"),
    "The size, slope and roughness views": partial(_without_views, "size", "slope", "roughness"),
    "The waveform view": partial(_without_views, "waveform"),
    "Placing by likelihood": partial(
        patch.object, pipeline, "place", lambda _, split, __: split.row
    ),
}


def _planted(seed: int, count: int) -> list[str]:
    """How often four planted cases, which the labelled sets lack, get the right answer."""
    random = np.random.default_rng(seed)
    steps, stretches, trends, crowds = random.standard_normal((4, count, 2000))
    steps[:, 100:] += 20
    for row in range(1000, 1150):
        stretches[:, row] = -0.8 * stretches[:, row - 1] + 0.6 * stretches[:, row]
    exact = [100 in found for found in ours(list(steps))]
    seen = [any(abs(row - 1000) < 50 for row in found) for found in ours(list(stretches))]
    silent = [not len(found) for found in ours(list(trends + np.linspace(0, 10, 2000)))]
    crowds += random.normal(0, 4, (count, 100)).repeat(20, axis=1)
    rows = np.arange(20, 2000, 20)
    crowded = [np.isin(rows, found).mean() for found in ours(list(crowds[: 1 + count // 4]))]
    return [f"{np.mean(hits):.0%}" for hits in (exact, seen, silent, crowded)]


def main(arguments: list[str]) -> None:
    parser = make_parser("ablation", __doc__, quick="a few series of each kind", page="decision.md")
    parser.add_argument("--seed", type=int, default=0, help="default: 0")
    options = parser.parse_args(arguments)
    if options.write_docs and options.quick:
        parser.error("--write-docs needs the full run. Leave out --quick.")
    sets, count = accuracy.available(options.seed, options.quick), 1 if options.quick else 40
    benchmarks = [name for name in accuracy.BENCHMARKS if name in sets]
    rows = []
    for name, variant in VARIANTS.items():
        reporting.notice(f"Without: {name}")
        with variant():
            marks = {key: accuracy.mark(ours, key, series) for key, series in sets.items()}
            alarms = [false_alarms.rate(ours, kind, options.seed, count) for kind in _NOISES]
            planted = _planted(options.seed, count)
        scores = [float(np.mean([marks[key] for key in PAPER_SETS if key in marks]))]
        scores += [marks[key] for key in benchmarks]
        rows.append([name, *(f"{one:.3f}" for one in scores), f"{np.mean(alarms):.0%}", *planted])
    columns = ["Taken out", "Mean F1", *map(str.upper, benchmarks), "False alarms"]
    columns += ["Exact step", "Short memory", "Trend", "Crowded"]
    table = reporting.Table("Ablation", columns, rows)
    name = "ablation-quick" if options.quick else "ablation"
    reporting.report(name, [table], table._asdict(), seeds=[options.seed], folder=options.output)
    if options.write_docs:
        reporting.rewrite_blocks(reporting.DOCS / "decision.md", {"ablation": table.markdown()})
