"""The exact row of a change. Ranks and blocks find a change well, but place it only roughly."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jaxcpd.deciding.evidence import SHORTEST, Split
from jaxcpd.deciding.series import tamed

_FITTED_ROWS = 400
_MOST_ORDER = 12
_DEGREES_OF_FREEDOM = 5


def place(values: np.ndarray, split: Split, span: int) -> int:
    """The likeliest row near `split`, given a model of each side of the channels that changed.

    The left model predicts a row from the `span` rows before it and the right model from those
    after it, so at the true row neither has to predict across the change.
    """
    if split.view == "correlation":  # which a model of single channels does not see
        return split.row
    row, reach = split.row, max(2 * split.grain, 12)
    low, high = max(row - reach, SHORTEST), min(row + reach, values.shape[1] - SHORTEST)
    if low >= high:
        return row
    start, stop = max(low - _FITTED_ROWS, 0), min(high + _FITTED_ROWS, values.shape[1])
    window = tamed(values[:, start:stop])
    order = min(span - 1, _MOST_ORDER, (low - start) // 8, (stop - high) // 8)
    low, high, middle, length = low - start, high - start, row - start, stop - start
    # With a past to learn from, the rows in doubt would teach each model the other side.
    left, right = (low, high) if order else (middle, middle)
    before = _misfit(window, left, order)
    after = _misfit(window[:, ::-1], length - right, order)[::-1]
    leaning = before[: len(before) - order] - after[order:]  # from row `order`; above 0 for "after"
    if split.view == "waveform":
        sides = leaning[: left - order], leaning[right - order :]
        if sides[1].mean() - sides[0].mean() < (sides[0].std() + sides[1].std()) / 2:
            return row  # these simple models cannot tell the two waveforms apart
    costs = np.concatenate([[0.0], np.cumsum(leaning[low - order : high - order])])
    best = int(costs.argmin())
    gains = costs[best] < costs[min(max(middle - low, 0), high - low)] - 1e-9
    return start + low + best if gains else row


def _misfit(window: np.ndarray, fitted: int, order: int) -> np.ndarray:
    """-ln of the likelihood of each row from `order` on, by a model of the first `fitted` rows."""
    if order == 0:
        errors = window - window[:, :fitted].sum(axis=1, keepdims=True) / fitted
    else:
        past = sliding_window_view(window[:, :-1], order, axis=1)
        inputs = np.concatenate([past, np.ones_like(past[..., :1])], axis=2)
        known = inputs[:, : fitted - order]
        weights = np.linalg.solve(
            known.mT @ known + 1e-6 * np.eye(order + 1), known.mT @ window[:, order:fitted, None]
        )
        errors = window[:, order:] - (inputs @ weights)[..., 0]
    squares = errors**2
    variance = squares[:, : fitted - order].sum(axis=1, keepdims=True) / (fitted - order) + 1e-6
    # Student's law, so that one wild value cannot drag the change to itself.
    relative = squares / (variance * _DEGREES_OF_FREEDOM)
    return (np.log(variance) + (_DEGREES_OF_FREEDOM + 1) * np.log1p(relative)).sum(axis=0) / 2
