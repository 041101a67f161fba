"""One series, made ready: its live channels, without their seasons, on a grid of time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxcpd.preprocess.clock import CALENDAR, TIMERS, Clock, spaced
from jaxcpd.preprocess.holidays import holidays
from jaxcpd.preprocess.scaling import Channel, make_channel
from jaxcpd.preprocess.seasons import Adjusted, Calendar, remove_seasons

FEWEST_ROWS = 10
_MOST_EMPTY = 4  # steps for each value, past which no season is sought in a channel


class Series(NamedTuple):
    """Rows with no value are left out of `rows`, and are empty points of the grid."""

    channels: list[Adjusted]
    rows: np.ndarray  # the caller's number for each row that holds a value
    points: np.ndarray  # the grid point of each of those rows

    @property
    def length(self) -> int:
        """Of the grid."""
        return int(self.points[-1]) + 1

    def points_of(self, channel: Channel) -> np.ndarray:
        """The grid point of each of the channel's values."""
        if channel.rows is None or len(channel.rows) == len(self.rows):
            return self.points
        return self.points[np.searchsorted(self.rows, channel.rows)]

    def points_at(self, changes: np.ndarray) -> np.ndarray:
        """The grid points of changes at these of the caller's rows, where values next resume."""
        places = np.unique(np.searchsorted(self.rows, changes))
        return self.points[places[(places > 0) & (places < len(self.rows))]]


def used_rows(table: np.ndarray, channels: list[Channel]) -> np.ndarray:
    """Those in which a live channel has a value, or any channel if none is live."""
    if any(channel.rows is None for channel in channels):
        return np.arange(len(table))
    live = table[:, [channel.column for channel in channels]] if channels else table
    return np.flatnonzero(np.isfinite(live).any(axis=1))


def prepare(
    channels: list[Channel],
    rows: np.ndarray,
    clock: Clock | None,
    periods: Sequence[float] = (),
    seek_seasons: bool = True,
) -> Series:
    """`periods` are seasons that are known, in steps of the clock, or in rows if there is none."""
    calendar = Calendar([], [])
    if clock:
        timers, seasons = (list(map(clock.steps_in, each)) for each in (TIMERS, CALENDAR))
        calendar = Calendar(timers, seasons)
    if clock and (periods or seek_seasons):
        channels = [_without_holidays(channel, clock) for channel in channels]
        own = [one.rows for one in channels if one.rows is not None]
        if own and len(own) == len(channels):
            rows = np.flatnonzero(np.bincount(np.concatenate(own)))
    adjusted = [
        _adjusted(channel, clock, list(periods), calendar if seek_seasons else None)
        for channel in channels
    ]
    unbroken = not clock and rows[-1] == len(rows) - 1
    return Series(
        adjusted, rows, rows if unbroken else spaced(clock.seconds[rows] if clock else rows)
    )


def _adjusted(
    channel: Channel, clock: Clock | None, periods: list[float], calendar: Calendar | None
) -> Adjusted:
    if len(channel.values) < FEWEST_ROWS:  # a season would explain them all
        return Adjusted(channel, channel)
    places = channel.rows
    if clock:
        places = clock.places if places is None else clock.places[places]
        if calendar is not None:
            first = clock.seconds.min() + clock.step * places.min()
            calendar = calendar._replace(weekday=first / CALENDAR[0] % 7)
    if places is not None:
        places = places - places.min()
        if (np.diff(places) == 1).all():
            places = None
        elif places.max() > _MOST_EMPTY * len(places) and not periods:
            return Adjusted(channel, channel)
    return remove_seasons(channel, places, periods, calendar)


def _without_holidays(channel: Channel, clock: Clock) -> Channel:
    """Their values count as missing."""
    places = clock.places if channel.rows is None else clock.places[channel.rows]
    usual = np.flatnonzero(~holidays(channel, places - places.min(), clock.steps_in(CALENDAR[0])))
    if len(usual) == len(places) or np.ptp(channel.values[usual]) == 0:
        return channel
    rows = usual if channel.rows is None else channel.rows[usual]
    return make_channel(channel.column, rows, channel.values[usual])
