"""`rank_changes`: from the results of many series to the few changes that matter."""

import contextlib
import datetime
import math
import numbers
import re
from typing import Any

import numpy as np
import pandas as pd

from jaxcpd.io.frames.lengths_of_time import duration_seconds
from jaxcpd.results.ranked_table import as_frame
from jaxcpd.results.ranking import Results, Since, rank


def rank_changes(results: Results, *, since: Any = None) -> pd.DataFrame:
    """The changes of all series in one table, a row a change, the most important first.

    A change's `importance` is its size beside the series' own level, times its clarity above the
    noise, times its certainty. So a sure but tiny shift ranks low. Changes of different series
    whose intervals overlap share an `event`. A series that stopped reporting well before the
    others has a last row of the kind `"stopped"`, whatever `since` is.

    Args:
        results: what `detect_many` or `detect` returned.
        since: keep only changes from this time on. A time such as `"2025-03-01 06:00"`, or a
            duration such as `"2D"`, counted back from the latest row of any series. For series
            with no dates, a row or a value of their index.

    Returns:
        A frame with `name`, `time`, `row`, `channel`, `kind`, `shift` in the channel's units,
        `relative_shift` as a share of the value before, `importance`, `event`, and the change's
        p-value, levels, spreads and interval. For a change of spread, the shift is that of the
        spread. `relative_shift` is infinite for a shift from 0, and means little near 0.

    Raises:
        ValueError: `since` cannot be read, or fits the times of no series.
    """
    return as_frame(rank(results, read_since(since)))


def read_since(since: Any) -> Since | None:
    if since is None:
        return None
    with contextlib.suppress(ValueError, OverflowError):
        if seconds := None if _is_date(since) else duration_seconds("since", since):
            return datetime.timedelta(seconds=seconds)
        if _is_date(since) and not pd.isna(date := pd.Timestamp(since)):
            return date
        if isinstance(since, numbers.Real) and math.isfinite(since) and since is not True:
            return float(since)
    raise ValueError(
        f"since is {since!r}. Pass a time such as '2025-03-01' or '2025-03-01 06:00', or a "
        "duration such as '6h', '2D' or '1W'."
    )


def _is_date(value: Any) -> bool:
    """Only with the year first, as 01/02/2025 may be either of two days."""
    if isinstance(value, str):
        return bool(re.match(r"\s*\d{4}[-/]\d", value))
    return isinstance(value, datetime.date | np.datetime64)
