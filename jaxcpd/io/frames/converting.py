"""The frames of other libraries, with their times, as pandas objects."""

import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxcpd.arrays import as_batch
from jaxcpd.io.frames import labelled_arrays
from jaxcpd.io.frames.given import find_given
from jaxcpd.io.frames.lengths_of_time import time_index
from jaxcpd.io.frames.panels import is_unlabelled, split_long_table, split_panel, time_level


def split_batch(
    batch: Any, given: Sequence[Hashable] = ()
) -> tuple[list[Hashable] | None, list[Any]]:
    """The keys of a batch, if it has any, and its series.

    Where each column is a series, the `given` columns go with every other one.
    """
    if labelled_arrays.is_data_array(batch):
        return None, labelled_arrays.as_series_list(batch)
    if isinstance(batch, Mapping):
        return as_batch(batch)
    batch = _as_pandas(batch)
    if is_pandas(batch) and (series := _series_in(batch, given)):
        return list(series), list(series.values())
    if given and is_pandas(batch) and batch.ndim == 2:
        keys = [key for key in as_batch(batch)[0] or () if key not in given]
        return keys, [batch[[key, *given]] for key in keys]
    return as_batch(batch)


def given_by_name(batch: Any, given: Sequence[Hashable]) -> Sequence[Hashable]:
    """Positions in a table of series would not hold once it is split."""
    table: Any = _as_pandas(batch) if given and not isinstance(batch, Mapping) else None
    if not is_pandas(table) or table.ndim == 1 or _series_in(table, given):
        return given
    return [table.columns[place] for place in find_given(given, list(table.columns))]


def as_one_series(series: Any, subject: str, given: Sequence[Hashable] | None = None) -> Any:
    """Any frame as a pandas one, indexed by its times. Anything else is given back as it is."""
    if labelled_arrays.is_data_array(series) or labelled_arrays.is_dataset(series):
        return labelled_arrays.as_frame(series, subject)
    series = _as_pandas(series)
    if not is_pandas(series) or not (panel := _series_in(series, given)):
        return series
    if len(panel) > 1 and is_unlabelled(series.index):
        warnings.warn(
            "The index has several levels, with no names or dates, so the rows are taken as one "
            "series. If they are a panel of many, pass it to detect_many.",
            stacklevel=4,
        )
        return series
    if len(panel) > 1:
        raise ValueError(
            f"{subject} is a panel of {len(panel):,} series. Pass the panel itself to detect_many "
            "or to a Monitor with streams, or pick one series. If it is one series, "
            "give it an index of one level."
        )
    return next(iter(panel.values()))


def as_chunk(chunk: Any, *, fleet: bool, channels: Sequence[str] = ()) -> tuple[Any, Any, tuple]:
    """A stream's rows, their index or None, and any names of a fleet's streams.

    A panel becomes a list of its series. What is no frame is given back as it is.
    """
    if labelled_arrays.is_data_array(chunk):
        return labelled_arrays.as_chunk(chunk, fleet, channels)
    chunk = _as_pandas(chunk) if fleet else as_one_series(chunk, "The chunk")
    if not is_pandas(chunk):
        return chunk, None, ()
    if not fleet or not (panel := _series_in(chunk, None)):
        return chunk, chunk.index if chunk.ndim == 2 or not fleet else None, ()
    streams = list(panel.values())
    if len({len(one) for one in streams}) > 1:
        raise ValueError(
            "The chunk's series differ in length, but a fleet's rows arrive together. Give each "
            "series a row for every time, with NaN for what is missing."
        )
    shared = all(one.index.equals(streams[0].index) for one in streams)
    return streams, streams[0].index if shared else None, tuple(panel)


def is_pandas(series: Any) -> bool:
    return hasattr(series, "iloc")


def _series_in(table: Any, given: Sequence[Hashable] | None) -> dict[Hashable, Any]:
    return split_panel(table) or split_long_table(table, given)


def _as_pandas(table: Any) -> Any:
    if isinstance(table, np.ndarray | list | tuple):  # these need no library loaded
        return table
    if not is_pandas(table):
        table = _converted(table)
    return _with_time_index(table) if is_pandas(table) and table.ndim == 2 else table


def _converted(table: Any) -> Any:
    import narwhals as nw

    frame = nw.from_native(table, pass_through=True, allow_series=True)
    if frame is table and hasattr(table, "__arrow_c_stream__") and hasattr(table, "schema"):
        frame = nw.from_arrow(table, backend="pyarrow")  # such as a batch of Arrow records
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if isinstance(frame, nw.Series):
        return frame.to_pandas().rename(frame.name or None)
    return frame.to_pandas() if isinstance(frame, nw.DataFrame) else table


def _with_time_index(table: Any) -> Any:
    """A DataFrame's only column of dates becomes its index, unless it has a time index."""
    import pandas as pd

    if table.index.dtype.kind in "mM" or time_level(table) is not None:
        return table
    dated = [
        name
        for name, dtype in table.dtypes.items()
        if table.columns.is_unique and dtype.kind in "MO"
        if dtype.kind == "M" or pd.api.types.infer_dtype(table[name]) in ("date", "datetime")
    ]
    if len(dated) != 1:
        return table
    times = time_index(column := pd.Index(table[dated[0]]))
    return table.drop(columns=dated).set_index(column if times is None else times)
