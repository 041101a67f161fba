"""`change_points`: the paper's method from end to end, with a threshold that sees no labels."""

import itertools
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from jaxcpd.arrays import as_named_rows, check_finite
from jaxcpd.kernel.checks import number_between, random_seed, whole_number
from jaxcpd.kernel.configuration import Configuration
from jaxcpd.picking import permutation
from jaxcpd.picking.peaks import Peaks, check_threshold
from jaxcpd.picking.trials import Trial, peaks_of_trials
from jaxcpd.running.scaling import Scaling
from jaxcpd.running.scores import check_kind

_FALSE_ALARM = 0.05
_LEAST_FALSE_ALARM = 1e-4  # 24,999 copies of each series


def change_points(
    algorithm: Configuration,
    series: Any,
    *,
    false_alarm: float | None = None,
    block: int = 1,
    threshold: float | None = None,
    scaling: Scaling = "start",
    seed: int = 0,
) -> Any:
    """The first row of each new segment: the significant `peaks` of the aligned score.

    Shuffled copies of the series, which hold no change, show how high peaks get by chance. That
    assumes that rows are independent between changes. Dependent rows get false reports, and a
    warning, unless `block` is passed; `detect` allows for them by itself.

    Args:
        algorithm: an `ONNC`, `ONNR` or `Offline`, such as `ONNC.recommended(lag=100)`.
        series: one series, which gives a list of rows. A list of series or an array
            `(series, rows, channels)` gives a list of such lists, and a dict gives a dict.
        false_alarm: at most the chance that a series with no change gets any report; 0.05 if not
            given. Each series is scored 2.5 / `false_alarm` times.
        block: shuffle runs of this many rows. Choose it well above the reach of the dependence,
            and well below the lag.
        threshold: a height for `peaks`, in place of the shuffling.
        scaling: as in `score`.
        seed: draws the first weights and the shuffles.
    """
    check_kind(algorithm)
    seed, block = random_seed(seed), whole_number("block", block)
    if threshold is not None and (false_alarm is not None or block != 1):
        raise ValueError(
            "threshold replaces the shuffling, so false_alarm and block would be ignored. Pass "
            "one or the other."
        )
    threshold = None if threshold is None else check_threshold(threshold)
    level = _FALSE_ALARM if false_alarm is None else false_alarm
    level = number_between("false_alarm", level, _LEAST_FALSE_ALARM, 1.0, allow_low=True)
    copies = permutation.copies_needed(level) if threshold is None else 0
    batch = as_named_rows(series)
    for name, rows in zip(batch.names, batch.rows, strict=True):
        _check_length(algorithm, name, rows, block)
        check_finite(rows, name)

    def trials() -> Iterator[Trial]:
        for name, rows in zip(batch.names, batch.rows, strict=True):
            yield Trial(algorithm, rows, name, seed)
            generator = np.random.default_rng(seed)  # anew, so that batch mates do not matter
            for _ in range(copies):
                copy = permutation.shuffled(rows, block, generator)
                yield Trial(algorithm, copy, f"{name}, shuffled,", seed)

    found, results = [], _without_divergence(peaks_of_trials(trials(), scaling))
    for own in results:
        null = list(itertools.islice(results, copies))
        found.append(
            permutation.significant(own, null, level) if threshold is None else own.above(threshold)
        )
    if copies and block == 1:
        _warn_of_dependence(itertools.compress(zip(batch.names, batch.rows, strict=True), found))
    return batch.like_input(found)


def _check_length(algorithm: Configuration, name: str, rows: np.ndarray, block: int) -> None:
    needed = max(algorithm._first_step, 3 * algorithm.lag)
    if len(rows) < needed:
        raise ValueError(
            f"{name} has shape {rows.shape}, too short for lag={algorithm.lag}: a peak needs "
            f"{needed} rows to show. Pass a smaller lag, or more rows along the first axis."
        )
    if block > algorithm.lag:
        raise ValueError(
            f"block={block} is longer than lag={algorithm.lag}, so the shuffled copies would "
            "keep the changes. Pass a smaller block or a longer lag."
        )


def _without_divergence(results: Iterable[tuple[Trial, Peaks | None]]) -> Iterator[Peaks]:
    for trial, found in results:
        if found is None:
            raise ValueError(
                f"{trial.name} made training diverge. Lower the learning rate, or pass "
                "scaling='window'."
            )
        yield found


def _warn_of_dependence(reported: Iterable[tuple[str, np.ndarray]]) -> None:
    for name, rows in reported:
        if correlation := permutation.serial_correlation(rows):
            warnings.warn(
                f"{name} has dependent rows (neighbours correlate by about {correlation:.1f}), so "
                "some change points may be false. Pass block=, or use jaxcpd.detect.",
                stacklevel=3,
            )
            return
