"""A time that is spread over several columns, such as year, month, day and hour."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcpd.io.cells.roles import words_of
from jaxcpd.io.cells.table import Table, is_text
from jaxcpd.io.columns.numbers import Numbers

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]


class _Spelling(NamedTuple):
    names: str
    short_names: str  # these count only beside another part: alone, mm may be rain and hr a pulse
    after: tuple[str, ...]  # one of these parts must be there
    low: int
    high: int


_DAY = ("day", "day of year", "date")
_PARTS = {
    "year": _Spelling("(iso )?year|yyyy|yr|yy|jahr|ann[ée]e|a[ñn]o|anno", "y", (), 0, 2999),
    "month": _Spelling("month|monat|mois|mes|mese", "m|mm|mo|mon|mnth|mn|period", ("year",), 1, 12),
    "day": _Spelling("day|day of month|tag|jour|d[íi]a|giorno", "dd|dy|da|d", ("month",), 1, 31),
    "day of year": _Spelling("doy|day of year|julian day|jday|yday|day", "", ("year",), 1, 366),
    "week": _Spelling("(iso |epi )?week|woche|kw|semaine|semana", "wk|ww", ("year",), 1, 53),
    "quarter": _Spelling("quarter|quartal|qtr", "q|period", ("year",), 1, 4),
    "hour": _Spelling("hour|stunde|heure|hora|hour ending", "hh|hr|h", _DAY, 0, 24),
    "minute": _Spelling("minute|minuto", "m|mm|mn|mi|min", ("hour",), 0, 59),
    "second": _Spelling("second|sekunde", "s|ss|sec", ("minute",), 0, 60),
    "hhmm": _Spelling("hhmm|hr ?mn|hour minute|hour", "time", _DAY, 0, 2400),
    "hhmmss": _Spelling("hhmmss", "time", _DAY, 0, 240_000),
}
_SECONDS = {"hour": 3600, "minute": 60, "second": 1}
DAYS = [["year", "month", "day"]]
DAYS += [["year", part] for part in ("day of year", "week", "month", "quarter")] + [["year"]]
TIMES_OF_DAY = [["hour", "minute", "second"], ["hour", "minute"], ["hour"], ["hhmm"], ["hhmmss"]]


def find_parts(
    table: Table, numbers: dict[str, Numbers], free: list[str], date: str | None
) -> dict[str, str]:
    """The column of each part of one time, among the `free` ones. `date` may give its days."""
    places = {name: place for place, name in enumerate(table.columns)}
    words = {name: words_of(name) for name in free if name != date}
    found: dict[str, str] = {}
    for part, spelling in _PARTS.items():
        known = found | ({"date": date} if date else {})
        if spelling.after and known.keys().isdisjoint(spelling.after):
            continue
        fitting = re.compile(f"{spelling.names}|{spelling.short_names}").fullmatch
        for name in (one for one in words if fitting(words[one]) and one not in known.values()):
            beside = any(abs(places[name] - places[other]) == 1 for other in known.values())
            beside |= part == "year" and _heads_a_date(name, words)
            names = spelling.names + f"|{spelling.short_names}" * beside
            if words[name] and re.fullmatch(names, words[name]):
                values = (
                    numbers[name].values if name in numbers else spelled_parts(table.columns[name])
                )
                if _fits(part, values, words[name]):
                    found[part] = name
                    break
    return {} if list(found) == ["year"] else found


def _heads_a_date(name: str, words: dict[str, str]) -> bool:
    """Alone, y is a measurement. Beside m, with a d as well, it is a year."""
    order = list(words)
    near = order[max(order.index(name) - 2, 0) : order.index(name) + 3]
    return {"m", "d"} <= {words[one] for one in near}


def spelled_parts(cells: Any) -> np.ndarray:
    """`March`, `M03`, `Q3` and `W03` as 3."""
    if not is_text(cells):
        return np.full(len(cells), np.nan)

    def number(text: str) -> float:
        if found := re.fullmatch(r"(?:m|q|w|week ?)(\d\d?)", text):
            return int(found[1])
        return _MONTHS.index(text[:3]) + 1 if text[:3] in _MONTHS else np.nan

    distinct = cells.dictionary_encode()
    known = [number(text.lower()) for text in distinct.dictionary.to_pylist()]
    return np.array(known, float)[distinct.indices.to_numpy()]


def _fits(part: str, values: np.ndarray, words: str) -> bool:
    spelling = _PARTS[part]
    good = (values >= spelling.low) & (values <= spelling.high) & (values % 1 == 0)
    if part == "year":
        good &= (values >= 1000) | ((values < 100) & (words in ("y", "yy", "yr")))
    elif part in ("hhmm", "hhmmss"):
        good &= values % 100 < 60
        # A measured time in whole numbers does not keep to the minutes of a clock.
        if good.sum() < np.isfinite(values).sum():
            return False
    return bool(good.mean() >= 0.9)


def chosen_parts(parts: dict[str, str], choices: Sequence[list[str]]) -> dict[str, str]:
    """The first of `choices` that is there in full."""
    chosen = next((choice for choice in choices if set(choice) <= set(parts)), [])
    return {part: parts[part] for part in chosen}


def dates_of(values: dict[str, np.ndarray]) -> pd.DatetimeIndex:
    """The days that a year and its divisions name."""
    year = values["year"]
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    if "week" in values:
        return from_digits("%G%V%u", 1000 * year + 10 * values["week"] + 1)
    if "day of year" in values:
        return from_digits("%Y%j", 1000 * year + values["day of year"])
    month = values.get("month", 3 * values.get("quarter", 1) - 2)
    return from_digits("%Y%m%d", 10_000 * year + 100 * month + values.get("day", 1))


def from_digits(form: str, values: np.ndarray) -> pd.DatetimeIndex:
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    return pd.to_datetime([f"{one:.0f}" for one in distinct], format=form, errors="coerce")[codes]


def times_of_day(values: dict[str, np.ndarray]) -> pd.TimedeltaIndex:
    if "hour" in values:
        seconds = sum(_SECONDS[part] * one for part, one in values.items())
    else:
        digits = values["hhmm"] * 100 if "hhmm" in values else values["hhmmss"]
        seconds = digits // 10_000 * 3600 + digits // 100 % 100 * 60 + digits % 100
    return pd.to_timedelta(seconds, unit="s")
