"""A stream's times as dates. They are read below its first rows, which settled how to read them."""

import dataclasses
from collections.abc import Sequence

import pandas as pd
import pyarrow as pa

from jaxcpd.reading.cells.grid import PADDING, Record
from jaxcpd.reading.cells.table import Table
from jaxcpd.reading.columns.classifying import classify
from jaxcpd.reading.columns.timeline import read_index
from jaxcpd.reading.request import FileError, Request
from jaxcpd.reading.streams.head import Head

_ORDERS = ("day-first", "month-first")


class StreamTimes:
    def __init__(self, head: Head, names: list[str], request: Request) -> None:
        dated = head.time_index is not None and head.time_index.dtype.kind in "mM"
        used = [*head.times, *head.columns.ids] if dated else []
        self._places = {name: names.index(name) for name in used}
        self._first = {name: head.table.columns[name].to_pylist() for name in used}
        self._delimiter, self._times = head.table.delimiter, head.times
        self._request = Request(
            time=head.columns.time if request.time else None,
            ids=tuple(head.columns.ids) or ("none",),
            decimal=request.decimal,
            dates=request.dates,
        )

    def drop(self, names: Sequence[str]) -> None:
        """These columns have turned out to hold no times."""
        if not set(names).isdisjoint(self._places):
            self._places = {}

    def read(self, records: Sequence[Record]) -> pd.Index | None:
        """None if the stream has no dates, or while the order of day and month is in doubt."""
        if not self._places:
            return None
        cells = {
            name: pa.array([*self._first[name], *(row[at].strip(PADDING) for _, row in records)])
            for name, at in self._places.items()
        }
        table = Table(cells, None, self._delimiter)
        try:
            index = self._index(table, self._request)
        except FileError:
            index = self._settle_order(table)
        return None if index is None else index[-len(records) :]

    def _settle_order(self, table: Table) -> pd.Index | None:
        """From one day to the next is a shorter time than from one month to the next."""
        requests = [dataclasses.replace(self._request, dates=order) for order in _ORDERS]
        try:
            both = [self._index(table, request) for request in requests]
        except FileError:
            return None
        spans = [pd.NaT if index is None else index.max() - index.min() for index in both]
        if not (spans[0] < spans[1] or spans[1] < spans[0]):
            return None
        self._request = requests[shorter := int(spans[1] < spans[0])]
        return both[shorter]

    def _index(self, table: Table, request: Request) -> pd.Index | None:
        index, used = read_index(table, classify(table, request), request, lambda _: None)
        return (
            index
            if index is not None and index.dtype.kind in "mM" and used == self._times
            else None
        )
