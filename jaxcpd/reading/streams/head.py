"""Reads a stream's first lines as if they were a file, which settles how the rest is read."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxcpd.reading.cells.delimited import Line, Splitter
from jaxcpd.reading.cells.dialect import Dialect, find_dialect
from jaxcpd.reading.cells.grid import joined, matches
from jaxcpd.reading.cells.json_records import JsonSplitter, is_json_lines
from jaxcpd.reading.cells.layout import Layout, as_table, find_layout, is_series, too_long
from jaxcpd.reading.cells.roles import Role, is_named_source, role_of_numbers
from jaxcpd.reading.cells.table import Table
from jaxcpd.reading.columns.classifying import Columns, Judge
from jaxcpd.reading.columns.notices import ids_notice
from jaxcpd.reading.columns.order import as_seconds
from jaxcpd.reading.columns.timeline import Timeline
from jaxcpd.reading.request import FileError, Notify, Request, Unsettled, check_channels

Channels = int | tuple[str, ...]
SAMPLE = 100  # rows; by default no alarm comes in the first hundred anyway
_FEWEST_TIMES = 3  # that show the keys of a long table
_LONGEST_ROUND = 3600  # seconds, in which each series has had its turn


class Head(NamedTuple):
    dialect: Dialect | None  # None for JSON
    layout: Layout
    table: Table
    columns: Columns
    watched: list[str]
    times: Timeline
    readings: list[Timeline]  # two while the order of day and month is in doubt
    is_series: bool  # otherwise the rows may be settings above the data
    may_have_keys: bool  # a label may yet turn out to name series
    awaits_keys: bool  # that is likely enough to hold rows back for


def read_head(
    lines: Sequence[Line], request: Request, saved: Channels | None, last: bool, notify: Notify
) -> Head:
    """`saved` are the channels of a resumed monitor. Raises `Unsettled` if more lines may help."""
    dialect, layout, table = _as_file(lines, request, notify)
    judge = Judge(table, request)
    columns = judge.classify()
    try:
        readings = [Timeline(table, columns, request, lambda _: None)]
    except FileError:
        orders = (dataclasses.replace(request, dates=f"{one}-first") for one in ("day", "month"))
        readings = [Timeline(table, columns, order, lambda _: None) for order in orders]
    times, index = readings[0], readings[0].index
    if not request.time and columns.time in columns.having(
        Role.UNORDERED_TIME, Role.UNORDERED_CLOCK
    ):
        readings = []  # such times cannot place the rows
    labels, awaits = [], False
    if not request.ids:
        ids = columns.likely_ids(table, index, _FEWEST_TIMES - 1)
        every = [name for name in columns.having(Role.TEXT, Role.ID) if name != columns.time]
        labels = [name for name in every if name not in ids and _is_restless(table, name)]
        awaited = [name for name in labels if _is_awaited(table, name, index)]
        is_early = index is not None and index.has_duplicates and index.nunique() < _FEWEST_TIMES
        is_early = is_early and any(len(table.columns[name].unique()) > 1 for name in every)
        awaits = is_early or (bool(awaited) and saved is None)  # a saved state is of one series
        if ids := ids or [name for name in awaited if last and is_named_source(name)][:1]:
            notify(ids_notice(ids))
            columns = judge.classify(ids)
    if isinstance(index, pd.DatetimeIndex) and not columns.ids:
        if not request.ids and index.dropna().duplicated().sum() > len(index) / 3:
            notify("times repeat; pass --id if the stream holds several series")
        elif index[-1] < index[0]:
            notify(
                "time runs backwards, and a stream is watched as it comes. jaxcpd detect can sort"
            )
    watched, given = _watched(columns, layout, saved), columns.having(Role.GIVEN)
    watched += [name for name in given if name not in watched]
    if given and not isinstance(saved, tuple):
        watched.sort(key=list(columns.roles).index)
    check_channels(len(watched), "")
    first = [cells[:20].to_pylist() for cells in list(table.columns.values())[:5]]
    sure = index is not None or is_series(list(zip(*first, strict=True)))
    return Head(
        dialect, layout, table, columns, watched, times, readings, sure, bool(labels), awaits
    )


def as_bytes(lines: Sequence[Line]) -> bytes:
    return "\n".join([text for _, text in lines] + [""]).encode(errors="replace")


def _as_file(
    lines: Sequence[Line], request: Request, notify: Notify
) -> tuple[Dialect | None, Layout, Table]:
    texts = [text + "\n" for _, text in lines]
    if is_json_lines(texts):
        records = JsonSplitter(lambda *_: None)
        grid = records.split(lines)
        return None, Layout(records.names, [], 0), as_table(grid, records.names, ",")
    dialect = find_dialect(texts, request, notify)
    parts = Splitter(dialect, lambda *_: None)
    grid = joined(itertools.chain(parts.split(as_bytes(lines), lines[0][0]), parts.finish()))
    layout, body = find_layout(grid, request, notify)
    width = len(layout.names)
    unfit = too_long(body, width) | matches(body.column(0), r"(?:#+|//)[^\dN].*")
    if unfit.any() and unfit.mean() >= 0.5:
        raise Unsettled(
            f"most lines do not have the {width} fields of the header. Pass --delimiter, or "
            "--header with the header's line (0 for none)."
        )
    body = joined([body.where(~unfit)], width)
    return dialect, layout, as_table(body, layout.names, dialect.delimiter)


def _is_restless(table: Table, name: str) -> bool:
    """Whether a label changes from row to row, as a key does, but too few rounds have come."""
    codes = table.columns[name].dictionary_encode().indices.to_numpy()
    return bool(len(codes) <= min(2 * np.count_nonzero(np.diff(codes)), 8 * (codes.max() + 1)))


def _is_awaited(table: Table, name: str, index: pd.Index | None) -> bool:
    """A label that is new in every row, such as a message, must not hold the rows back for long."""
    comes_back = len(table.columns[name].unique()) < table.length / 1.5
    is_soon = isinstance(index, pd.DatetimeIndex) and np.ptp(as_seconds(index)) < _LONGEST_ROUND
    return table.length < SAMPLE or (is_named_source(name) and bool(comes_back or is_soon))


def _watched(columns: Columns, layout: Layout, saved: Channels | None) -> list[str]:
    """A file's channels, and the constant columns too: a stream's may yet move."""
    if columns.asked and any(layout.names):
        return list(columns.asked)  # one with no numbers so far may be a sensor that is starting
    if not columns.asked and isinstance(saved, tuple) and set(saved) <= set(columns.roles):
        return list(saved)
    watched = list(columns.values(each_column=True))
    if columns.asked:
        return watched
    for name in set(watched) & set(columns.having(Role.CONSTANT)):
        # A few equal values prove nothing, so a constant column is judged by its name.
        role = role_of_numbers(name, columns.numbers[name].values[:1], False)
        if role not in (Role.SIGNAL, Role.EMPTY):
            watched.remove(name)
    count = len(saved) if isinstance(saved, tuple) else saved
    if not watched or (count == len(columns.numbers) and not any(layout.names)):
        return list(columns.numbers)
    return watched
