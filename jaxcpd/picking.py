"""`change_points`: the paper's method from end to end, with a threshold that sees no labels."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcpd.arrays import as_named_rows, check_finite
from jaxcpd.batch.scaling import Scaling
from jaxcpd.batch.scores import check_kind
from jaxcpd.batch.trials import Trial, peaks_of_trials
from jaxcpd.kernel import permutation, segments
from jaxcpd.kernel.checks import number_between, random_seed, whole_number
from jaxcpd.kernel.configuration import Configuration
from jaxcpd.kernel.peaks import Peaks, check_threshold

_FALSE_ALARM = 0.05
_LEAST_FALSE_ALARM = 1e-4  # 24,999 copies of each series


class TestedPeaks(NamedTuple):
    """Every peak of one series, in order of row."""

    rows: np.ndarray
    heights: np.ndarray
    p_values: np.ndarray  # the least `false_alarm` at which each is reported, by these copies


def change_points(
    algorithm: Configuration,
    series: Any,
    *,
    false_alarm: float | None = None,
    block: int | None = None,
    threshold: float | None = None,
    scaling: Scaling = "start",
    seed: int = 0,
    all_peaks: bool = False,
) -> Any:
    """The first row of each new segment: the significant `peaks` of the aligned score.

    The clear changes of mean and covariance are taken out of the series. Shuffled copies of what is
    left then show how high peaks get by chance. Dependent rows are shuffled in blocks.

    Args:
        algorithm: an `ONNC`, `ONNR` or `Offline`, such as `ONNC(lag=100)`.
        series: one series, which gives a list of rows. A list of series or an array
            `(series, rows, channels)` gives a list of such lists, and a dict gives a dict. An array
            with two axes and three lags of channels or more is refused, as it could be a batch.
        false_alarm: at most the chance that a series with no change gets any report; 0.05 if not
            given. Each series is scored about 2.5 / `false_alarm` times.
        block: shuffle runs of this many rows, at most a third of the series. By default it is
            chosen from each series' memory.
        threshold: a height for `peaks`, in place of the shuffling.
        scaling: as in `score`.
        seed: draws the first weights and the shuffles.
        all_peaks: give the `rows`, `heights` and `p_values` of every peak in place of a list. Those
            with a p-value of at most `false_alarm` are the change points.
    """
    check_kind(algorithm)
    seed, block = random_seed(seed), None if block is None else whole_number("block", block)
    if threshold is not None and (false_alarm is not None or (block or 1) > 1 or all_peaks):
        raise ValueError(
            "threshold replaces the shuffling, so false_alarm, block and all_peaks would be "
            "ignored. Pass one or the other."
        )
    threshold = None if threshold is None else check_threshold(threshold)
    level = _FALSE_ALARM if false_alarm is None else false_alarm
    level = number_between("false_alarm", level, _LEAST_FALSE_ALARM, 1.0, allow_low=True)
    batch = as_named_rows(series)
    for name, rows in zip(batch.names, batch.rows, strict=True):
        _check_length(algorithm, name, rows, block or 1)
        check_finite(rows, name)
    if batch.single and not hasattr(series, "columns"):
        _check_one_series(algorithm, batch.rows[0])

    trials = [Trial(algorithm, *one, seed) for one in zip(batch.rows, batch.names, strict=True)]
    found = list(_without_divergence(peaks_of_trials(trials, scaling)))
    if threshold is not None:
        return batch.like_input([own.above(threshold) for own in found])
    tested = list(_tested(trials, found, permutation.copies_needed(level), block, scaling))
    return batch.like_input(
        tested if all_peaks else [own.rows[own.p_values <= level].tolist() for own in tested]
    )


def _tested(
    trials: Sequence[Trial],
    found: Sequence[Peaks],
    copies: int,
    block: int | None,
    scaling: Scaling,
) -> Iterator[TestedPeaks]:
    clear: list[Peaks] = []  # of each series that has been reached

    def resampled() -> Iterator[Trial]:
        for trial, (rows, heights) in zip(trials, found, strict=True):
            lag, values = trial.algorithm.lag, segments.standardised(trial.rows)
            rows = segments.placed(values, rows, lag)
            changes = segments.clear_changes(values, rows, lag)
            clear.append(_at_changes(Peaks(rows, heights), changes, lag))
            rest = segments.evened(trial.rows, changes)
            size = block or segments.block_for(values, changes, lag)
            yield trial._replace(rows=rest)
            generator = np.random.default_rng(trial.seed)  # anew, so that batch mates do not matter
            for _ in range(copies):
                copy = permutation.shuffled(rest, size, generator)
                yield trial._replace(rows=copy, name=f"{trial.name}, shuffled,")

    results = _without_divergence(peaks_of_trials(resampled(), scaling))
    for place, (rest, trial) in enumerate(zip(results, trials, strict=True)):
        # Other peaks come from the evened series, in which no segment is louder than the copies.
        known, lag = clear[place], trial.algorithm.lag
        others = segments.placed(segments.standardised(trial.rows), rest.rows, lag)
        apart = np.equal(*(known.rows.searchsorted(rest.rows + side) for side in (1 - lag, lag)))
        rows = np.r_[known.rows, others[apart]]
        heights, order = np.r_[known.heights, rest.heights[apart]], rows.argsort()
        null = list(itertools.islice(results, copies))
        yield TestedPeaks(rows[order], heights[order], permutation.p_values(heights[order], null))


def _at_changes(found: Peaks, changes: np.ndarray, lag: int) -> Peaks:
    """The peaks that are near a clear change, each at that row. One with no peak is left out."""
    if not len(changes):
        return Peaks(changes, np.zeros(0))
    nearest = changes[((changes[1:] + changes[:-1]) / 2).searchsorted(found.rows)]
    near = np.flatnonzero(abs(nearest - found.rows) <= lag / 2)
    near = near[np.argsort(-found.heights[near], kind="stable")]
    rows, highest = np.unique(nearest[near], return_index=True)
    return Peaks(rows, found.heights[near[highest]])


def _check_one_series(algorithm: Configuration, rows: np.ndarray) -> None:
    if rows.shape[1] >= 3 * algorithm.lag:
        raise ValueError(
            f"The array has shape {rows.shape}, which could be {len(rows)} series or one series "
            f"of {rows.shape[1]} channels. Pass x[:, :, None] for a batch, or x[None] for a "
            "batch of one series."
        )


def _check_length(algorithm: Configuration, name: str, rows: np.ndarray, block: int) -> None:
    needed = max(algorithm._first_step, 3 * algorithm.lag)
    if len(rows) < needed:
        raise ValueError(
            f"{name} has shape {rows.shape}, too short for lag={algorithm.lag}: a peak needs "
            f"{needed} rows to show. Pass a smaller lag, or more rows along the first axis."
        )
    if block > len(rows) // 3:
        raise ValueError(
            f"block={block} is over a third of the {len(rows)} rows, so the copies would hardly be "
            "shuffled. Pass a smaller block, or leave it out."
        )


def _without_divergence(results: Iterable[tuple[Trial, Peaks | None]]) -> Iterator[Peaks]:
    for trial, found in results:
        if found is None:
            raise ValueError(
                f"{trial.name} made training diverge. Lower the learning rate, or pass "
                "scaling='window'."
            )
        yield found
