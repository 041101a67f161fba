"""Finds a dated channel's weekends and holidays, which belong to the calendar and are no changes.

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
_MOST_ODD = 0.12  # of all days; more are a pattern, such as the ends of the months
_LONGEST_DAYS_OFF = 3  # in a spell
_BRIDGE = 2  # days, so that a spell goes on across a weekend
_SHORTEST_BREAK = 4  # rows; the network knows shorter ones by itself


def holidays(channel: Channel, places: np.ndarray, day: float) -> np.ndarray:
    """Whether each value is from one. `places` are the values' steps, and `day` is in steps."""
    if day < 1 or places.max() < 7 * _WEEKS * day:
        return np.zeros(len(places), bool)
    # The root makes a season that multiplies about as even as one that adds.
    zero = channel.zero
    values = channel.scaled if np.isnan(zero) else np.abs(channel.scaled - zero) ** 0.5
    days, weeks = _by_day(values, places, day)
    usual = _median(sliding_window_view(weeks, _WEEKS, axis=0))
    usual = np.pad(usual, ((_WEEKS // 2,) * 2, (0, 0), (0, 0)), "edge")
    distance = _distance(weeks, usual)
    far = _FAR * np.quantile(distance.ravel()[np.unique(days)], 0.75) + 1e-3
    odd = distance > far
    if not _FEWEST <= odd.sum() < _MOST_ODD * odd.size:
        return np.zeros(len(places), bool)
    found = _days_off(weeks, usual, distance, far) if day > 1 else np.zeros(odd.size, bool)
    # At an end of the series a day off cannot be told from a lasting change.
    found[: _BRIDGE + 1] = found[days.max() - _BRIDGE :] = False
    excess = np.nansum(weeks - usual, axis=-1)
    for sign in (-1, 1):
        found |= _yearly((odd & (sign * excess > 0)).ravel(), day)
    return found[days]


def weekends(values: np.ndarray, present: np.ndarray, day: float, start: float) -> list[np.ndarray]:
    """The weekends' rows, if they are unlike the days around them. `start` is in days since Monday.

    They are given twice: from midnight, and from the lowest hour, for a clock of another zone.
    """
    if day < _PARTS or len(values) < 8 * day:
        return []
    time = np.arange(len(values)) / day + start + 1e-6
    lowest = _lowest_hour(values[present], (24 * time[present]).astype(int))
    ways = [np.floor(time - hour / 24).astype(int) + 7 for hour in {0, (lowest + 12) % 24 - 12}]
    return [days % 7 > 4 for days in ways if _has_weekends(values[present], days[present], day)]


def _has_weekends(values: np.ndarray, days: np.ndarray, day: float) -> bool:
    """Whether two or more, and most, lie well to one side of both their Friday and their Monday."""
    count = 7 * (days.max() // 7 + 2)
    whole = np.bincount(days, minlength=count) > 0.75 * min(day, np.bincount(days).max())
    weeks = np.where(whole, _means(values, days, count), np.nan).reshape(-1, 7)
    far = _FAR * _median(np.abs(np.diff(weeks[:, :5])).ravel()) + 1e-3
    excess = _median(weeks[:-1, 5:]) - np.stack([weeks[:-1, 4], weeks[1:, 0]])
    known = (~np.isnan(excess)).any(axis=0).sum()
    apart = max((np.fmin(*(sign * excess)) > far).sum() for sign in (-1, 1))
    return bool(apart >= max(2, 0.7 * known))


def _by_day(values: np.ndarray, places: np.ndarray, day: float) -> tuple[np.ndarray, np.ndarray]:
    """Each value's day, and the means as `(weeks, 7, parts)`. Days start at their lowest hour."""
    hours = (places * (24 / day) + 1e-6).astype(int)
    hours += -_lowest_hour(values, hours) % 24
    parts = min(int(day), _PARTS)
    means = _means(values, hours * parts // 24, (hours.max() // 168 + 1) * 7 * parts)
    return hours // 24, means.reshape(-1, 7, parts)


def _lowest_hour(values: np.ndarray, hours: np.ndarray) -> int:
    """Of the day. An outage is drawn in, so that it cannot pass for the night."""
    return int(np.nanargmin(_means(values.clip(np.quantile(values, 0.1)), hours % 24, 24)))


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
