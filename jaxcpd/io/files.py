"""From a path to the series in that file."""

from typing import NamedTuple

import numpy as np

from jaxcpd.io.cells.formats import read_tables
from jaxcpd.io.cells.roles import Role
from jaxcpd.io.cells.sources import read_bytes
from jaxcpd.io.cells.table import Table
from jaxcpd.io.columns.classifying import Columns, find_names
from jaxcpd.io.columns.keys import group_rows
from jaxcpd.io.columns.notices import (
    SimilarIds,
    ids_notice,
    other_columns,
    report_cells,
    with_units,
)
from jaxcpd.io.columns.timeline import Timeline, in_time_order
from jaxcpd.io.frames.given import GivenError, category_codes
from jaxcpd.io.recording import Recording
from jaxcpd.io.request import FileError, Notify, Request, check_channels
from jaxcpd.text import counted


class Series(NamedTuple):
    recording: Recording  # named by its id or column; nameless if it is the whole file
    lines: np.ndarray | None  # each row's line in the file
    skipped: tuple[str, ...] = ()  # columns of text, which a change could hide in
    labels: np.ndarray | None = None  # each row's text in the column of --label


def read_file(path: str, request: Request, notify: Notify) -> list[Series]:
    """Raises `FileError` for a file that cannot be used, and notifies of every choice made."""
    tables = read_tables(read_bytes(path), request, notify)
    return [series for table in tables for series in _series_of(table, request, notify)]


def _series_of(table: Table, request: Request, notify: Notify) -> list[Series]:
    label = find_names(table, [request.label], "--label")[0] if request.label else None
    columns, timeline = _timed(table, request, notify)
    table, index, times = columns.table, timeline.index, timeline.names
    labels = None if label is None else table.columns[label].cast("string").fill_null("")
    if request.sort and index is None:
        raise FileError("--sort needs a time column, and none was found. Pass --time.")
    if not request.ids and (ids := columns.find_ids(index)):
        notify(ids_notice(ids))
        columns.ids = ids
    groups = group_rows(table, columns.ids)
    moved, faults = in_time_order(index, groups, columns)
    if moved or columns.ids:
        columns.arrange(groups.values())
        columns.classify()
    values = columns.values(request.each_column)
    if not request.each_column:
        check_channels(len(values), ", or pass --each-column, or --transpose if time runs across")
    used = [counted(table.length, "row"), f"using {with_units(values, columns, 12)}"]
    notify("; ".join(used + other_columns(columns, values, times)))
    report_cells(columns, values, index, notify)
    for notice in [text for name in values for text in columns.notices[name]] + faults:
        notify(notice)
    data = np.array([columns.numbers[name].values for name in values])
    given = {name: _given_values(columns, name) for name in columns.having(Role.GIVEN)}
    texts = tuple(one for one in columns.having(Role.TEXT) if not (columns.asked or one in times))
    similar, series = SimilarIds(notify), []
    for key, order in groups.items():
        similar.add(key, table.place(order.min()) if key else "")
        rows = order if moved or columns.ids else slice(None)
        own_index = None if index is None else index[rows]
        lines = None if table.lines is None else table.lines[rows]
        own_labels = None if labels is None else labels.take(order).to_numpy(zero_copy_only=False)
        block, own = data[:, rows].T, {name: column[rows] for name, column in given.items()}
        for place in range(len(values)) if request.each_column else [None]:
            chosen = slice(None) if place is None else slice(place, place + 1)
            parts = (table.part, key, None if place is None else values[place])
            name = "/".join(filter(None, parts)) or None
            recording = Recording(block[:, chosen], values[chosen], own_index, name, own or None)
            series.append(Series(recording, lines, texts, own_labels))
    return series


def _timed(table: Table, request: Request, notify: Notify) -> tuple[Columns, Timeline]:
    """The columns and the times of the table, less its empty rows and its totals."""
    columns = Columns(table, request).classify()
    if len(empty := table.empty_rows()):
        # Without times, only its place says that a row of missing values was there.
        fate = "skipped" if columns.time or columns.ids else "counted as missing values"
        notify(f"empty rows are {fate}: {table.places(empty)}")
        if fate == "skipped":
            table = table.take(np.delete(np.arange(table.length), empty))
            columns = Columns(table, request).classify()
    timeline = Timeline(columns, request.dates, notify)
    unknown = [] if timeline.index is None else np.flatnonzero(timeline.index.isna()).tolist()
    if unknown == [max(table.length, 3) - 1]:
        notify(f"skipped {table.place(table.length - 1)}, the last, as it alone has no time")
        columns = Columns(table.take(slice(-1)), request).classify()
        timeline.index = timeline.index[:-1]
    return columns, timeline


def _given_values(columns: Columns, name: str) -> np.ndarray:
    if name in columns.numbers:
        return columns.numbers[name].values
    try:
        return category_codes(columns.table.columns[name].to_pylist(), name)
    except GivenError as error:
        raise FileError(f"--{error}") from None
