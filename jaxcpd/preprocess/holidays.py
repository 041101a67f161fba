"""Finds a dated channel's holidays, which belong to the calendar as weekends do.

A day is *odd* if it is far from the same weekday in the weeks around it. Odd days are holidays if
they look like a weekend and there are several, or if they come back at the same dates each year.
An outage does neither, and a lasting change makes no odd days, since a running median follows it.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jaxcpd.preprocess.masks import median_of
from jaxcpd.preprocess.scaling import Channel

_WEEKS = 5  # of the running median, which so passes over a break of up to two
_PARTS = 6  # of a day, whose means are compared
_FAR = 3  # times the distance that a quarter of all days pass
_FEWEST = 3  # spells of days off, or years with the break
_LONGEST_DAYS_OFF = 3  # in a spell
_BRIDGE = 2  # days, so that a spell goes on across a weekend
_SHORTEST_BREAK = 4  # rows; the network knows shorter ones by itself


def holidays(channel: Channel, places: np.ndarray, day: float) -> np.ndarray:
    """Whether each value is from one. `places` are the values' steps, and `day` is in steps."""
    if day < 1 or places.max() < 7 * _WEEKS * day:
        return np.zeros(len(places), bool)
    # The root makes a season that multiplies about as even as one that adds.
    values = (
        channel.scaled if np.isnan(channel.zero) else np.abs(channel.scaled - channel.zero) ** 0.5
    )
    days, weeks = _by_day(values, places, day)
    around = np.pad(weeks, ((_WEEKS // 2,) * 2, (0, 0), (0, 0)), constant_values=np.nan)
    usual = _median(sliding_window_view(around, _WEEKS, axis=0))
    distance = _distance(weeks, usual)
    far = _FAR * np.quantile(distance.ravel()[np.unique(days)], 0.75) + 1e-3
    odd = distance > far
    if odd.sum() < _FEWEST:
        return np.zeros(len(places), bool)
    found = _days_off(weeks, usual, distance, far) if day > 1 else np.zeros(odd.size, bool)
    excess = np.nansum(weeks - usual, axis=-1)
    for sign in (-1, 1):
        found |= _yearly((odd & (sign * excess > 0)).ravel(), day)
    # At an end of the series a holiday cannot be told from a lasting change.
    found[: _BRIDGE + 1] = found[days.max() - _BRIDGE :] = False
    return found[days]


def _by_day(values: np.ndarray, places: np.ndarray, day: float) -> tuple[np.ndarray, np.ndarray]:
    """Each value's day, and the means as `(weeks, 7, parts)`. Days start at their lowest hour."""
    hours = (places * (24 / day) + 1e-6).astype(int)
    start = np.nanargmin(_means(values, hours % 24, 24))
    hours += (24 - start) % 24
    parts = min(int(day), _PARTS)
    means = _means(values, hours * parts // 24, (hours.max() // 168 + 1) * 7 * parts)
    return hours // 24, means.reshape(-1, 7, parts)


def _days_off(weeks: np.ndarray, usual: np.ndarray, distance: np.ndarray, far: float) -> np.ndarray:
    """Odd days that look like a day of the weekend, which is one that is unlike most weekdays."""
    week = _median(np.moveaxis(usual, 0, -1))
    weekend = _distance(week, _median(week.T)) > far
    nearest = _distance(weeks[:, :, None], usual[:, None, weekend]).min(axis=-1, initial=np.inf)
    off = ((distance > far) & (nearest < np.minimum(far, distance / 2))).ravel()
    spells = [one for one in _spells((distance > far).ravel()) if off[one].all()]
    spells = [one for one in spells if len(one) <= _LONGEST_DAYS_OFF]
    return np.isin(np.arange(len(off)), np.concatenate(spells) if len(spells) >= _FEWEST else [])


def _yearly(odd: np.ndarray, day: float) -> np.ndarray:
    """Whole spells of odd days that most years have."""
    found, years = np.zeros(len(odd), bool), len(odd) // 365
    near = np.convolve(odd, np.ones(2 * _BRIDGE + 1), "same") > 0
    for spell in _spells(odd) if years >= _FEWEST - 1 else []:
        dates = spell[len(spell) // 2] + np.round(365.25 * np.arange(-years, years + 1)).astype(int)
        again = near[dates[(dates >= 0) & (dates < len(odd))]]
        if len(spell) * day >= _SHORTEST_BREAK and again.sum() >= max(_FEWEST, 0.7 * len(again)):
            found[spell[0] : spell[-1] + 1] = True
    return found


def _spells(odd: np.ndarray) -> list[np.ndarray]:
    days = np.flatnonzero(odd)
    return np.split(days, np.flatnonzero(np.diff(days) > _BRIDGE + 1) + 1) if len(days) else []


def _means(values: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    sizes = np.bincount(groups, minlength=count)
    return np.bincount(groups, values, count) / np.where(sizes > 0, sizes, np.nan)


def _median(values: np.ndarray) -> np.ndarray:
    known = ~np.isnan(values)
    return np.where(known.any(axis=-1), median_of(values, known)[..., 0], np.nan)


def _distance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The root mean square over the parts of a day that both have, or 0 if there is none."""
    squares = (first - second) ** 2
    return np.sqrt(np.nansum(squares, axis=-1) / (~np.isnan(squares)).sum(axis=-1).clip(1))
