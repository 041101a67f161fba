"""What a check returns, and how its verdicts are reached.

Every condition is written so that it is true on success. A NaN therefore fails.
"""

import dataclasses
import enum
import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np
from scipy import stats

# The chance that one statistical check rejects a true statement, shared among its comparisons.
LEVEL = 1e-4
# Relative room for float64 rounding in sums of many terms.
ROUNDING = 1e-11


class Verdict(enum.StrEnum):
    PASS = "pass"
    FAIL = "FAIL"
    PREMISE_NOT_MET = "premise not met"
    INCONCLUSIVE = "inconclusive"  # the interval holds both success and failure
    OBSERVED = "observed"  # a measurement that the paper makes no claim about


@dataclasses.dataclass(frozen=True)
class Row:
    """One line of the table. `left` and `right` are the two sides of `claim`."""

    statement: str
    setting: str
    claim: str
    left: float
    right: float
    verdict: Verdict
    interval: tuple[float, float] | None = None  # around `left`
    margin: float | None = None  # room left before the check fails


@dataclasses.dataclass(frozen=True)
class Result:
    """A check's lines of the table, and the arrays behind them."""

    rows: list[Row]
    numbers: dict[str, Any]

    @property
    def failed(self) -> bool:
        return any(row.verdict is Verdict.FAIL for row in self.rows)


def verdict(holds: bool | np.bool_) -> Verdict:
    return Verdict.PASS if holds else Verdict.FAIL


def at_most(
    statement: str, setting: str, claim: str, left: Any, right: Any, slack: Any = 0.0
) -> Row:
    """Check `left <= right + slack` everywhere, and report the closest case."""
    left, right, slack = (array.ravel() for array in np.broadcast_arrays(left, right, slack))
    margins = right + slack - left
    worst = np.argmin(margins)  # a NaN, if there is one
    sides = float(left[worst]), float(right[worst])
    margin = float(margins[worst])
    return Row(statement, setting, claim, *sides, verdict(margin >= 0), margin=margin)


def equal(statement: str, setting: str, claim: str, left: float, right: float, reach: float) -> Row:
    """Check that `right` lies within `reach` of `left`."""
    left, right, reach = float(left), float(right), float(reach)
    holds = np.isfinite(reach) and abs(left - right) <= reach
    return Row(statement, setting, claim, left, right, verdict(holds), (left - reach, left + reach))


def observed(statement: str, setting: str, claim: str, runs: Any, right: float) -> Row:
    """Report the mean over runs with its 95% interval. Only a broken measurement fails."""
    mean, reach = mean_and_reach(np.asarray(runs), 0.05)
    outcome = Verdict.OBSERVED if np.isfinite([mean, reach, right]).all() else Verdict.FAIL
    return Row(statement, setting, claim, mean, float(right), outcome, (mean - reach, mean + reach))


def mean_and_reach(runs: np.ndarray, level: float) -> tuple[float, float]:
    """The mean of independent runs, and half the width of its two-sided Student interval."""
    error = runs.std(ddof=1) / np.sqrt(len(runs))
    return float(runs.mean()), float(stats.t.isf(level / 2, len(runs) - 1) * error)


Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def in_float64(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Run with JAX in 64-bit mode, and leave the caller's mode as it was."""

    @functools.wraps(function)
    def wrapped(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        with jax.enable_x64(True):
            return function(*args, **kwargs)

    return wrapped
