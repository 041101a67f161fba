"""Whether a series can be analysed as asked, and its channels laid out for the survey."""

import dataclasses

import numpy as np

from jaxcpd.deciding.clock import CALENDAR, Clock, read_clock
from jaxcpd.deciding.constants import SHORTEST
from jaxcpd.deciding.decision import Duration, Settings
from jaxcpd.deciding.rhythm import Track
from jaxcpd.deciding.series import Channel, live_channels

_FEWEST_ROWS = 10
_MOST_EMPTY = 4  # grid points for each value, past which a channel's own order is its grid


class Unusable(Exception):
    """Its message ends the sentence "The series cannot be analysed: "."""


@dataclasses.dataclass
class Plan:
    """One series without its empty rows and its constant channels."""

    table: np.ndarray  # the caller's
    rows: np.ndarray  # the caller's number for each row that is left
    tracks: list[Track]
    rows_a_step: float  # the caller's rows in one step of the time grid
    min_length: int


def make_plan(table: np.ndarray, seconds: np.ndarray | None, settings: Settings) -> Plan:
    channels, clock = live_channels(table), read_clock(seconds)
    rows = _used_rows(table, channels)
    _check_size(len(rows), bool(channels), settings)
    per_step = clock.rows_a_step if clock else 1.0
    given = [] if isinstance(settings.season, str) else list(settings.season)
    periods = sorted(_steps("season", period, clock) for period in given)
    for period in periods:
        if not 2 <= period <= len(table) / per_step / 2:
            raise Unusable(
                f"a season of {period * per_step:.4g} rows does not fit its {len(table)} rows. "
                f"Pass a season from 2 rows to half the series, or leave season out."
            )
    least = _steps("min_length", settings.min_length or 0, clock) * per_step
    if least > len(table) / 2:
        raise Unusable(
            f"it is too short for min_length={settings.min_length!r}, with {len(table)} rows. "
            "Pass half its length or less, or leave min_length out."
        )
    calendar = [clock.steps_in(period) for period in CALENDAR] if clock else []
    suggested = calendar if settings.season == "auto" else None
    stride = per_step * len(rows) / len(table)
    tracks = [_track(one, rows, clock, periods, suggested, stride) for one in channels]
    return Plan(table, rows, tracks, per_step, round(least))


def _used_rows(table: np.ndarray, channels: list[Channel]) -> np.ndarray:
    if any(channel.rows is None for channel in channels):
        return np.arange(len(table))
    live = table[:, [channel.column for channel in channels]] if channels else table
    return np.flatnonzero(np.isfinite(live).any(axis=1))


def _check_size(rows: int, varies: bool, settings: Settings) -> None:
    if rows == 0:
        raise Unusable("it holds no finite value. Check how it was read, or leave it out.")
    if rows < _FEWEST_ROWS:
        raise Unusable(f"it is too short, with {rows} usable rows. Pass at least {_FEWEST_ROWS}.")
    limits = {"lag": rows // 2, "history": max(rows // 8, 1), "n_changes": rows // (2 * SHORTEST)}
    for name, most in limits.items():
        if (getattr(settings, name) or 0) > most:
            raise Unusable(
                f"it is too short for {name}={getattr(settings, name)}, with {rows} usable rows. "
                f"Pass {name}={most} or less, or leave {name} out."
            )
    if settings.n_changes and not varies:
        raise Unusable("it is constant, so it has no changes to place. Leave n_changes out.")


def _steps(name: str, length: float | Duration, clock: Clock | None) -> float:
    if not isinstance(length, Duration):
        return length / clock.rows_a_step if clock else length
    if clock is None:
        raise Unusable(
            f"{name}={length!r} is a duration, and it has no index of rising times. Give it one, "
            f"or pass {name} in rows."
        )
    return clock.steps_in(length.seconds)


def _track(
    channel: Channel,
    rows: np.ndarray,
    clock: Clock | None,
    periods: list[float],
    suggested: list[float] | None,
    stride: float,
) -> Track:
    places = channel.rows
    if places is not None:
        own = None if len(places) == len(rows) else np.searchsorted(rows, places)
        channel = channel._replace(rows=own)
    if len(channel.values) < _FEWEST_ROWS:  # a season would explain them all
        return Track(channel, None, [], None)
    if clock:
        places = clock.places if places is None else clock.places[places]
    if places is not None:
        places = places - places.min()
        if (np.diff(places) == 1).all():
            places = None
        elif places.max() > _MOST_EMPTY * len(places) and not periods:
            return Track(channel, None, [], None, len(rows) / len(places))
    return Track(channel, places, periods, suggested, stride)
