"""A stream's times as dates. They are read below its first rows, which settled how to read them."""

import contextlib
import dataclasses

import pandas as pd

from jaxcpd.reading.cells.table import Table
from jaxcpd.reading.columns.classifying import Judge
from jaxcpd.reading.columns.timeline import read_index
from jaxcpd.reading.request import FileError, Request
from jaxcpd.reading.streams.head import Head


class StreamTimes:
    def __init__(self, head: Head, request: Request) -> None:
        self._head = head
        self._request = Request(
            time=head.columns.time if request.time else None,
            ids=tuple(head.columns.ids) or ("none",),
            decimal=request.decimal,
            dates=request.dates,
        )

    def read(self, table: Table) -> pd.Index | None:
        """None if the stream has no dates, or while the order of day and month is in doubt."""
        head, count = self._head, table.length
        if head.time_index is None or head.time_index.dtype.kind not in "mM":
            return None
        table = table.select([*head.times, *head.columns.ids]).below(head.table)
        with contextlib.suppress(FileError):
            return self._index(table, self._request, count)
        # From one day to the next is a shorter time than from one month to the next.
        orders = [
            dataclasses.replace(self._request, dates=f"{one}-first") for one in ("day", "month")
        ]
        with contextlib.suppress(FileError):
            both = [self._index(table, request, table.length) for request in orders]
            spans = [pd.NaT if index is None else index.max() - index.min() for index in both]
            if spans[0] < spans[1] or spans[1] < spans[0]:
                self._request = orders[int(spans[1] < spans[0])]
                return self._index(table, self._request, count)
        return None

    def _index(self, table: Table, request: Request, count: int) -> pd.Index | None:
        index, used = read_index(table, Judge(table, request).classify(), request, lambda _: None)
        is_dated = index is not None and index.dtype.kind in "mM" and used == self._head.times
        return index[-count:] if index is not None and is_dated else None
