"""Durations and time indexes as plain seconds."""

import datetime
import re
from typing import Any

import numpy as np

_DAY = 86_400.0
_YEAR = 365.25 * _DAY
# pandas has no duration for a month or a year, whose lengths vary. These are their means.
_LONG_UNITS = {
    "w": 7 * _DAY,
    "week": 7 * _DAY,
    "d": _DAY,
    "mo": _YEAR / 12,
    "month": _YEAR / 12,
    "y": _YEAR,
    "year": _YEAR,
}


def duration_seconds(name: str, value: Any) -> float | None:
    """Of a timedelta or a text such as "1D" or "15min". None if the value is neither."""
    if not isinstance(value, str | datetime.timedelta | np.timedelta64):
        return None
    import pandas as pd

    parts = (
        re.fullmatch(r"\s*(\d+\.?\d*)?\s*([A-Za-z]*)\s*", value) if isinstance(value, str) else None
    )
    try:
        if parts and (unit := _LONG_UNITS.get(parts[2].lower().removesuffix("s"))):
            seconds = float(parts[1] or 1) * unit
        elif parts and parts[2] in ("", "M", "MS"):  # pandas would guess at these
            seconds = np.nan
        else:
            text = f"{parts[1] or 1}{parts[2].lower()}" if parts else value
            seconds = pd.Timedelta(text) / pd.Timedelta(seconds=1)
    except (ValueError, OverflowError):
        seconds = np.nan
    if not seconds > 0:
        raise ValueError(
            f"{name} is {value!r}, which is no length of time. Pass a number of rows, or a "
            "duration such as '15min', '6h', '1D', '1W', '3 months' or '1Y'."
        )
    return seconds


def time_index(index: Any) -> Any:
    """A pandas index as dates or lengths of time, or None if it holds neither."""
    if hasattr(index, "to_timestamp"):
        index = index.to_timestamp()
    if index is None or not len(index):
        return None
    is_objects = index.dtype.kind == "O" and index.nlevels == 1
    if is_objects and isinstance(index[int(index.notna().argmax())], datetime.date):
        return _from_python_dates(index)
    if index.dtype.kind in "mM" and hasattr(index.dtype, "pyarrow_dtype"):
        import pandas as pd
        import pyarrow as pa

        return pd.Index(pa.array(index.array).to_pandas(date_as_object=False), name=index.name)
    return index if index.dtype.kind in "mM" else None


def _from_python_dates(index: Any) -> Any:
    """Each has a zone of its own, which may be a bare offset that changes with summer time."""
    import pandas as pd

    from jaxcpd.io.columns.dates import zone_of

    zones = {str(time.tzinfo): time.tzinfo for time in index if getattr(time, "tzinfo", None)}
    instants = pd.to_datetime(index, errors="coerce", utc=bool(zones))
    if len(zones) < 2:
        return instants.tz_convert(*zones.values()) if zones else instants
    wall = [time.replace(tzinfo=None) if getattr(time, "tzinfo", None) else None for time in index]
    return instants.tz_convert(zone_of(instants, pd.DatetimeIndex(wall)) or "UTC")


def index_seconds(index: Any) -> np.ndarray | None:
    """Each row's time on the local clock, which is what daily habits follow.

    It counts from the start of a Monday. A series of under a day counts from its first row, so that
    steps of a nanosecond stay exact.
    """
    if (index := time_index(index)) is None:
        return None
    times = np.asarray(index.tz_localize(None) if getattr(index, "tz", None) else index)
    if times.dtype.kind not in "mM":
        return None
    origin = times[0]
    if times.dtype.kind == "M" and times[-1] - origin > np.timedelta64(1, "D"):
        origin = np.busday_offset(origin.astype("M8[D]"), 0, "backward", weekmask="Mon")
    return (times - origin) / np.timedelta64(1, "s")
