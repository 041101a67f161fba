"""The order in which a series' rows are analysed, for files and frames alike."""

from typing import Any

import numpy as np


def as_ticks(index: Any) -> np.ndarray:
    """A pandas index of times or numbers, as numbers. A missing one takes that of the row above."""
    ticks = index.asi8 if index.dtype.kind in "mM" else index.to_numpy(float, na_value=np.nan)
    if not index.hasnans:
        return ticks
    known = index.notna()
    return ticks[np.maximum.accumulate(np.where(known, np.arange(len(ticks)), known.argmax()))]


def as_seconds(index: Any) -> np.ndarray:
    """`as_ticks`, for dates or lengths of time."""
    return as_ticks(index) * (np.timedelta64(1, index.unit) / np.timedelta64(1, "s"))


def time_order(ticks: np.ndarray, *, sort: bool = False, sure: bool = True) -> np.ndarray | None:
    """The rows from the earliest, or None to leave them as they are, as after a clock's reset.

    Times that are not `sure` to be the series' own are sorted only if that spaces them evenly.
    """
    back = np.count_nonzero(ticks[1:] < ticks[:-1])
    if back == 0:
        return None
    moves = back + np.count_nonzero(ticks[1:] > ticks[:-1])
    if back >= 0.9 * moves:
        rows, further = np.arange(len(ticks))[::-1], time_order(ticks[::-1], sort=sort, sure=sure)
        return rows if further is None else rows[further]
    rows = np.argsort(ticks, kind="stable")
    steps = np.diff(ticks[rows])
    usual = np.median(steps)
    even = np.isclose(steps, usual, 0.02, 0).mean() >= 0.9 and steps.max() <= 10 * usual
    if sort or (back > 1 and even and steps.min() > 0):
        return rows
    # A clock that is reset goes back once, or to about the same start each time.
    starts = ticks[1:][ticks[1:] < ticks[:-1]]
    restarts = np.quantile(starts, 0.75) <= np.quantile(ticks, 0.15)
    if back == 1 or not sure or (restarts and (back < 0.4 * moves or usual == 0)):
        return None
    # Pages that were joined in the wrong order do not overlap. They meet, or the newest is first.
    seams = steps[np.diff(rows) != 1]
    meet = seams.max() <= 3 * np.quantile(steps, 0.98)
    newest_first = back > 2 and (np.diff(starts) < 0).all()
    fit = len(seams) <= 3 * back and seams.min() > 0 and (meet or newest_first)
    return rows if fit or back >= 0.05 * moves else None
