"""The detectors, each from a list of series to their change points."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import jaxcpd

Detector = Callable[[Sequence[Any]], list[list[int]]]
PENALTIES = (3.0, 0.5, 1.0, 1.5, 2.0, 10.0, 30.0, 100.0, 300.0)  # the first is the fixed one
_KERNEL_ROWS = 4000  # KernelCPD's time grows with the square of the length


def ours(batch: Sequence[Any], **options: Any) -> list[list[int]]:
    return [found.change_points for found in jaxcpd.detect_many(list(batch), **options)]


def kernel_cpd(batch: Sequence[np.ndarray], penalty: float = PENALTIES[0]) -> list[list[int]]:
    """A long series is thinned, and the penalty with it."""
    from ruptures import KernelCPD

    found = []
    for one in batch:
        stride = -(-len(one) // _KERNEL_ROWS)
        rows = KernelCPD("rbf").fit(_standard(one)[::stride]).predict(pen=penalty / stride)
        found.append([stride * row for row in rows[:-1]])
    return found


def change_forest(batch: Sequence[np.ndarray]) -> list[list[int]]:
    from changeforest import changeforest

    return [changeforest(_standard(one), "random_forest", "bs").split_points() for one in batch]


def moving_window(batch: Sequence[np.ndarray]) -> list[list[int]]:
    from skchange.detectors import MovingWindow

    return [np.asarray(MovingWindow().fit_predict(_standard(one))).tolist() for one in batch]


def _standard(series: np.ndarray) -> np.ndarray:
    """The peers take no missing values, and the kernel needs channels of one scale."""
    rows = np.asarray(series, float).reshape(len(series), -1)
    spread = np.nanstd(rows, axis=0)
    return np.nan_to_num((rows - np.nanmean(rows, axis=0)) / np.where(spread > 0, spread, 1))


PEERS: dict[str, Detector] = {
    "KernelCPD": kernel_cpd,
    "changeforest": change_forest,
    "MovingWindow": moving_window,
}
