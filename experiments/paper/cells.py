"""One cell of the tables: one method on one data set, drawn with one seed."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from experiments.datasets.labelled import Labelled, one_per_transit
from experiments.paper import methods, own_methods, stored
from experiments.paper.baselines import Grid
from jaxcpd import metrics

Cell = dict[str, Any]
Marks = dict[str, Any]  # by metric, an array of series × settings


class Protocol(NamedTuple):
    """How one data set is run and marked."""

    lag: int
    margin: float  # a detection this far from a change, or further, misses it
    quick: bool


def compute(
    folder: Path,
    name: str,
    method: str,
    series: Sequence[Labelled],
    protocol: Protocol,
    *,
    seed: int,
    fresh: bool,
) -> Cell:
    """Marks by series and setting, for the series as they are and with their rows shuffled."""
    random, lag = np.random.default_rng(seed), protocol.lag
    batch = [one.values for one in series] + [random.permutation(one.values) for one in series]
    if own_methods.is_own(method):  # never stored, since nothing tells when its code has changed
        grids = own_methods.run(method, batch, lag, seed)
    else:
        grids = stored.grids(
            folder / f"{name}-{method}-seed{seed}.json",
            lambda: methods.run(method, batch, lag, seed, protocol.quick),
            stored.fingerprint(batch, lag, methods.sources(method)),
            fresh=fresh,
        )
    cell: Cell = {"series": [one.name for one in series], "settings": list(grids[0])}
    for kind, part in (("real", grids[: len(series)]), ("shuffled", grids[len(series) :])):
        marks = np.array(
            [_mark(name, *pair, protocol.margin) for pair in zip(series, part, strict=True)]
        )
        cell[kind] = {"f1": marks[..., 0], "rand_index": marks[..., 1]}
    cell["chosen"] = [cell["settings"][index] for index in choose(cell["real"], per_series=True)]
    cell["found"] = [grid[setting] for grid, setting in zip(grids, cell["chosen"], strict=False)]
    return cell


def choose(marks: Marks, *, per_series: bool) -> np.ndarray:
    """Each series' setting, by the paper's rule: the highest Rand index."""
    rand_index = np.array(marks["rand_index"])
    if per_series:
        return rand_index.argmax(axis=1)
    return np.full(len(rand_index), rand_index.mean(axis=0).argmax())


def chosen_marks(marks: Marks, metric: str, *, per_series: bool = True) -> np.ndarray:
    """One figure a series, at the setting that `choose` gives."""
    settings = choose(marks, per_series=per_series)
    return np.array(marks[metric])[np.arange(len(settings)), settings]


def summary(cell: Cell) -> dict[str, Any]:
    """Each series at its chosen setting."""
    return {key: cell[key] for key in ("series", "chosen", "found")} | {
        kind: {metric: chosen_marks(cell[kind], metric) for metric in cell[kind]}
        for kind in ("real", "shuffled")
    }


def _mark(name: str, one: Labelled, grid: Grid, margin: float) -> list[tuple[float, float]]:
    @functools.cache  # many settings give the same answer
    def mark(points: tuple[int, ...]) -> tuple[float, float]:
        true, found = one.change_points, one_per_transit(points) if name == "kepler" else points
        f1 = metrics.f1(true, found, margin=margin)
        return f1, metrics.rand_index(true, found, len(one.values))

    return [mark(tuple(points.tolist())) for points in grid.values()]
