"""A series with the names that came with it: its own, its channels' and its rows'."""

import re
import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcpd.arrays import as_rows
from jaxcpd.io.cells.roles import is_named_time
from jaxcpd.io.columns.order import as_ticks, time_order
from jaxcpd.io.frames.converting import as_one_series, is_pandas
from jaxcpd.io.frames.given import find_given, given_values
from jaxcpd.io.frames.labelled_arrays import is_data_array
from jaxcpd.io.frames.lengths_of_time import time_index


class Recording(NamedTuple):
    rows: np.ndarray  # (rows, channels)
    channels: Sequence[Hashable]
    index: Any = None  # a pandas Index, or None where rows have only their numbers
    name: Hashable | None = None
    given: Mapping[Any, np.ndarray] | None = None  # channels that explain, and are not watched
    order: np.ndarray | None = None  # each row's place in what the caller passed, if it was moved


def as_recording(
    series: Any, subject: str = "The series", given: Sequence[Hashable] = ()
) -> Recording:
    """Split an array, a list or any frame into numbers and names."""
    name = series.name if is_data_array(series) else None
    series = as_one_series(series, subject, given)
    if not given:
        return _as_recording(series, subject, name)
    if is_pandas(series) and series.ndim == 2 and series.columns.is_unique:
        names = [series.columns[place] for place in find_given(given, list(series.columns))]
        values = {one: given_values(series[one], one) for one in names}
        return _as_recording(series.drop(columns=names), subject, name)._replace(given=values)
    whole = _as_recording(series, subject, name)
    places = find_given(given, whole.channels)
    return whole._replace(
        rows=np.delete(whole.rows, places, axis=1),
        channels=tuple(one for place, one in enumerate(whole.channels) if place not in places),
        given={whole.channels[at]: whole.rows[:, at].astype(np.float64) for at in places},
    )


def _as_recording(series: Any, subject: str, name: Hashable | None) -> Recording:
    if not is_pandas(series):
        rows = as_rows(series, subject)
        names = getattr(series, "columns", None)  # of a table that narwhals does not know
        return Recording(rows, range(rows.shape[1]) if names is None else tuple(names))
    if series.ndim == 1:
        channels = (0 if series.name is None else series.name,)
        return Recording(as_rows(series, subject), channels, _labels(series.index), series.name)
    if not series.columns.is_unique:
        twice = series.columns[series.columns.duplicated()][0]
        raise ValueError(f"{subject} has two columns named {twice!r}. Rename one.")
    for channel, dtype in series.dtypes.items():
        if dtype.kind not in "biuf":
            _check_column(series[channel], subject)
    return Recording(as_rows(series, subject), tuple(series.columns), _labels(series.index), name)


def in_time_order(recordings: Sequence[Recording]) -> list[Recording]:
    """As the rows of a file. Those of a clock that was reset are left, with a warning."""
    ordered, warned = [], False
    for recording in recordings:
        ticks = _ticks(recording.index)
        if ticks is not None and (order := time_order(ticks)) is not None:
            rows, channels, index, name, given, _ = recording
            given = given and {one: values[order] for one, values in given.items()}
            recording = Recording(rows[order], channels, index[order], name, given, order)
            ticks = ticks[order]
        if ticks is not None and not warned and (ticks[1:] < ticks[:-1]).any():
            warned = True
            warnings.warn(
                "The time index runs backwards in places, as after the reset of a clock, so rows "
                "are analysed in the order given. Call sort_index() first for time order.",
                stacklevel=3,
            )
        ordered.append(recording)
    return ordered


def _ticks(index: Any) -> np.ndarray | None:
    """Plain numbers are times only if they are named so, as they may be the rows' old places."""
    if index is None or index.nlevels > 1 or not len(index):
        return None
    if isinstance(index[0], str) and re.match(r"\d{4}-\d\d", index[0]):
        import pandas as pd

        index = pd.to_datetime(index, format="ISO8601", errors="coerce", utc=True)
    if index.dtype.kind in "iuf" and is_named_time(str(index.name)):
        return as_ticks(index)
    return None if (times := time_index(index)) is None else as_ticks(times)


def _labels(index: Any) -> Any:
    if len(index) and (index.dtype.kind in "mM" or index.inferred_type == "datetime"):
        times = time_index(index)  # in pandas' own form, if Arrow or Python held them
        return times if times.isna().sum() == index.isna().sum() else index
    plain = getattr(index, "start", None) == 0 and index.step == 1 and index.name is None
    return None if plain else index


def _check_column(column: Any, subject: str) -> None:
    try:
        as_rows(column)
    except ValueError:
        raise ValueError(
            f"{subject} has a column, {column.name!r}, that does not hold numbers. Drop it, make "
            "it the index with set_index, name it in given, or convert it with pandas.to_numeric."
        ) from None
