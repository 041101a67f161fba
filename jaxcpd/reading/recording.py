"""A series with the names that came with it: its own, its channels' and its rows'."""

import warnings
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcpd.arrays import as_rows
from jaxcpd.reading.frames import as_one_series, is_pandas
from jaxcpd.reading.labelled_arrays import is_data_array


class Recording(NamedTuple):
    rows: np.ndarray  # (rows, channels)
    channels: Sequence[Hashable]
    index: Any = None  # a pandas Index, or None where rows have only their numbers
    name: Hashable | None = None


def as_recording(series: Any, subject: str = "The series") -> Recording:
    """Split an array, a list or any frame into numbers and names."""
    name = series.name if is_data_array(series) else None
    series = as_one_series(series, subject)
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


def warn_of_disorder(recordings: Sequence[Recording]) -> None:
    """Rows are analysed as given, so "before" and "after" mislead if time runs backwards."""
    for recording in recordings:
        index = recording.index
        if index is None or index.dtype.kind not in "mM" or index.is_monotonic_increasing:
            continue
        if not index.dropna().is_monotonic_increasing:
            warnings.warn(
                "The time index runs backwards in places, and rows are analysed in the order "
                "given. Call sort_index() first to analyse them in time order.",
                stacklevel=3,
            )
            return


def _labels(index: Any) -> Any:
    plain = getattr(index, "start", None) == 0 and index.step == 1 and index.name is None
    return None if plain else index


def _check_column(column: Any, subject: str) -> None:
    try:
        as_rows(column)
    except ValueError:
        raise ValueError(
            f"{subject} has a column, {column.name!r}, that does not hold numbers. Drop it, make "
            "it the index with set_index, or convert it with pandas.to_numeric."
        ) from None
