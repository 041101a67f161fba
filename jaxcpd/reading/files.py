"""From a path to the series in that file."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxcpd.reading.cells.formats import read_tables
from jaxcpd.reading.cells.grid import matches
from jaxcpd.reading.cells.roles import Role
from jaxcpd.reading.cells.sources import read_bytes
from jaxcpd.reading.cells.table import Table
from jaxcpd.reading.columns.classifying import Columns, classify, group_rows, value_columns
from jaxcpd.reading.columns.codes import without_missing_words
from jaxcpd.reading.columns.keys import likely_ids
from jaxcpd.reading.columns.notices import SimilarIds, ids_notice, report_cells, summary_notice
from jaxcpd.reading.columns.timeline import in_time_order, read_index
from jaxcpd.reading.frames.given import GivenError, category_codes
from jaxcpd.reading.recording import Recording
from jaxcpd.reading.request import FileError, Notify, Request, check_channels


class Series(NamedTuple):
    recording: Recording  # named by its id or column; nameless if it is the whole file
    lines: np.ndarray | None  # each row's line in the file
    skipped: tuple[str, ...] = ()  # columns of text, which a change could hide in


def read_file(path: str, request: Request, notify: Notify) -> list[Series]:
    """Raises `FileError` for a file that cannot be used, and notifies of every choice made."""
    tables = read_tables(read_bytes(path), request, notify)
    return [series for table in tables for series in _series_of(table, request, notify)]


def _series_of(table: Table, request: Request, notify: Notify) -> list[Series]:
    table, columns, index, time_columns = _settled(table, request, notify)
    values = value_columns(columns, request.each_column)
    if not request.each_column:
        check_channels(len(values), ", or pass --each-column, or --transpose if time runs across")
    notify(summary_notice(table, columns, values, time_columns))
    report_cells(table, columns, values, index, notify)
    data = np.column_stack([columns.numbers[name].values for name in values])
    given = {name: _given_values(table, columns, name) for name in columns.given}
    groups = group_rows(table, columns.ids) if columns.ids else {"": np.arange(table.length)}
    used = {*time_columns, *columns.ids}
    texts = (name for name, role in columns.roles.items() if role is Role.TEXT)
    skipped = () if columns.asked else tuple(name for name in texts if name not in used)
    similar, told = SimilarIds(notify), set()

    def tell(kind: str, text: str) -> None:
        if kind not in told:  # the series of a long table tend to share their faults
            told.add(kind)
            notify(text)

    series = []
    for key, rows in groups.items():
        similar.add(key, table.place(rows[0]))
        if index is not None:
            rows = in_time_order(index, rows, table, request.sort, tell)
        elif request.sort:
            raise FileError("--sort needs a time column, and none was found. Pass --time.")
        times = None if index is None else index[rows]
        lines = None if table.lines is None else table.lines[rows]
        block, own = data[rows], {name: column[rows] for name, column in given.items()}
        for place in range(len(values)) if request.each_column else [None]:
            chosen = slice(None) if place is None else slice(place, place + 1)
            parts = (table.part, key, None if place is None else values[place])
            name = "/".join(filter(None, parts)) or None
            recording = Recording(block[:, chosen], values[chosen], times, name, own or None)
            series.append(Series(recording, lines, skipped))
    return series


def _settled(
    table: Table, request: Request, notify: Notify
) -> tuple[Table, Columns, pd.Index | None, list[str]]:
    """The table less empty rows and totals, its columns' roles, its times and their columns."""
    table = without_missing_words(table, request)
    columns = classify(table, request)
    if len(empty := _empty_rows(table)):
        # Without times, only its place says that a row of missing values was there.
        fate = "skipped" if columns.time or columns.ids else "counted as missing values"
        notify(f"empty rows are {fate}: {table.places(empty)}")
        if fate == "skipped":
            table = table.take(np.delete(np.arange(table.length), empty))
            columns = classify(table, request)
    index, time_columns = read_index(table, columns, request, notify)
    if index is not None and _ends_in_totals(index):
        notify(f"skipped {table.place(table.length - 1)}, the last, as it alone has no time")
        table, index = table.take(np.arange(table.length - 1)), index[:-1]
        columns = classify(table, request)
    if not request.ids and (ids := likely_ids(table, columns, index)):
        notify(ids_notice(ids))
        columns = classify(table, request, ids)
    return table, columns, index, time_columns


def _given_values(table: Table, columns: Columns, name: str) -> np.ndarray:
    if name in columns.numbers:
        return columns.numbers[name].values
    try:
        return category_codes(table.columns[name].to_pylist(), name)
    except GivenError as error:
        raise FileError(f"--{error}") from None


def _empty_rows(table: Table) -> np.ndarray:
    empty = np.full(table.length, table.lines is not None and len(table.columns) > 1)
    for cells in table.columns.values():
        if empty.any():
            empty &= matches(cells, "")
    return np.flatnonzero(empty)


def _ends_in_totals(index: pd.Index) -> bool:
    return len(index) > 2 and np.flatnonzero(index.isna()).tolist() == [len(index) - 1]
