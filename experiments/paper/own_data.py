"""A labelled folder, or a collection, as one data set of the paper's protocol."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from experiments import reporting
from experiments.datasets import BadData, Labelled
from experiments.paper.methods import SEARCHES
from jaxcpd.io.labelled_folder import FolderError, read_labelled_folder

# ruptures needs room for the grid's 40 changes, and its rbf cost holds rows² numbers.
_FEWEST_FOR_RUPTURES, _MOST_FOR_RUPTURES = 205, 10_000


def name_of(folder: Path) -> str:
    """The prefix keeps a folder called `kepler` from passing for the paper's set."""
    return f"data-{folder.resolve().name}"


def load(folder: Path, lag: int, methods: Sequence[str]) -> list[Labelled]:
    try:
        labelled = read_labelled_folder(folder, notify=reporting.notice)
    except FolderError as error:
        raise BadData(str(error)) from None
    series = []
    for name, (recording, change_points) in labelled.items():
        values = np.asarray(recording.rows, np.float64)
        series.append(Labelled(name, values, np.array(change_points, int)))
    return checked(series, str(folder), lag, methods)


def checked(
    series: list[Labelled], source: str, lag: int, methods: Sequence[str]
) -> list[Labelled]:
    """Raises `BadData` at once for a series on which a method would fail later."""
    for one in series:
        if problem := _problem(one.values, lag, methods):
            raise BadData(f"Series {one.name!r} in {source} {problem}")
    return series


def _problem(values: np.ndarray, lag: int, methods: Sequence[str]) -> str | None:
    rows = len(values)
    if set(methods) != {"detect"} and not np.isfinite(values).all():
        row = np.argwhere(~np.isfinite(values))[0, 0]
        return f"lacks a value at row {row}. The paper's methods need them all: fill the gaps."
    if rows < 3 * lag:
        return f"has {rows} rows, fewer than three lags. Pass a smaller --lag."
    if SEARCHES.keys() & methods and not _FEWEST_FOR_RUPTURES <= rows <= _MOST_FOR_RUPTURES:
        return (
            f"has {rows:,} rows, and Binseg, Pelt and Window take {_FEWEST_FOR_RUPTURES} to "
            f"{_MOST_FOR_RUPTURES:,}. Leave them out with --methods RuLSIF ONNC ONNR."
        )
    return None
