"""Decides which seasons a channel has, and takes them out one after another."""

import dataclasses
from typing import NamedTuple

import numpy as np

from jaxcpd.preprocess.holidays import weekends
from jaxcpd.preprocess.profiles import (
    DARK,
    FEWEST_CALENDAR_CYCLES,
    Season,
    fit_season,
    has_pulses,
    has_uneven_steps,
    is_staircase,
    refined_period,
)
from jaxcpd.preprocess.scaling import Channel, make_channel
from jaxcpd.preprocess.spectrum import FEWEST_CYCLES, spectra

_MOST_SEASONS = 3
_SHORTEST_SCHEDULE = 20  # rows; in a shorter cycle a pulse is a lone value, or a fair part
_SIDEBAND = 2.5  # cycles in the series; a line that near a season is left by a change in it
_BLUR = 0.005  # of a season's size: noise that is added, so that the fit's own errors are no change


class Calendar(NamedTuple):
    """The periods that a clock suggests, in its steps."""

    timers: list[float]  # these count only for brief jobs
    seasons: list[float]  # a day, a week and a year
    weekday: float = 0.0  # at the channel's first value, in days since a Monday began


@dataclasses.dataclass
class Adjusted:
    """One channel with and without its seasons. Periods are in steps of the clock."""

    raw: Channel
    channel: Channel  # without the seasons, and without the rows at which they are dark
    places: np.ndarray | None = None  # each value's step, from 0; None if they follow each other
    periods: list[float] = dataclasses.field(default_factory=list)
    factor: np.ndarray | float = 1.0  # by which the seasons multiply each value

    @property
    def length(self) -> int:
        return len(self.channel.values) if self.places is None else int(self.places.max()) + 1

    def on_grid(self, values: np.ndarray) -> np.ndarray:
        if self.places is None:
            return values
        return np.interp(np.arange(self.length), np.maximum.accumulate(self.places), values)


def remove_seasons(
    channel: Channel, places: np.ndarray | None, given: list[float], calendar: Calendar | None
) -> Adjusted:
    """Takes out the `given` periods. Unless `calendar` is None, others are then sought."""
    adjusted, tried = Adjusted(channel, channel, places), list(given)
    for period in given:
        _take_out(adjusted, fit_season(*_gridded(adjusted), period, adjusted.channel.zero))
    if calendar and calendar.seasons and not given and (week := _working_week(adjusted, calendar)):
        tried.append(calendar.seasons[0])
        adjusted.periods.append(calendar.seasons[0])
        _take_out(adjusted, week)
    while calendar is not None and len(tried) < _MOST_SEASONS:
        period, source = _next_period(adjusted, calendar, tried)
        if not period:
            break
        tried.append(period)
        if season := _confirmed(adjusted, period, source):
            _take_out(adjusted, season)
        elif source == "line" and not adjusted.periods:
            break
    return adjusted


def _working_week(adjusted: Adjusted, calendar: Calendar) -> Season | None:
    """One daily profile for weekdays and another for weekends, which two weeks can show."""
    (day, week, _), zero = calendar.seasons, adjusted.channel.zero
    values, present = _gridded(adjusted)
    ways = weekends(values, present, day, calendar.weekday)
    fits = (fit_season(values, present, week, zero, weekend=one) for one in ways)
    return min(fits, key=lambda one: one.cost, default=None)


def _next_period(adjusted: Adjusted, calendar: Calendar, tried: list[float]) -> tuple[float, str]:
    spectrum, length = adjusted.channel.spectrum, adjusted.length
    if spectrum is None or adjusted.places is not None:
        (spectrum,) = spectra(adjusted.on_grid(adjusted.channel.scores)[None])
    for period in calendar.seasons if tried else calendar.timers + calendar.seasons:
        fits = 2 <= period <= length / FEWEST_CALENDAR_CYCLES
        if fits and period not in tried:
            if period >= _SHORTEST_SCHEDULE and has_pulses(*_gridded(adjusted), period):
                return period, "schedule"
            if period in calendar.seasons and spectrum.shows(period):
                return period, "calendar"
    line = spectrum.line()
    if not line or any(abs(length / line - length / period) < _SIDEBAND for period in tried):
        return 0.0, ""
    # A line in tune with a known season is an overtone of a longer one, such as a week of days.
    for season in adjusted.periods:
        for longer in season * np.arange(2, 8):
            cycles = length / longer
            in_tune = abs(length / line - cycles * round(longer / line)) < 0.3
            new = all(abs(longer - period) > 1e-3 for period in tried)
            if cycles >= FEWEST_CYCLES and in_tune and new:
                return float(longer), "overtone"
    return line, "line"


def _confirmed(adjusted: Adjusted, period: float, source: str) -> Season | None:
    values, present = _gridded(adjusted)
    if source == "line":
        period = refined_period(values, present, period)
    guessed = source in ("line", "overtone")
    if guessed and is_staircase(values, present, period):
        return None
    season = fit_season(values, present, period, adjusted.channel.zero, sharp=not guessed)
    if guessed and has_uneven_steps(values, present, season):
        return None
    if source == "schedule":  # a job at a fixed time, which may start or stop on the way
        return season
    steady = season.steady and (season.steady_line or source != "line")
    return season if steady and (season.telling or source == "calendar") else None


def _gridded(adjusted: Adjusted) -> tuple[np.ndarray, np.ndarray]:
    """The scaled values at every step of the clock, and which of them are known."""
    present = np.zeros(adjusted.length, bool)
    present[slice(None) if adjusted.places is None else adjusted.places] = True
    return adjusted.on_grid(adjusted.channel.scaled), present


def _take_out(adjusted: Adjusted, season: Season) -> None:
    channel, places = adjusted.channel, adjusted.places
    profile, rows = season.profile if places is None else season.profile[places], channel.rows
    if season.multiplies:
        values = channel.values / np.maximum(1 + profile, DARK)
        size = profile.std() * np.abs(np.median(values))
    else:
        values, size = channel.values - channel.scale * profile, profile.std() * channel.scale
    values += _BLUR * size * np.random.default_rng(0).uniform(-1.7, 1.7, len(values))
    if season.multiplies:
        lit = np.flatnonzero(1 + profile > DARK)
        adjusted.factor = (adjusted.factor * (1 + profile))[lit]
        if len(lit) < len(values):
            rows, values = lit if rows is None else rows[lit], values[lit]
            adjusted.places = lit if places is None else places[lit]
    adjusted.channel = make_channel(channel.column, rows, values)
    whole = round(season.period)
    near = abs(season.period - whole) < 1e-5 * season.period
    adjusted.periods.append(float(whole if near else season.period))
