"""Reads a stream's first lines as if they were a file, which settles how the rest is read."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxcpd.io.cells.delimited import Line, Splitter
from jaxcpd.io.cells.dialect import Dialect, find_dialect
from jaxcpd.io.cells.grid import joined, matches
from jaxcpd.io.cells.json_records import JsonSplitter, is_json_lines
from jaxcpd.io.cells.layout import Layout, as_table, find_layout, is_series, too_long
from jaxcpd.io.cells.roles import Role, is_named_source, role_of_numbers
from jaxcpd.io.cells.table import Table
from jaxcpd.io.columns.classifying import Columns
from jaxcpd.io.columns.notices import ids_notice
from jaxcpd.io.columns.order import as_seconds
from jaxcpd.io.columns.timeline import Timeline
from jaxcpd.io.request import FileError, Notify, Request, Unsettled, check_channels

Channels = int | tuple[str, ...]
SAMPLE = 100  # rows; by default no alarm comes in the first hundred anyway
_FEWEST_TIMES = 3  # that show the keys of a long table
_LONGEST_ROUND = 3600  # seconds, in which each series has had its turn


class Head:
    """`saved` are the channels of a resumed monitor. Raises `Unsettled` if more lines may help."""

    def __init__(
        self,
        lines: Sequence[Line],
        request: Request,
        saved: Channels | None,
        last: bool,
        notify: Notify,
    ) -> None:
        self.request = request
        self.dialect, self.layout, self.table = _as_file(lines, request, notify)
        self.columns = columns = Columns(self.table, request).classify()
        try:
            self.timelines = [Timeline(columns, request.dates, lambda _: None)]
        except FileError:  # later rows may settle the order of day and month
            orders = ("day-first", "month-first")
            both = [Timeline(columns, order, lambda _: None) for order in orders]
            self.timelines = [one for one in both if one.index.dtype.kind == "M"] or both[:1]
        self.index, self.times = self.timelines[0].index, self.timelines[0].names
        self.may_have_keys = False  # a label may yet turn out to name series
        self.awaits_keys = False  # that is likely enough to hold rows back for
        if not request.ids:
            self._find_keys(saved is not None, last, notify)
        watched, given = _watched(columns, self.layout, saved), columns.having(Role.GIVEN)
        self.watched = watched + [name for name in given if name not in watched]
        if given and not isinstance(saved, tuple):
            self.watched.sort(key=list(columns.roles).index)
        check_channels(len(self.watched), "")

    @property
    def is_series(self) -> bool:
        """Otherwise the rows may be settings above the data."""
        first = [cells[:20].to_pylist() for cells in list(self.table.columns.values())[:5]]
        return self.index is not None or is_series(list(zip(*first, strict=True)))

    def _find_keys(self, resumed: bool, last: bool, notify: Notify) -> None:
        table, columns, index = self.table, self.columns, self.index
        ids = columns.find_ids(index, _FEWEST_TIMES - 1)
        every = [name for name in columns.having(Role.TEXT, Role.ID) if name != columns.time]
        labels = [name for name in every if name not in ids and _is_restless(table, name)]
        awaited = [name for name in labels if _is_awaited(table, name, index)]
        is_early = index is not None and index.has_duplicates and index.nunique() < _FEWEST_TIMES
        is_early = is_early and any(len(table.columns[name].unique()) > 1 for name in every)
        self.may_have_keys = bool(labels)
        self.awaits_keys = is_early or (bool(awaited) and not resumed)  # a state is of one series
        columns.ids = ids or [name for name in awaited if last and is_named_source(name)][:1]
        if columns.ids:
            notify(ids_notice(columns.ids))
            columns.classify()
        elif isinstance(index, pd.DatetimeIndex):
            if index.dropna().duplicated().sum() > len(index) / 3:
                notify("times repeat; pass --id if the stream holds several series")
            elif index[-1] < index[0]:
                notify("time runs backwards, and rows are watched as they come. detect can sort")


def _as_file(
    lines: Sequence[Line], request: Request, notify: Notify
) -> tuple[Dialect | None, Layout, Table]:
    """JSON has no dialect."""
    texts = [text + "\n" for _, text in lines]
    if is_json_lines(texts):
        records = JsonSplitter(lambda *_: None)
        grid = records.split(lines)
        return None, Layout(records.names, [], 0), as_table(grid, records.names, ",")
    dialect = find_dialect(texts, request, notify)
    grid = Splitter(dialect, lambda *_: None).whole(
        "".join(texts).encode(errors="replace"), lines[0][0]
    )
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
