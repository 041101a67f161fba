"""`--known`: what earlier runs reported, and which of this run's changes are the same ones."""

import collections
import functools
import json
import os
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcpd.io.cells.sources import as_utf8, read_bytes
from jaxcpd.io.request import FileError
from jaxcpd.results.ranking import Entry, Series

_BLANKS = re.compile(r"\s*")
_CURE = "Pass what 'jaxcpd detect --json' wrote"


class Report(NamedTuple):
    """An earlier change. Its time finds it again, as a rolling window renumbers the rows."""

    time: Any
    row: int
    row_interval: tuple[int, int]
    n_rows: int  # that the series had then


class KnownChanges:
    """The reports in the JSON files at `paths`. An empty file serves for the first run."""

    def __init__(self, paths: Sequence[str], notify: Callable[[str, str], None]) -> None:
        self._changes: dict[str, list[Report]] = {}
        self._stops: dict[str, list[Any]] = collections.defaultdict(list)
        self._vanished: dict[str, list[Report]] = {}
        for path in (one for one in paths if not os.path.isfile(one) or os.path.getsize(one)):
            try:
                data = as_utf8(read_bytes(path), None, functools.partial(notify, path))
                for record in _records(data.decode()):
                    self._add(record)
            except FileError as error:
                raise FileError(f"{path}: {error}") from None

    def __contains__(self, name: Any) -> bool:
        return _key(name) in self._changes

    def among(self, series: Series, entries: list[Entry]) -> set[Entry]:
        """Those that are not new. A report accounts for one, so a second beside it is new."""
        key = _key(series.name)
        stops = {_row_of(series, time, entries[-1:]) for time in self._stops.get(key, ())}
        found = {one for one in entries if not one.change and one.row in stops}
        left: dict[int, Report] = {}  # of several runs' reports at one row, the last counts
        free = list(entries)
        for report in self._changes.get(key, ()):
            if (row := _row_of(series, report.time, free)) is not None:
                left[row] = report
                free = [one for one in free if one.row != row]  # two changes may share a time
        pairs = [
            (abs(one.row - row), row, one)
            for row, report in left.items()
            for one in entries
            if one.change and _is_same(one, report, row - report.row)
        ]
        for _, row, entry in sorted(pairs, key=lambda pair: pair[0]):
            if entry not in found and row in left:
                found.add(entry)
                del left[row]
        lost = series.found.problem is not None
        self._vanished[key] = self._changes.get(key, []) if lost else list(left.values())
        return found

    def vanished(self, name: Any) -> list[dict[str, Any]]:
        """The reports that `among` did not find again. A faint change often comes back."""
        return [report._asdict() for report in self._vanished[_key(name)]]

    def _add(self, record: Any) -> None:
        try:
            key, size = _key(record["name"]), {"n_rows": record["n_rows"]}
            changes = [*record.get("known", ()), *record["changes"]]
            self._changes.setdefault(key, []).extend(_report(size | one) for one in changes)
        except (KeyError, TypeError, ValueError, OverflowError):
            raise FileError(f"it is JSON, but not the results of a run. {_CURE}.") from None
        if "stopped" in record:
            self._stops[key].append(record["stopped"])


def _is_same(entry: Entry, report: Report, offset: int) -> bool:
    """Either lies in the other's interval. What the earlier run could not have seen is new."""
    first, last = report.row_interval
    row = entry.row - offset
    near = first <= row <= last or entry.first <= report.row + offset <= entry.last
    return near and row < report.n_rows


def _key(name: Any) -> str:
    """`./a.csv` is `a.csv`."""
    return os.path.normpath(str(name))


def _records(text: str) -> Iterator[Any]:
    """One a line, as they were written, or as a tool such as jq laid them out."""
    decoder, at = json.JSONDecoder(), 0
    while (at := _BLANKS.match(text, at).end()) < len(text):  # type: ignore[union-attr]
        try:
            value, at = decoder.raw_decode(text, at)
        except json.JSONDecodeError as error:
            raise FileError(f"line {error.lineno} is not JSON, or is cut short. {_CURE}.") from None
        yield from value if isinstance(value, list) else [value]


def _report(change: dict[str, Any]) -> Report:
    row = int(change["row"])
    first, last = map(int, change.get("row_interval") or (row, row))
    if not isinstance(change["time"], str | int | float | None):
        raise TypeError
    return Report(change["time"], row, (first, last), int(change["n_rows"]))


def _row_of(series: Series, time: Any, entries: Sequence[Entry]) -> int | None:
    """The row that has this time now. Of several, the one nearest to any of the entries."""
    if not len(rows := _rows_at(series, time)):
        return None
    distances = abs(rows[:, None] - np.array([one.row for one in entries], int))
    return int(rows[distances.min(axis=1, initial=series.found.n_rows).argmin()])


def _rows_at(series: Series, time: Any) -> np.ndarray:
    """Those at the nearest time, or none if the series no longer reaches it."""
    timeline, index = series.timeline, series.found._recording.index
    if time is None and index is not None:
        return np.flatnonzero(index.isna())
    if timeline.axis in ("labels", "rows") and index is not None:
        if index.dtype.kind == "m":
            index = index.total_seconds()
        return np.flatnonzero(index == time)
    try:
        position = timeline.position_of(pd.Timestamp(time)) if timeline.axis == "dates" else time
        offsets = timeline.positions - float(position)
    except (TypeError, ValueError):  # the earlier run had times of another kind
        return np.zeros(0, int)
    is_within = offsets.min() <= 0 <= offsets.max()
    return np.flatnonzero((abs(offsets) == abs(offsets).min()) & is_within)
