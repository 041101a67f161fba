"""How well the changes of labelled series are found and placed."""

from functools import partial

import numpy as np

from experiments import datasets, reporting
from experiments.datasets import PAPER_SETS, Labelled
from experiments.defaults.detectors import PEERS, Detector, ours
from experiments.defaults.false_alarms import KINDS
from experiments.reporting import Table

BENCHMARKS = ("tssb", "tcpd")


def available(seed: int, quick: bool) -> dict[str, list[Labelled]]:
    """The sets whose files are there. The others are named on standard error."""
    loaded = {}
    for name in ("mean_jumps", "tcpd") if quick else (*PAPER_SETS, *BENCHMARKS):
        try:
            loaded[name] = datasets.load(name, seed)[: 2 if quick else None]
        except datasets.MissingData as error:
            reporting.notice(f"Skipped {name}: {error}")
    return loaded


def mark(detector: Detector, name: str, series: list[Labelled]) -> float:
    """Mean covering on the two benchmarks, and mean F1 on the paper's sets."""
    measure = "covering" if name in BENCHMARKS else "f1"
    answers = zip(series, detector([one.values for one in series]), strict=True)
    return float(np.mean([datasets.evaluate(name, *answer)[measure] for answer in answers]))


def table(seed: int, quick: bool) -> Table:
    detectors: dict[str, Detector] = {"jaxcpd": ours}
    detectors |= {'with `method="onnr"`': partial(ours, method="onnr"), **PEERS}
    marks = {}
    for name, series in available(seed, quick).items():
        reporting.notice(f"Accuracy on {name}")
        marks[name] = [mark(detector, name, series) for detector in detectors.values()]
    paper = {f"{name}, F1": marks[name] for name in PAPER_SETS if name in marks}
    lines = paper | {f"**Mean F1 of these {len(paper)}**": np.mean(list(paper.values()), axis=0)}
    lines |= {f"**{name.upper()}, covering**": marks[name] for name in BENCHMARKS if name in marks}
    rows = [[name, *(f"{value:.3f}" for value in values)] for name, values in lines.items()]
    return Table("Labelled series", ["Data set", *detectors], rows)


def placement_table(seed: int, quick: bool) -> Table:
    count = 4 if quick else 200
    rows: list[list] = []
    for name in ("Gaussian", "Student t(3)", "AR(1) 0.7", "Sine plus noise"):
        reporting.notice(f"Placing a step in {name}")
        random = np.random.default_rng([seed, len(rows)])
        steps = random.integers(400, 1600, count)
        batch = [KINDS[name](random, 2000) for _ in steps]
        for series, step in zip(batch, steps, strict=True):
            series[step:] += 3 * series.std()
        found = ours(batch)
        errors = [
            min((abs(row - step) for row in own), default=np.inf)
            for own, step in zip(found, steps, strict=True)
        ]
        middle, most = np.quantile(errors, [0.5, 0.95], method="higher")
        single = np.mean([len(own) == 1 for own in found])
        rows.append([name, f"{middle:.0f}", f"{most:.0f}", f"{single:.0%}"])
    columns = ["Noise", "Median error, rows", "95% within", "Exactly one report"]
    return Table("A step of three standard deviations", columns, rows)
