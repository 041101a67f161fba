"""A series with its true change points, and how an answer for it is marked."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxcpd import metrics

PAPER_MARGIN = 50
TRANSIT_ROWS = 20


class Labelled(NamedTuple):
    """`values` is `(rows, channels)`. Only TCPD has `annotations`, one list an annotator."""

    name: str
    values: np.ndarray
    change_points: np.ndarray
    annotations: tuple[np.ndarray, ...] = ()


def evaluate(name: str, labelled: Labelled, found: ArrayLike) -> dict[str, float]:
    """F1, Rand index and covering by the rules of the data set `name`.

    Where a series has several annotators, each figure is the mean over them.
    """
    length = len(labelled.values)
    if name == "kepler":
        found = one_per_transit(found)
    # TCPD allows 5 rows either way and TSSB 1% of the length; `margin` is a strict bound.
    margin = {"tcpd": 6, "tssb": length // 100 + 1}.get(name, PAPER_MARGIN)
    marks = [
        (
            metrics.f1(true, found, margin=margin),
            metrics.rand_index(true, found, length),
            metrics.covering(true, found, length),
        )
        for true in labelled.annotations or (labelled.change_points,)
    ]
    return dict(zip(("f1", "rand_index", "covering"), np.mean(marks, axis=0).tolist(), strict=True))


def one_per_transit(found: ArrayLike) -> np.ndarray:
    """A transit has two edges but one label: drop what closely follows a kept detection."""
    kept: list[int] = []
    for row in np.sort(np.asarray(found)).tolist():
        if not kept or row - kept[-1] >= TRANSIT_ROWS:
            kept.append(row)
    return np.array(kept)
