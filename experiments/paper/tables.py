"""From cells to the paper's tables, with chance levels, and a verdict on each published value."""

from collections.abc import Mapping, Sequence

import numpy as np

from experiments.datasets import PAPER_SETS, Labelled, evaluate
from experiments.paper import published
from experiments.paper.cells import Cell, chosen_marks
from experiments.reporting import Table
from jaxcpd import metrics

Cells = Mapping[str, Mapping[str, Cell]]  # by data set, then by method
_TITLES = {"f1": "F1", "rand_index": "Rand index"}
_DIGITS = {"f1": 2, "rand_index": 3}


def quality(cells: Cells, metric: str, *, per_series: bool) -> Table:
    """Each entry is `mean ± standard error [chance]`, with the published value in the row below."""
    methods = list(next(iter(cells.values())))
    digits = _DIGITS[metric]
    rows: list[list] = []

    def marks(name: str, method: str, kind: str) -> np.ndarray:
        return chosen_marks(cells[name][method][kind], metric, per_series=per_series)

    for name in cells:
        row = [name]
        for method in methods:
            real, chance = marks(name, method, "real"), marks(name, method, "shuffled").mean()
            error = f" ± {real.std(ddof=1) / len(real) ** 0.5:.{digits}f}" if len(real) > 1 else ""
            row.append(f"{real.mean():.{digits}f}{error} [{chance:.{digits}f}]")
        rows.append(row)
        if per_series and name in PAPER_SETS:
            rows.append(["*published*", *(published.value(metric, name, m) for m in methods)])
    if names := [name for name in cells if name in PAPER_SETS]:
        row = [f"**mean of {len(names)}**"]
        for method in methods:
            means = [np.mean([marks(n, method, k).mean() for n in names]) for k in _KINDS]
            row.append(f"{means[0]:.{digits}f} [{means[1]:.{digits}f}]")
        rows.append(row)
    choice = "series" if per_series else "data set"
    return Table(f"{_TITLES[metric]}, settings chosen per {choice}", ["Data set", *methods], rows)


_KINDS = ("real", "shuffled")


def reproduces(cell: Cell, name: str, method: str) -> bool:
    """Whether both unrounded means reach the published ones, less the tolerance."""
    return all(
        chosen_marks(cell["real"], metric).mean() >= (target or 0) - tolerance - 1e-12
        for metric, tolerance in published.TOLERANCE.items()
        for target in [published.value(metric, name, method)]
    )


def verdict(cells: Cells) -> Table:
    """On how many sets each method reproduces the paper, and beats every baseline that was run."""
    names = [name for name in cells if name in PAPER_SETS]
    methods = [method for method in next(iter(cells.values())) if method in published.METHODS]

    def f1(name: str, method: str, kind: str = "real") -> float:
        return float(chosen_marks(cells[name][method][kind], "f1").mean())

    def above_chance(name: str, method: str) -> float:
        return f1(name, method) - f1(name, method, "shuffled")

    rows = []
    for method in methods:
        misses = [name for name in names if not reproduces(cells[name][method], name, method)]
        rivals = [other for other in methods if other != method and other not in published.OURS]
        wins = [
            f"{sum(all(by(n, method) > by(n, r) for r in rivals) for n in names)} of {len(names)}"
            if rivals and method in published.OURS
            else None
            for by in (f1, above_chance)
        ]
        reproduced = f"{len(names) - len(misses)} of {len(names)}"
        rows.append([method, reproduced, ", ".join(misses) or None, *wins])
    columns = ["Method", "Reproduced", "Missed", "F1 above every baseline", "The same, less chance"]
    return Table("Against the published values", columns, rows)


def misses(cells: Cells, data: Mapping[str, Sequence[Labelled]]) -> Table:
    """Where ONNC or ONNR falls short: whether for too many peaks, misplaced ones or the choice."""
    rows = []
    for name, row in cells.items():
        for method in published.OURS:
            if method in row and not reproduces(row[method], name, method):
                cell = row[method]
                pairs = zip(data[name], cell["found"], strict=True)
                causes = np.mean([_causes(name, one, found) for one, found in pairs], axis=0)
                f1 = chosen_marks(cell["real"], "f1").mean()
                by_f1 = np.max(cell["real"]["f1"], axis=1).mean()
                rows.append([name, method, published.value("f1", name, method), f1, *causes, by_f1])
    columns = ["Data set", "Method", "Published F1", "F1", "Peaks a change", "Recall"]
    columns += ["F1, true count", "F1, margin 100", "F1, chosen by F1"]
    return Table("The misses of ONNC and ONNR", columns, rows)


def _causes(name: str, one: Labelled, sharpest_first: list[int]) -> list[float]:
    true = one.change_points
    return [
        len(sharpest_first) / max(len(true), 1),
        metrics.recall(true, sharpest_first),
        evaluate(name, one, sharpest_first[: len(true)])["f1"],
        metrics.f1(true, sharpest_first, margin=100),
    ]
