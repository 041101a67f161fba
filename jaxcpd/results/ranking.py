"""The changes of a whole batch in one list, the most important first."""

import collections
import dataclasses
import datetime
import math
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from jaxcpd.results import events, silence
from jaxcpd.results.change import Change
from jaxcpd.results.importance import importance
from jaxcpd.results.outcome import Outcome
from jaxcpd.results.tables import leading_channel
from jaxcpd.results.timeline import Axis, Timeline, timelines_of
from jaxcpd.text import counted, listed

Results = Outcome | Iterable[Outcome] | Mapping[Any, Outcome]
Since: TypeAlias = pd.Timestamp | datetime.timedelta | float
_CONTEXT = 4  # lengths of the recent window, that a picture shows before it


class UnfitSince(ValueError):
    """`since` is of another kind than the times of every series."""


class Span(NamedTuple):
    """A change and the ends of its interval, as positions on the series' timeline."""

    earliest: float
    at: float
    latest: float


@dataclasses.dataclass(eq=False)
class Entry:
    """A change, or with no `change`, the last value of a series that stopped."""

    series: int  # its place in the batch
    row: int  # in time order, as `first` and `last` are
    first: int
    last: int
    time: Any
    span: Span
    change: Change | None = None
    channel: Hashable = None
    importance: float = math.nan
    event: int = 0

    @property
    def kind(self) -> str | None:
        return self.change.kind if self.change else "stopped"

    @property
    def before_and_after(self) -> tuple[float, float]:
        """The spreads for a change of spread, and otherwise the levels."""
        if not (change := self.change):
            return math.nan, math.nan
        if change.kind == "spread":
            return change.spread_before[self.channel], change.spread_after[self.channel]
        return change.level_before[self.channel], change.level_after[self.channel]

    @property
    def shifts(self) -> tuple[float, float]:
        """In the channel's units, and as a share of the value before."""
        before, after = self.before_and_after
        shift = after - before
        return shift, shift / abs(before) if before else shift and shift * math.inf


class Series(NamedTuple):
    name: Hashable
    found: Outcome
    timeline: Timeline
    start: float  # the position from which changes are wanted
    latest: float  # that of the batch's last value on this axis

    @property
    def pictured_from(self) -> float:
        """A recent change would be lost at the end of a whole year."""
        return self.start - _CONTEXT * abs(self.latest - self.start)

    @property
    def pictured(self) -> np.ndarray:
        """The rows to draw, in order of position. All, if none is recent."""
        positions = self.timeline.positions
        order = positions.argsort(kind="stable")
        rows = order[positions[order] >= self.pictured_from]
        return rows if len(rows) > 1 and positions[rows[-1]] >= self.start else order

    def levels_within(self, rows: np.ndarray, channel: int) -> np.ndarray:
        """Those of the segments that these rows reach."""
        first, last = np.searchsorted(self.found._cuts, [rows.min(), rows.max()], "right")
        return self.found._levels_and_spreads[0, first : last + 1, channel]

    def time_of(self, row: int) -> Any:
        index = self.found._recording.index
        time = row if index is None else index[row]
        return time.item() if isinstance(time, np.generic) else time

    def channel_of(self, entry: Entry) -> int:
        return self.found.channels.index(entry.channel) if entry.change else 0


class Ranking(NamedTuple):
    series: list[Series]
    entries: list[Entry]  # the changes in order of importance, then the series that stopped
    earlier: list[Entry]  # those before `since`
    known: list[Entry] | None  # those that an earlier run reported, if one was named

    def by_series(self) -> dict[int, list[Entry]]:
        """Each series that has entries, in the order of its first."""
        grouped: dict[int, list[Entry]] = {}
        for entry in self.entries:
            grouped.setdefault(entry.series, []).append(entry)
        return grouped

    def events(self) -> list[list[Entry]]:
        """In order of their numbers. The first of each is the one placed most exactly."""
        members = collections.defaultdict(list)
        for entry in self.entries:
            members[entry.event].append(entry)
        return [
            sorted(own, key=lambda one: one.span.latest - one.span.earliest)
            for own in members.values()
        ]


def rank(
    results: Results,
    since: Since | None = None,
    known_among: Callable[[Series, list[Entry]], set[Entry]] | None = None,
) -> Ranking:
    """`known_among` picks those of one series' entries that are not new."""
    names, batch = _named(results)
    timelines, rows = timelines_of(batch), list(map(silence.reported_rows, batch))
    latest = collections.defaultdict(float, silence.latest_positions(timelines, rows))
    starts = _starts(since, names, batch, timelines, latest)
    ranking = Ranking([], [], [], None if known_among is None else [])
    for place, (found, timeline) in enumerate(zip(batch, timelines, strict=True)):
        series = Series(names[place], found, timeline, starts[place], latest[timeline.axis])
        ranking.series.append(series)
        entries = list(_changes(place, series))
        if not found.problem and silence.has_stopped(timeline, rows[place], series.latest):
            entries.append(_stop(place, series, int(rows[place][-1])))
        known = known_among(series, entries) if known_among else set()
        for entry in entries:
            if entry.change and entry.span.at < series.start:
                ranking.earlier.append(entry)
            elif ranking.known is not None and entry in known:
                ranking.known.append(entry)
            else:
                ranking.entries.append(entry)
    ranking.entries.sort(key=lambda one: (0, -one.importance) if one.change else (1, -one.span.at))
    _number_events(ranking)
    return ranking


def _named(results: Results) -> tuple[list[Hashable], list[Outcome]]:
    batch: Any = [results] if isinstance(results, Outcome) else results
    pairs = list(batch.items() if isinstance(batch, Mapping) else enumerate(batch))
    for _, found in pairs:
        if not isinstance(found, Outcome):
            raise TypeError(
                f"results holds a {type(found).__name__}. Pass what detect_many returned."
            )
    if not isinstance(batch, Mapping):
        pairs = [(place if one.name is None else one.name, one) for place, one in pairs]
    return [name for name, _ in pairs], [found for _, found in pairs]


def _changes(place: int, series: Series) -> Iterator[Entry]:
    positions = series.timeline.positions
    for finding, change in zip(series.found._findings, series.found.changes, strict=True):
        channels = change.channels or (leading_channel(change),)
        weights = [importance(change, channel) for channel in channels]
        row = int(finding.row)
        first, last = map(int, finding.interval or (row, row))
        within = positions[max(first - 1, 0) : last + 1]  # it happened after the row before
        span = Span(float(within.min()), float(positions[row]), float(within.max()))
        leader = channels[weights.index(max(weights))]
        yield Entry(place, row, first, last, change.time, span, change, leader, max(weights))


def _stop(place: int, series: Series, row: int) -> Entry:
    """It stopped before the next value was due."""
    before, at = series.timeline.positions[[row - 1, row]].tolist()
    return Entry(place, row, row, row, series.time_of(row), Span(at, at, at + abs(at - before)))


def _starts(
    since: Since | None,
    names: Sequence[Hashable],
    batch: Sequence[Outcome],
    timelines: Sequence[Timeline],
    latest: Mapping[Axis, float],
) -> list[float]:
    """A series whose times `since` does not fit keeps all its changes, rather than hide them."""
    if since is None:
        return [-math.inf] * len(batch)
    starts = [_start(since, timeline, latest[timeline.axis]) for timeline in timelines]
    usable = [place for place, found in enumerate(batch) if not found.problem]
    if unfit := [names[place] for place in usable if starts[place] is None]:
        number = isinstance(since, float)
        needs = "since is a number, but" if number else "since needs dates, but"
        has = "dates or durations" if number else "none"
        if len(unfit) == len(usable):
            cure = "a date such as 2025-03-01, or a duration such as 2D" if number else "a number"
            raise UnfitSince(f"{needs} the series have {has}. Pass {cure}.")
        warnings.warn(
            f"{needs} {counted(len(unfit), 'series')} had {has}, and kept every change: "
            f"{listed(unfit, 3)}.",
            stacklevel=4,
        )
    return [-math.inf if start is None else start for start in starts]


def _start(since: Since, timeline: Timeline, latest: float) -> float | None:
    timed = timeline.axis in ("dates", "durations")
    if isinstance(since, datetime.timedelta):
        return latest - since.total_seconds() if timed else None
    if isinstance(since, pd.Timestamp):
        return timeline.position_of(since) if timeline.axis == "dates" else None
    return None if timed else since


def _number_events(ranking: Ranking) -> None:
    """From 1, in the order of the entries."""
    by_axis = collections.defaultdict(list)
    for entry in ranking.entries:
        by_axis[ranking.series[entry.series].timeline.axis].append(entry)
    anchors: dict[Entry, Entry] = {}
    for entries in by_axis.values():
        spans = np.array([one.span for one in entries])
        found = events.group(np.array([one.series for one in entries]), *spans.T)
        anchors |= {one: entries[at] for one, at in zip(entries, found, strict=True)}
    numbers: dict[Entry, int] = {}
    for entry in ranking.entries:
        entry.event = numbers.setdefault(anchors[entry], len(numbers) + 1)
