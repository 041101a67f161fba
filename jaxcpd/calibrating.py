"""`calibrate`: the threshold on the paper's score that gives a wanted time between false alarms."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxcpd.arrays import as_rows
from jaxcpd.batch.scores import score_each
from jaxcpd.kernel import segments
from jaxcpd.kernel.algorithm import Algorithm
from jaxcpd.kernel.checks import number_between, random_seed
from jaxcpd.kernel.detector import Detector

_LEAST_QUIET, _LONGEST_RUN = 5, 1_000_000  # first steps' worth of rows; and rows
_RUNS, _FEWEST_RUNS, _ROWS = 256, 16, 2**23  # simulated from a fresh start; and their rows in all
_RUN_LENGTHS = 3  # wanted ones, after which a run is cut off
_ALLOWANCE = (
    1.5  # for dependent rows, whose copies lack the spells that the sample happened to miss
)
_VALUES_AT_ONCE = 2**23


def calibrate(
    algorithm: Algorithm,
    quiet_rows: Any,
    rows_between_false_alarms: float = 5000,
    *,
    seed: int = 0,
) -> Detector:
    """Turn an `ONNC` or an `ONNR` into a detector that raises alarms.

    Streams are drawn from the quiet rows, in blocks if those are dependent, and each is scored
    from a fresh start. The threshold is the one at which their first alarms are as rare as asked.

    Args:
        algorithm: any `ONNC` or `ONNR`, with your own network, optimiser or loss if you wish.
        quiet_rows: `(rows,)` or `(rows, channels)` with no change, like those to be watched. Rows
            with a missing value are left out. Under five lags of them are refused. Dependent rows
            get a warning if they are fewer than `rows_between_false_alarms`, since the rarer
            spells of such noise are then not among them.
        rows_between_false_alarms: their mean, up to a million. The work grows in step with it.
        seed: draws the streams and their first weights.

    Returns:
        A detector with `batch_size`, `threshold`, and a pure `init(key, channels)` and
        `step(state, batch)`. `step` gives the next state, and `alarm` and `score` for each row.
    """
    if not isinstance(algorithm, Algorithm):
        raise TypeError(
            f"The first argument holds a {type(algorithm).__name__}. Pass an ONNC or an ONNR "
            "first, as in calibrate(jaxcpd.ONNC(), quiet_rows)."
        )
    first, name = algorithm._first_step, "rows_between_false_alarms"
    wanted = number_between(name, rows_between_false_alarms, 2 * first, _LONGEST_RUN + 1)
    rows = as_rows(quiet_rows, "quiet_rows")
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rows) < _LEAST_QUIET * algorithm.lag:
        raise ValueError(
            f"quiet_rows has {len(rows)} whole rows, too few to show the noise. Pass at least "
            f"{_LEAST_QUIET * algorithm.lag}, or a shorter lag."
        )
    block = segments.block_for(segments.standardised(rows), np.zeros(0, int), algorithm.lag)
    if block > 1 and len(rows) < wanted:
        warnings.warn(
            f"The {len(rows):,} quiet rows are dependent, and fewer than {name}. False alarms may "
            f"come more often than asked. Pass {wanted:,.0f} quiet rows or more.",
            stacklevel=2,
        )
    # Longer blocks would hold both sides of a pair, and so replay the same few close calls.
    block = min(block, algorithm.lag)
    wanted *= _ALLOWANCE if block > 1 else 1
    paths = np.array(list(_highest_so_far(algorithm, rows, block, wanted, random_seed(seed))))
    return Detector(algorithm, threshold_for(paths, algorithm.batch_size, wanted))


def threshold_for(paths: np.ndarray, size: int, wanted: float) -> float:
    """From each run's highest score so far, after every `size` rows."""
    low, high = 0.0, float(paths[np.isfinite(paths)].max())
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if size * mean_run(paths, middle) < wanted else (low, middle)
    return high


def mean_run(paths: np.ndarray, threshold: float) -> float:
    """In steps: the time at risk over the alarms, which allows for runs that were cut off."""
    alarms = np.count_nonzero(paths[:, -1] > threshold)
    return (np.count_nonzero(paths <= threshold) + alarms) / alarms if alarms else np.inf


def _highest_so_far(
    algorithm: Algorithm, rows: np.ndarray, block: int, wanted: float, seed: int
) -> Iterator[np.ndarray]:
    length, size = int(_RUN_LENGTHS * wanted), algorithm.batch_size
    runs, random = min(max(_ROWS // length, _FEWEST_RUNS), _RUNS), np.random.default_rng(seed)
    together = max(_VALUES_AT_ONCE // (length * rows.shape[1]), 1)
    for count in np.diff([*range(0, runs, together), runs]).tolist():
        starts = random.integers(len(rows), size=(count, -(-length // block), 1))
        streams = rows[(starts + np.arange(block)).reshape(count, -1)[:, :length] % len(rows)]
        seeds = random.integers(2**31, size=count).tolist()
        names = ["A copy of quiet_rows"] * count
        for aligned in score_each([algorithm] * count, list(streams), names, seeds, "start"):
            causal = np.roll(aligned, algorithm.lag + size)[size - 1 :: size]
            yield np.maximum.accumulate(np.where(np.isfinite(causal), causal, np.inf))
