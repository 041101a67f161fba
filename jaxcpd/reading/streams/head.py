"""Reads a stream's first lines as if they were a file, which settles how the rest is read."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from jaxcpd.reading.cells.delimited import Dialect, split_text
from jaxcpd.reading.cells.grid import as_grid
from jaxcpd.reading.cells.json_lines import JsonSplitter, is_json_lines
from jaxcpd.reading.cells.layout import Layout, as_table, find_layout, without_extras
from jaxcpd.reading.cells.patterns import is_remark
from jaxcpd.reading.cells.roles import Role, role_of_numbers
from jaxcpd.reading.cells.sections import is_series
from jaxcpd.reading.cells.table import Table
from jaxcpd.reading.columns.classifying import Columns, classify, value_columns
from jaxcpd.reading.columns.codes import without_missing_words
from jaxcpd.reading.columns.keys import likely_ids
from jaxcpd.reading.columns.notices import ids_notice
from jaxcpd.reading.columns.timeline import read_index
from jaxcpd.reading.request import FileError, Notify, Request, Unsettled, check_channels
from jaxcpd.reading.streams.lines import Line

Channels = int | tuple[str, ...]
_FEWEST_TIMES = 3  # that show the keys of a long table


class Head(NamedTuple):
    splitter: Dialect | JsonSplitter
    layout: Layout
    table: Table
    columns: Columns
    watched: list[str]
    times: list[str]  # the columns that make the time
    time_index: pd.Index | None
    is_series: bool  # otherwise the rows may be settings above the data
    awaits_keys: bool  # the rows may be the first times of a long table


def read_head(
    lines: Sequence[Line], request: Request, saved: Channels | None, notify: Notify
) -> Head:
    """`saved` are the channels of a resumed monitor. Raises `Unsettled` if more lines may help."""
    splitter, layout, table = _as_file(lines, request, notify)
    table = without_missing_words(table, request)
    columns = classify(table, request)
    # The order of day and month may be settled later, by `StreamTimes`.
    either = dataclasses.replace(request, dates="day-first")
    try:
        index, times = read_index(table, columns, request, lambda _: None)
    except FileError:
        index, times = read_index(table, columns, either, lambda _: None)
    searching = not request.ids and index is not None
    if not request.ids and (ids := likely_ids(table, columns, index, _FEWEST_TIMES - 1)):
        notify(ids_notice(ids))
        columns = classify(table, request, ids)
    if isinstance(index, pd.DatetimeIndex) and not columns.ids:
        if searching and index.dropna().duplicated().sum() > len(index) / 3:
            notify("times repeat; pass --id if the stream holds several series")
        elif index[-1] < index[0]:
            notify(
                "time runs backwards, and a stream is watched as it comes. jaxcpd detect can sort"
            )
    watched = _watched(columns, layout, saved)
    watched += [name for name in columns.given if name not in watched]
    if columns.given and not isinstance(saved, tuple):
        watched.sort(key=list(columns.roles).index)
    check_channels(len(watched), "")
    labels = [name for name, role in columns.roles.items() if role in (Role.TEXT, Role.ID)]
    awaits_keys = (
        searching
        and index is not None
        and index.has_duplicates
        and index.nunique() < _FEWEST_TIMES
        and any(len(table.columns[name].unique()) > 1 for name in labels)
    )
    first = [cells[:20].to_pylist() for cells in list(table.columns.values())[:5]]
    sure = index is not None or is_series(list(zip(*first, strict=True)))
    return Head(splitter, layout, table, columns, watched, times, index, sure, awaits_keys)


def _as_file(
    lines: Sequence[Line], request: Request, notify: Notify
) -> tuple[Dialect | JsonSplitter, Layout, Table]:
    if is_json_lines([text for _, text in lines]):
        splitter = JsonSplitter()
        grid = as_grid(splitter.split(lines, lambda _: None))
        names = tuple(splitter.names) if splitter.named else ("",) * len(grid.columns)
        table = Table(dict(zip(splitter.names, grid.columns, strict=True)), grid.lines, ",")
        return splitter, Layout(names, [], np.ones(len(names), bool), 0), table
    # One open quote must not swallow the lines below it.
    texts = [text + "\n" for _, text in lines]
    try:
        dialect, records = split_text(texts, request, lambda _: None)
        as_grid(records)
    except FileError:
        texts = [text if text.count('"') % 2 == 0 else "\n" for text in texts]
    dialect, records = split_text(texts, request, notify)
    offset = lines[0][0] - 1
    grid = as_grid((offset + number, fields) for number, fields in records)
    layout, body = find_layout(grid, request, notify)
    body = without_extras(body, layout, lambda _: None)
    width = len(layout.names)
    fits = [
        not any(row[width:]) and not is_remark(row[:2]) for row in body.rows(0, len(body.lines))
    ]
    if sum(fits) <= len(fits) / 2:
        raise Unsettled(
            f"most lines do not have the {width} fields of the header. Pass --delimiter, or "
            "--header with the header's line (0 for none)."
        )
    body = body.take(np.flatnonzero(fits))
    blank = [pa.repeat("", len(body.lines))] * (width - len(body.columns))
    return (
        dialect,
        layout,
        as_table(body._replace(columns=body.columns + blank), layout, dialect.delimiter),
    )


def _watched(columns: Columns, layout: Layout, saved: Channels | None) -> list[str]:
    """A file's channels, and the constant columns too: a stream's may yet move."""
    if columns.asked:
        if any(layout.names) or all(name in columns.numbers for name in columns.asked):
            return columns.asked  # one with no numbers so far may be a sensor that is starting
        return value_columns(columns, each_column=True)
    if isinstance(saved, tuple) and set(saved) <= set(columns.roles):
        return list(saved)
    watched = [
        name
        for name in value_columns(columns, each_column=True)
        if columns.roles[name] is not Role.CONSTANT or _could_be_signal(name, columns)
    ]
    count = len(saved) if isinstance(saved, tuple) else saved
    if not watched or (count == len(columns.numbers) and not any(layout.names)):
        return list(columns.numbers)
    return watched


def _could_be_signal(name: str, columns: Columns) -> bool:
    """A few equal values prove nothing, so a constant column is judged by its name."""
    return role_of_numbers(name, columns.numbers[name].values[:1], False) in (
        Role.SIGNAL,
        Role.EMPTY,
    )
