"""From cells to the paper's tables, with chance levels, and a verdict on each published value."""

from collections.abc import Mapping, Sequence

import numpy as np

from experiments.datasets import PAPER_SETS
from experiments.paper import published
from experiments.paper.cells import Cell, chosen_marks
from experiments.reporting import Table

Cells = Mapping[str, Mapping[str, Sequence[Cell]]]  # by data set, then by method, then by seed
_TITLES = {"f1": "F1", "rand_index": "Rand index"}
_DIGITS = {"f1": 2, "rand_index": 3}
_KINDS = ("real", "shuffled")


def quality(cells: Cells, metric: str, *, per_series: bool) -> Table:
    """Each entry is `mean ± deviation over seeds [chance]`, above the published value."""
    methods = list(next(iter(cells.values())))
    digits = _DIGITS[metric]
    rows: list[list] = []

    def entry(names: list[str], method: str) -> str:
        real, chance = (
            np.mean([_means(cells[name][method], metric, kind, per_series) for name in names], 0)
            for kind in _KINDS
        )
        spread = f" ± {real.std(ddof=1):.{digits}f}" if len(real) > 1 else ""
        return f"{real.mean():.{digits}f}{spread} [{chance.mean():.{digits}f}]"

    for name in cells:
        rows.append([name, *(entry([name], method) for method in methods)])
        if per_series and name in PAPER_SETS:
            rows.append(["*published*", *(published.value(metric, name, m) for m in methods)])
    if names := [name for name in cells if name in PAPER_SETS]:
        rows.append([f"**mean of {len(names)}**", *(entry(names, method) for method in methods)])
    choice = "series" if per_series else "data set"
    return Table(f"{_TITLES[metric]}, settings chosen per {choice}", ["Data set", *methods], rows)


def reproduces(seeds: Sequence[Cell], name: str, method: str) -> bool:
    """Whether both unrounded means over seeds reach the published ones, less the tolerance."""
    return all(
        _means(seeds, metric).mean() >= (target or 0) - tolerance - 1e-12
        for metric, tolerance in published.TOLERANCE.items()
        for target in [published.value(metric, name, method)]
    )


def verdict(cells: Cells) -> Table:
    """On how many sets each method reproduces the paper, and beats every baseline that was run."""
    names = [name for name in cells if name in PAPER_SETS]
    methods = [method for method in next(iter(cells.values())) if method in published.METHODS]

    def f1(name: str, method: str, kind: str = "real") -> float:
        return float(_means(cells[name][method], "f1", kind).mean())

    def above_chance(name: str, method: str) -> float:
        return f1(name, method) - f1(name, method, "shuffled")

    rows = []
    for method in methods if names else []:
        column = {name: cells[name][method] for name in names}
        misses = [name for name in names if not reproduces(column[name], name, method)]
        alone = np.array([[reproduces([cell], n, method) for cell in column[n]] for n in names])
        some = [name for name, on in zip(names, alone, strict=True) if not on.all()]
        missed = ", ".join(name if name in misses else f"({name})" for name in some)
        rivals = [other for other in methods if other != method and other not in published.OURS]
        wins = [
            sum(all(by(name, method) > by(name, rival) for rival in rivals) for name in names)
            if rivals and method in published.OURS
            else None
            for by in (f1, above_chance)
        ]
        counts = f"{len(names) - len(misses)} of {len(names)}", ", ".join(map(str, alone.sum(0)))
        rows.append([method, *counts, missed or None, *wins])
    columns = ["Method", "Reproduced", "By seed", "Missed (on some seeds)"]
    columns += ["F1 above every baseline", "Also after subtracting chance"]
    return Table("Against the published values", columns, rows)


def with_other_columns(table: Table, markdown: str) -> Table:
    """`table`, with the columns of an earlier printing for the methods that it lacks."""
    lines = [[cell.strip() for cell in line.split("|")[1:-1]] for line in markdown.split("\n")]
    header, _, *body = filter(None, lines)
    if [row[0] for row in body] != [row[0] for row in table.rows]:
        raise ValueError(f"The data sets in {table.title!r} have changed. Run every method.")
    columns = dict(zip(header, zip(*body, strict=True), strict=True))
    columns |= zip(table.columns, zip(*table.rows, strict=True), strict=True)
    return Table(table.title, list(columns), list(zip(*columns.values(), strict=True)))


def _means(
    seeds: Sequence[Cell], metric: str, kind: str = "real", per_series: bool = True
) -> np.ndarray:
    """One mean over series for each seed."""
    marks = (chosen_marks(cell[kind], metric, per_series=per_series) for cell in seeds)
    return np.array([by_series.mean() for by_series in marks])
