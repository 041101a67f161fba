"""The usable part of a caller's series."""

from typing import NamedTuple

import numpy as np

from jaxcpd.deciding.ranks import normal_scores


class Series(NamedTuple):
    """Without its empty rows and dead channels. Arrays are `(channels, rows)`."""

    values: np.ndarray  # NaN where a value is missing
    scores: np.ndarray  # normal scores over the whole series
    rows: np.ndarray  # the caller's number for each row
    channels: np.ndarray  # and for each channel
    has_ties: bool
    has_gaps: bool


def usable_part(table: np.ndarray) -> Series:
    """From `(rows, channels)`. If nothing varies there are no channels, and the rows stay."""
    values = np.array(table.T, np.float64, order="C")
    present = np.isfinite(values)
    values[~present] = np.nan
    ascending = np.sort(values, axis=1)
    channels = np.flatnonzero((ascending[:, 1:] > ascending[:, :-1]).any(axis=1))
    rows = np.flatnonzero((present[channels] if len(channels) else present).any(axis=0))
    values = values[channels].take(rows, axis=1)
    has_gaps = bool(np.isnan(values).any())
    has_ties = has_gaps or bool((ascending[:, 1:] == ascending[:, :-1])[channels].any())
    scores = normal_scores(values, ties=has_ties) if len(channels) else values
    return Series(values, scores, rows, channels, has_ties, has_gaps)


def tamed(values: np.ndarray) -> np.ndarray:
    """Standardised values, with wild ones pulled in and missing ones taken from the row before.

    For the few jobs where ranks would distort a shape.
    """
    rows = values.shape[1]
    missing = np.isnan(values)
    if missing.any():
        known = np.maximum.accumulate(np.where(missing, 0, np.arange(rows)), axis=1)
        known = np.maximum(known, missing.argmin(axis=1, keepdims=True))
        values = np.nan_to_num(np.take_along_axis(values, known, axis=1))
    values = values / 4  # so that no difference can overflow
    ascending, inner = np.sort(values, axis=1), min(1 + rows // 1000, (rows - 1) // 2)
    low = ascending[:, inner, None]
    width = ascending[:, -1 - inner, None] - low
    result = np.minimum(np.maximum(values - low, -width / 4), 1.25 * width)
    result /= np.where(width > 0, width, 1)
    result -= result.sum(axis=1, keepdims=True) / rows
    return result / np.sqrt(np.vecdot(result, result) / rows + 1e-30)[:, None]
