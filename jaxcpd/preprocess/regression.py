"""A robust regression whose slopes are not misled by shifts of the level.

Steps, a trend and optional terms join one at a time, while they explain more than chance would
(forward selection by orthogonal least squares; Chen, Billings and Luo, 1989). The steps only
protect the slopes. Whether they are changes is decided elsewhere.
"""

from typing import NamedTuple

import numpy as np

_MOST_JOINED = 40
_STEP_CAUTION = 1.6  # a chance step beside a term's own would bias that term
_ROUNDS = 3
_LEAST_ERROR = 1e-9  # of the range


class Regression(NamedTuple):
    slopes: np.ndarray  # one a term
    rest: np.ndarray  # all of the fit but the terms' part
    error: float  # the usual size of a residual
    significant: bool  # whether the terms explain clearly more than chance would


def regress(
    values: np.ndarray, terms: np.ndarray, optional: np.ndarray, nuisance: np.ndarray
) -> Regression:
    """`terms` and `nuisance` are `(rows, columns)`, and `optional` has a flag for each term."""
    rows = len(values)
    low, centre, high = np.quantile(values, [0.02, 0.5, 0.98])
    unit = high - low or np.ptp(values) or 1.0
    scaled, time = ((values - centre) / unit).clip(-1e6, 1e6), np.linspace(-1, 1, rows)[:, None]
    own = np.hstack([np.ones((rows, 1)), nuisance])
    joined, steps = _select(
        scaled.clip(-2, 2), np.c_[own, terms[:, ~optional]], np.c_[terms[:, optional], time]
    )
    kept = ~optional
    kept[optional] = joined[:-1]
    own = np.c_[own, time[:, joined[-1:]], np.arange(rows)[:, None] >= steps]
    design = np.c_[terms[:, kept], own]
    # Where a season and a term could explain the same, a slight ridge favours the term.
    ridge = np.zeros(design.shape[1])
    ridge[kept.sum() + 1 :][: nuisance.shape[1]] = 0.01
    weights, target = np.ones(rows), scaled.clip(-2, 2)
    for _ in range(_ROUNDS):
        weighted = design.T * weights
        fitted = np.linalg.lstsq(weighted @ design + np.diag(ridge), weighted @ target, 1e-13)[0]
        sizes, target = np.abs(scaled - design @ fitted), scaled
        error = np.minimum(sizes, 3 * np.quantile(sizes, 0.9)).mean() + _LEAST_ERROR
        weights = 1 / (1 + (sizes / (5 * error)) ** 2)  # Cauchy's
    slopes = np.zeros(terms.shape[1])
    slopes[kept] = fitted[: kept.sum()]
    explained = terms @ slopes
    alone = explained - own @ np.linalg.lstsq(own.T @ own, own.T @ explained, 1e-13)[0]
    significant = bool(alone @ alone / (1.25 * error) ** 2 > 2 * kept.sum() + 14)
    rest = centre + unit * (own @ fitted[kept.sum() :])
    return Regression(unit * slopes, rest, unit * error, significant)


def _select(
    values: np.ndarray, forced: np.ndarray, optional: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Which of the optional columns join, and the first rows of the steps that do."""
    rows, joined, steps = len(values), np.zeros(optional.shape[1], bool), []
    left, sizes, _ = np.linalg.svd(forced, full_matrices=False)
    basis = left[:, sizes > 1e-9 * sizes[0]]
    rest, optional = values - basis @ (basis.T @ values), optional - basis @ (basis.T @ optional)
    # The squared length of each step, less its part in the basis.
    lengths = np.arange(rows, 0, -1) - (_tails(basis) ** 2).sum(axis=1)
    for _ in range(min(_MOST_JOINED, (rows - basis.shape[1]) // 6)):
        needed = (2 * np.log(rows) + 4) * (rest @ rest / (rows - basis.shape[1]) + _LEAST_ERROR**2)
        stepped = _tails(rest) ** 2 / np.maximum(lengths, 1)
        gains = (rest @ optional) ** 2 / ((optional**2).sum(axis=0) + 1e-6)
        # A bend comes first in a close call, or a given channel's own step would pass for a shift.
        if gains.max() > max(needed, stepped.max() / 2):
            joined[gains.argmax()], column = True, optional[:, gains.argmax()]
        elif stepped.max() > _STEP_CAUTION * needed:
            steps.append(stepped.argmax())
            column = 1.0 * (np.arange(rows) >= steps[-1])
            column -= basis @ (basis.T @ column)
        else:
            break
        column = column / np.sqrt(column @ column)
        rest = rest - column * (column @ rest)
        optional = optional - np.outer(column, column @ optional)
        basis, lengths = np.c_[basis, column], lengths - _tails(column) ** 2
    return joined, np.array(steps, int)


def _tails(values: np.ndarray) -> np.ndarray:
    """The sums from each row on."""
    return values[::-1].cumsum(axis=0)[::-1]
