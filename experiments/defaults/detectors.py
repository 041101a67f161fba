"""The three detectors, each from a list of series to their change points."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import jaxcpd

Detector = Callable[[Sequence[np.ndarray]], list[list[int]]]
PENALTY = 3.0


def ours(batch: Sequence[np.ndarray], **options: Any) -> list[list[int]]:
    return [found.change_points for found in jaxcpd.detect_many(batch, **options)]


def kernel_cpd(batch: Sequence[np.ndarray]) -> list[list[int]]:
    from ruptures import KernelCPD

    return [KernelCPD("rbf").fit(_standard(one)).predict(pen=PENALTY)[:-1] for one in batch]


def change_forest(batch: Sequence[np.ndarray]) -> list[list[int]]:
    from changeforest import changeforest

    return [changeforest(_standard(one), "random_forest", "bs").split_points() for one in batch]


def _standard(series: np.ndarray) -> np.ndarray:
    """The peers take no missing values, and the kernel needs channels of one scale."""
    rows = np.asarray(series, float).reshape(len(series), -1)
    spread = np.nanstd(rows, axis=0)
    return np.nan_to_num((rows - np.nanmean(rows, axis=0)) / np.where(spread > 0, spread, 1))


PEERS: dict[str, Detector] = {"KernelCPD": kernel_cpd, "changeforest": change_forest}
