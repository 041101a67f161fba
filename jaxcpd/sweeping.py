"""`sweep`: the paper's grid search, marked against the true change points."""

import dataclasses
import itertools
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from jaxcpd import metrics
from jaxcpd.arrays import NamedRows, as_named_rows
from jaxcpd.batch.scaling import Scaling
from jaxcpd.batch.scores import check_kind
from jaxcpd.batch.trials import Trial, peaks_of_trials
from jaxcpd.kernel.checks import number_between, random_seed
from jaxcpd.kernel.configuration import Configuration
from jaxcpd.kernel.peaks import check_threshold
from jaxcpd.progress import progress as progress_bar
from jaxcpd.text import counted, listed, say

if TYPE_CHECKING:
    import pandas as pd

_MARKS = ("f1", "rand_index", "covering")

Run = tuple[Configuration, int]  # and its seed


def sweep(
    algorithm: Configuration,
    series: Any,
    true: Any,
    *,
    margin: float = 50,
    scaling: Scaling = "start",
    progress: bool = True,
    by_series: bool = False,
    **grid: Iterable[Any],
) -> "pd.DataFrame":
    """Try every combination of the settings in `grid`, and give a frame with a row for each.

    The columns are the settings, then `f1`, `rand_index` and `covering`, each a mean over the
    series. They are NaN for a setting at which training diverged. The change points are those of
    `change_points(..., threshold=0)`: every peak counts, as in the paper. The best row flatters
    the method, since it was chosen on the labels; run shuffled series to see by how much.

    Args:
        algorithm: an `ONNC`, `ONNR` or `Offline`. It supplies the settings that do not vary.
        series: one series, or a list or dict of them.
        true: their change points, arranged in the same way.
        margin: as in `metrics.f1`.
        scaling: as in `score`.
        progress: show it on standard error.
        by_series: give a row for each setting and series, with its key or place in `series`.
        **grid: a list of values for any of the algorithm's settings, for `seed`, and for the
            `threshold` of `peaks`. Series, rates and seeds run side by side in one program.
    """
    import pandas as pd

    check_kind(algorithm)
    margin = number_between("margin", margin, 0.0)
    batch = as_named_rows(series)
    labels = _labels(batch, true)
    settings = _combinations(algorithm, grid)
    runs: dict[Run, list[tuple[int, float]]] = {}  # thresholds share their scores
    for row, setting in enumerate(settings):
        own = dict(setting)
        seed, threshold = random_seed(own.pop("seed", 0)), check_threshold(own.pop("threshold", 0))
        varied = dataclasses.replace(algorithm, **own)
        check_kind(varied)
        runs.setdefault((varied, seed), []).append((row, threshold))

    steps = list(itertools.product(_by_program(runs), range(len(labels))))
    trials = (
        Trial(one, batch.rows[place], batch.names[place], seed) for (one, seed), place in steps
    )
    results: Iterable[Any] = peaks_of_trials(trials, scaling)
    results = _with_progress(results, len(steps)) if progress else results
    marks = np.full((len(settings), len(labels), len(_MARKS)), np.nan)
    for (trial, peaks), (run, place) in zip(results, steps, strict=True):
        for row, threshold in [] if peaks is None else runs[run]:
            marks[row, place] = _mark(labels[place], peaks.above(threshold), trial, margin)

    means = marks.mean(axis=1)
    if diverged := int(np.isnan(means[:, 0]).sum()):
        warnings.warn(
            f"Training diverged at {counted(diverged, 'setting')}, whose marks are NaN. Lower the "
            "learning rate, or pass scaling='window'.",
            RuntimeWarning,
            stacklevel=2,
        )
    if by_series:
        keys = range(len(labels)) if batch.keys is None else batch.keys
        settings = [setting | {"series": key} for setting in settings for key in keys]
        means = marks.reshape(-1, len(_MARKS))
    return pd.DataFrame(settings).assign(**dict(zip(_MARKS, means.T, strict=True)))


def _combinations(algorithm: Configuration, grid: Mapping[str, Any]) -> list[dict[str, Any]]:
    known = [*(field.name for field in dataclasses.fields(algorithm)), "seed", "threshold"]
    lists = []
    for name, values in grid.items():
        if name not in known:
            raise TypeError(f"There is no setting {name!r}. Pass any of {listed(known, 20)}.")
        several = isinstance(values, Iterable) and getattr(values, "ndim", 1) > 0
        lists.append(list(values) if several and not isinstance(values, str) else [])
        if not lists[-1]:
            raise ValueError(f"{name} is {values!r}. Pass a list of one or more values to try.")
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*lists)]


def _labels(batch: NamedRows, true: Any) -> list[Any]:
    if not batch.rows:
        raise ValueError("There are no series. Pass one or more.")
    if batch.keys is not None:
        if not isinstance(true, Mapping) or true.keys() != set(batch.keys):
            raise ValueError("series is a dict, so pass true as a dict with the same keys.")
        labels = [true[key] for key in batch.keys]
    else:
        labels = list(true) if isinstance(true, Iterable) and not batch.single else [true]
    if len(labels) != len(batch.rows):
        raise ValueError(
            f"true has {len(labels)} entries for {len(batch.rows)} series. Pass a list of change "
            "points for each series."
        )
    for name, rows, points in zip(batch.names, batch.rows, labels, strict=True):
        try:
            metrics.covering(points, [], len(rows))  # now, and not after minutes of work
        except ValueError as error:
            raise ValueError(f"{name} has labels that cannot be used. {error}") from None
    return labels


def _by_program(runs: Iterable[Run]) -> list[Run]:
    """Runs that can share a `vmap` come together, so that they fall into the same batches."""
    groups: dict[Any, list[Run]] = {}
    for run in runs:
        groups.setdefault(jax.tree.structure(run[0]), []).append(run)
    return list(itertools.chain(*groups.values()))


def _mark(true: Any, found: list[int], trial: Trial, margin: float) -> tuple[float, ...]:
    return (
        metrics.f1(true, found, margin=margin),
        metrics.rand_index(true, found, len(trial.rows)),
        metrics.covering(true, found, len(trial.rows)),
    )


def _with_progress(results: Iterable[Any], total: int) -> Iterator[Any]:
    say(f"sweep: {counted(total, 'score')} to compute")
    with progress_bar("sweep", total, "scores") as advance:
        for result in results:
            advance(1)
            yield result
