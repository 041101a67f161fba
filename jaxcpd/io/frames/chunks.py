"""What a caller passes to `Monitor.update`, as a block of numbers and the rows' times."""

import datetime
import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcpd.arrays import as_rows
from jaxcpd.io.frames.converting import as_chunk, is_pandas
from jaxcpd.io.frames.given import given_values
from jaxcpd.io.frames.lengths_of_time import time_index
from jaxcpd.text import listed


class Layout(NamedTuple):
    """What a monitor takes."""

    streams: int | None
    columns: int
    names: Sequence[str]  # of the columns, if they have any
    given: Sequence[int]  # the columns that may hold categories
    stream_names: tuple[str, ...] = ()  # from the first chunk that named a fleet's streams


class Stamps(NamedTuple):
    """Each row's time in seconds, or NaN."""

    local: np.ndarray  # on the wall clock
    instants: np.ndarray
    index: Any  # a pandas one, or None for plain numbers

    def latest(self) -> "Stamps | None":
        """The last time that is known, alone."""
        last = np.flatnonzero(np.isfinite(self.instants))[-1:]
        index = None if self.index is None else self.index[last]
        return Stamps(self.local[last], self.instants[last], index) if len(last) else None

    def as_time(self, instant: float) -> Any:
        """In the form that the times came in."""
        if instant != instant or self.index is None:
            return instant if instant == instant else None
        import pandas as pd

        microseconds = round(instant * 1e6)
        if self.index.dtype.kind == "m":
            return pd.Timedelta(np.timedelta64(microseconds, "us"))
        time = pd.Timestamp(np.datetime64(microseconds, "us"))
        return time.tz_localize("UTC").tz_convert(self.index.tz) if self.index.tz else time


def read_chunk(chunk: Any, times: Any, layout: Layout) -> tuple[np.ndarray, Stamps | None, Layout]:
    """`(streams, rows, columns)`, the `times` or else those of its index, and the next layout."""
    index, names = None, ()
    if type(chunk) not in (np.ndarray, np.float64, float, int):
        chunk, index, names = as_chunk(chunk, fleet=bool(layout.streams), channels=layout.names)
        if layout.streams and layout.columns == 1 and hasattr(chunk, "columns"):
            names = tuple(chunk.columns)
        chunk = _without_frames(chunk, layout)
    if names:
        _check_names(names := tuple(map(str, names)), layout.stream_names or names)
        layout = layout._replace(stream_names=layout.stream_names or names)
    block = _as_block(chunk, layout)
    if names and names != layout.stream_names:
        places = {name: place for place, name in enumerate(names)}
        block = block[[places[name] for name in layout.stream_names]]
    stamps = _index_stamps(index) if times is None else given_stamps(times)
    if stamps and len(stamps.local) != block.shape[1]:
        raise ValueError(
            f"times has {len(stamps.local)} entries, and the chunk {block.shape[1]} rows. Pass one "
            "time a row. A fleet's streams share their times."
        )
    return block, stamps, layout


def _check_names(names: tuple[str, ...], known: tuple[str, ...]) -> None:
    if names != known and sorted(names) != sorted(set(known)):
        odd = sorted(set(names) - set(known))
        found = f"has the unknown {listed(odd)}" if odd else "lacks or repeats some streams"
        raise ValueError(
            f"The chunk {found}. Pass the fleet's streams, {listed(known)}, in any order, with NaN "
            "for one that is silent."
        )


def _without_frames(chunk: Any, layout: Layout) -> Any:
    if layout.streams is None:
        return _table_values(chunk, layout)
    if isinstance(chunk, list) and chunk and all(map(is_pandas, chunk)):
        return [np.asarray(_table_values(one, layout)) for one in chunk]
    # As in `detect_many`, a table's columns are its series.
    return chunk.T if hasattr(chunk, "columns") and layout.columns == 1 else chunk


def _table_values(table: Any, layout: Layout) -> Any:
    if layout.names and hasattr(table, "columns"):
        if set(table.columns) != set(layout.names):
            raise ValueError(
                f"The chunk has the columns {list(table.columns)}. Pass the monitor's channels, "
                f"{list(layout.names)}, in any order."
            )
        table = table[list(layout.names)]
    if layout.given and is_pandas(table) and table.shape[1:] == (layout.columns,):
        table = table.copy()
        for place in layout.given:
            table.isetitem(place, given_values(table.iloc[:, place], table.columns[place]))
    return as_rows(table, "The chunk") if is_pandas(table) and layout.streams else table


def _as_block(chunk: Any, layout: Layout) -> np.ndarray:
    lead, width = () if layout.streams is None else (layout.streams,), layout.columns

    def wanted() -> str:
        return f"({', '.join(map(str, (*lead, 'rows', width)))})"

    try:
        # Flattening a slice of an array would copy it whole.
        plain = type(chunk) in (np.ndarray, np.memmap) and chunk.dtype.kind in "biuf"
        values = chunk if plain else _as_numbers(chunk, layout)
    except ValueError:
        raise ValueError(
            f"The chunk is not a table of real numbers. Pass numbers of shape {wanted()}, with NaN "
            "for those that are missing."
        ) from None
    shape = values.shape
    if not lead and shape == (0,):
        shape = (0, width)
    elif width == 1 and len(shape) <= len(lead) + 1:
        shape = (*(shape or (1,)), 1)
    if len(shape) != len(lead) + 2 or shape[:-2] != lead or shape[-1] != width:
        raise ValueError(
            f"The chunk has shape {values.shape}, but this monitor takes {wanted()}. A single row "
            "needs that shape too, with rows = 1."
        )
    return values.reshape(layout.streams or 1, *shape[-2:])


def _as_numbers(chunk: Any, layout: Layout) -> np.ndarray:
    if isinstance(chunk, float | int):
        return np.array(chunk, np.float64)
    shape = np.shape(chunk)
    if 0 in shape:
        return np.empty(shape)
    if layout.given and shape[-1:] == (layout.columns,) and not np.ma.isMaskedArray(chunk):
        chunk = np.array(chunk, object).reshape(-1, layout.columns)
        for place in layout.given:
            chunk[:, place] = given_values(chunk[:, place], place)
    flat = chunk if np.ndim(chunk) in (1, 2) else np.asanyarray(chunk).reshape(-1)
    return as_rows(flat).reshape(shape)


def given_stamps(times: Any) -> Stamps:
    several = [times] if isinstance(times, str | datetime.date) or not np.iterable(times) else times
    first = next(iter(several), 0)
    if isinstance(first, numbers.Real) and not isinstance(first, np.timedelta64):
        seconds = as_rows(several, "times")[:, 0].astype(np.float64)
        return Stamps(seconds, seconds, None)
    import pandas as pd

    try:
        index = pd.Index(several)
        stamps = _index_stamps(index) or _index_stamps(pd.DatetimeIndex(index))
    except (TypeError, ValueError):
        stamps = None
    if stamps is None:
        raise ValueError(
            "times holds no dates of one time zone. Pass such dates, lengths of time, or seconds."
        )
    return stamps


def _index_stamps(index: Any) -> Stamps | None:
    if index is None or (index := time_index(index)) is None:
        return None
    zoned = getattr(index, "tz", None) is not None
    zero = np.timedelta64(0, "s") if index.dtype.kind == "m" else np.datetime64(0, "s")
    both = (index.tz_localize(None), index.tz_convert(None)) if zoned else (index, index)
    local, instants = ((one.to_numpy() - zero) / np.timedelta64(1, "s") for one in both)
    return Stamps(local, instants, index)
