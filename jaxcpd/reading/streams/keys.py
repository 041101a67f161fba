"""Which series each row of a stream belongs to."""

from collections.abc import Sequence

import pandas as pd

from jaxcpd.reading.cells.grid import PADDING, Record, Row
from jaxcpd.reading.cells.roles import Role
from jaxcpd.reading.columns.classifying import series_name
from jaxcpd.reading.columns.notices import SimilarIds
from jaxcpd.reading.request import Notify, Request
from jaxcpd.reading.streams.head import Head

_MOST_LABELS = 3  # in the first rows: this series, the next, and a slip in typing


class SeriesKeys:
    """Where series follow one another, the first rows show no key, so the first has no name.

    The next begins where the time starts again and a label that was steady changes.
    """

    def __init__(self, head: Head, names: list[str], request: Request, notify: Notify) -> None:
        self._notify = notify
        self._ids = [names.index(name) for name in head.columns.ids]
        roles, cells = head.columns.roles, head.table.columns
        searching = (
            not request.ids and head.time_index is not None and head.time_index.dtype.kind != "m"
        )
        # Numbered times may yet turn out to be measurements, so they get less trust.
        dated = isinstance(head.time_index, pd.DatetimeIndex)
        kinds = (Role.TEXT, Role.ID, Role.CONSTANT) if dated else (Role.TEXT, Role.ID)
        self._labels = {
            names.index(name): role is not Role.CONSTANT
            for name, role in roles.items()
            if searching and role in kinds and name not in head.columns.ids
            if len(cells[name].unique()) <= (_MOST_LABELS if dated else 1)
        }
        self._times_to_keep = head.table.length if dated else 1
        self._first_times: dict[Row, int] = {}  # and the place of each among them
        self._latest: list[str] | None = None
        self._naming: list[int] = []  # the labels that have told series apart so far
        self._current: Row = ()
        self._left: dict[Row, list[str]] = {}  # a row of each earlier series, by its key
        self._by_labels: dict[Row, Row] = {}  # their keys, by their cells in `_naming`
        self._names: dict[Row, str] = {}
        self._similar = SimilarIds(notify)

    def keys(self, records: Sequence[Record], times: list[int]) -> list[str | None]:
        if not (self._ids or self._labels):
            return [None] * len(records)
        keys = []
        for line, fields in records:
            if (latest := self._latest) and any(fields[at] != latest[at] for at in self._labels):
                self._follow_labels(line, fields, latest, times)
            if self._times_to_keep:
                self._times_to_keep -= 1
                self._first_times.setdefault(_cells(fields, times), len(self._first_times))
            self._latest = fields
            key = (*self._current, *_cells(fields, self._ids))
            if key and key not in self._names:
                self._names[key] = series_name(key)
                self._similar.add(self._names[key], f"line {line}")
            keys.append(self._names.get(key))
        return keys

    def _follow_labels(
        self, line: int, fields: list[str], latest: list[str], times: list[int]
    ) -> None:
        changed = [at for at in self._labels if _cells(fields, [at]) != _cells(latest, [at])]
        now = _cells(fields, times)
        # The end of summer time goes back too, and changes the zone's label, but by an hour only.
        place = self._first_times.get(now)
        is_start = place == 0 if self._times_to_keep else place is not None
        restarts = bool(changed) and is_start and now != _cells(latest, times)
        if restarts:
            # Words make the better name. Numbers join them if the words do not tell it apart.
            self._name_by([at for at in changed if self._labels[at]])
            if _cells(fields, self._naming) in (*self._by_labels, _cells(latest, self._naming)):
                self._name_by(changed)
        labels, before = _cells(fields, self._naming), _cells(latest, self._naming)
        is_known = labels in self._by_labels
        if labels == before or not (is_known or restarts):
            return
        self._left[self._current], self._by_labels[before] = latest, self._current
        self._current = self._by_labels.get(labels, labels)
        if not is_known:
            self._notify(
                f"time starts again at line {line}, so another series begins there. "
                "If not, pass --id none"
            )

    def _name_by(self, labels: list[int]) -> None:
        if not set(labels) <= set(self._naming):
            self._naming = sorted({*self._naming, *labels})
            self._by_labels = {_cells(row, self._naming): key for key, row in self._left.items()}


def _cells(fields: list[str], places: list[int]) -> Row:
    return tuple([fields[at].strip(PADDING) for at in places])
