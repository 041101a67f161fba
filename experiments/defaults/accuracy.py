"""How well the changes of labelled series are found and placed."""

from functools import partial

import numpy as np

import jaxcpd
from experiments import datasets, reporting
from experiments.datasets import PAPER_SETS, Labelled
from experiments.datasets.folders import FOLDERS, SWITCHING
from experiments.defaults.detectors import (
    PENALTIES,
    Detector,
    change_forest,
    kernel_cpd,
    moving_window,
    ours,
)
from experiments.defaults.false_alarms import KINDS
from experiments.defaults.kept import Kept
from experiments.reporting import Table

COLLECTIONS = ("tcpd", "latency", "skab", "utsa", "mocap", *FOLDERS)


def available(seed: int, quick: bool) -> dict[str, list[Labelled]]:
    """The sets whose files are there. The others are named on standard error."""
    loaded = {}
    for name in (
        ("mean_jumps", "tcpd") if quick else (*PAPER_SETS, "tssb", *COLLECTIONS, *SWITCHING)
    ):
        try:
            loaded[name] = datasets.load(name, seed)[: 2 if quick else None]
        except datasets.MissingData as error:
            reporting.notice(f"Skipped {name}: {error}")
    return loaded


def mark(detector: Detector, name: str, series: list[Labelled]) -> float:
    """Mean F1 on the paper's sets, and mean covering on the others."""
    measure = "f1" if name in PAPER_SETS else "covering"
    answers = zip(series, detector([one.values for one in series]), strict=True)
    return float(np.mean([datasets.evaluate(name, *answer)[measure] for answer in answers]))


def _peers(name: str, series: list[Labelled], penalties: tuple[float, ...]) -> list[float]:
    kernel = [mark(partial(kernel_cpd, penalty=one), name, series) for one in penalties]
    others = [mark(peer, name, series) for peer in (change_forest, moving_window)]
    return [kernel[0], max(kernel), *others]


def table(seed: int, quick: bool, kept: Kept) -> Table:
    penalties, sets = PENALTIES[: 2 if quick else None], available(seed, quick)
    lines: dict = {}
    for names in (PAPER_SETS, ("tssb",), COLLECTIONS, SWITCHING):
        found, measure = {}, "F1" if names is PAPER_SETS else "covering"
        for name in (name for name in names if name in sets):
            reporting.notice(f"Accuracy on {name}")
            own = [mark(partial(ours, method=one), name, sets[name]) for one in ("onnc", "onnr")]
            label = f"{name}, {measure}"
            found[label] = own + kept.last(label, 4, partial(_peers, name, sets[name], penalties))
        lines |= found
        if len(found) > 1:
            lines[f"**Mean {measure} of these {len(found)}**"] = np.mean([*found.values()], axis=0)
    rows = [[name, *(f"{value:.3f}" for value in values)] for name, values in lines.items()]
    columns = ["jaxcpd", '`"onnr"`', "KernelCPD", "at its best", "changeforest", "MovingWindow"]
    return Table("Labelled series", ["Data set", *columns], rows)


def placement_table(seed: int, quick: bool) -> Table:
    count = 4 if quick else 400
    cases = [
        (name, 3.0, 2000) for name in ("Gaussian", "Student t(3)", "AR(1) 0.7", "Sine plus noise")
    ]
    rows: list[list] = []
    for name, size, length in [*cases, ("Gaussian", 0.8, 600), ("AR(1) 0.7", 1.0, 2000)]:
        reporting.notice(f"Placing a step in {name}")
        random = np.random.default_rng([seed, len(rows)])
        steps = random.integers(length // 5, 4 * length // 5, count)
        batch = [KINDS[name](random, length) for _ in steps]
        for series, step in zip(batch, steps, strict=True):
            series[step:] += size * series.std()
        results, errors, held, widths = jaxcpd.detect_many(batch), [], [], []
        for found, step in zip(results, steps, strict=True):
            change = max(found.changes, key=lambda one: one.strength, default=None)
            errors.append(abs(change.row - step) if change else np.inf)
            first, last = change.row_interval if change else (0, -1)
            held.append(first <= step <= last)
            widths.append(last - first + 1)
        middle, most = np.quantile(errors, [0.5, 0.95], method="higher")
        single = np.mean([len(found.change_points) == 1 for found in results])
        cells = (
            f"{middle:.0f}",
            f"{most:.0f}",
            f"{single:.0%}",
            f"{np.mean(held):.0%}",
            f"{np.median(widths):.0f}",
        )
        rows.append([f"{size:g}σ in {length:,} rows, {name}", *cells])
    columns = [
        "Step",
        "Median error",
        "95% within",
        "One report",
        "In `row_interval`",
        "Median width",
    ]
    return Table("Placing a step, in rows", columns, rows)
