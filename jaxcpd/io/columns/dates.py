"""Columns of text or numbers as dates and times.

A column's spelling is learned once, from a whole file or from a stream's first rows. The function
that this gives then reads any of its rows.
"""

import datetime
import functools
import re
import warnings
import zoneinfo
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.tseries.api import guess_datetime_format

from jaxcpd.io.cells.grid import has_any, matches, replaced
from jaxcpd.io.cells.patterns import CLOCK, DATE
from jaxcpd.io.cells.roles import is_named_date, is_named_time, words_of
from jaxcpd.io.cells.table import Table, cast, is_text
from jaxcpd.io.cells.units import time_of_day
from jaxcpd.io.columns.calendar import from_digits
from jaxcpd.io.columns.numbers import sample_of
from jaxcpd.io.request import FileError, Notify

ReadTimes = Callable[[Any], pd.Index]
_YEAR_LAST = r"^(?:[A-Za-z]+,? )?(?P<a>\d\d?)(?P<mark>[-/.])(?P<b>\d\d?)[-/.](?P<year>\d{4}|\d\d)"
_OFFSET = r"(:\d\d(?:\.\d+)?(?: ?[AP]M)?) ?(?:Z|UTC|GMT|(?:UTC|GMT)?[+-]\d\d:?(?:\d\d)?)$"
_DAYS = r"(?:(\d+) days?,? )?"
# Spellings that pandas does not know, and the same in ISO 8601.
_RESPELLINGS = (
    (r"年(\d+)月(\d+)日", r"-\1-\2"),
    (r"(:\d\d),(\d)", r"\1.\2"),
    (r"^(\d{8})[:_]", r"\1T"),
    (r"^([^: ]{8,11})[:_](\d\d?:)", r"\1 \2"),
    (r"^([Ww]\d+|Q\d)[- /](\d{4})$", r"\2-\1"),
    (r"^(\d{4})[- ]?M(\d+)$", r"\1-\2"),
    (r"^(\d{4}-\d\d-\d\d)/.*", r"\1"),
    (r"^(\d{4}) Q", r"\1-Q"),
    (r" GMT$", "Z"),
    (r" [A-Z]{1,3}T$", ""),  # a short name such as CST is ambiguous, so the time is kept as written
)
_CENTURIES = ((r"^([0-6]\d-)", r"20\1"), (r"^([7-9]\d-)", r"19\1"))
_BLANK = pa.scalar("")
_DIGITS = {"YYYYMMDD": "%Y%m%d", "YYYYMMDDHH": "%Y%m%d%H", "YYYYMMDDHHMM": "%Y%m%d%H%M"}
_DIGITS |= {"YYYYMMDDHHMMSS": "%Y%m%d%H%M%S", "YYYYMM": "%Y%m"}
_UNIX_SECONDS = (6e8, 2.5e9)  # 1989 to 2049
_SPREADSHEET_DAYS = (20_000, 60_000)  # 1954 to 2064


def holds_dates(cells: Any) -> bool:
    if not is_text(cells):
        return bool(pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type))
    return _mostly(cells, DATE)


def holds_clock_times(cells: Any) -> bool:
    if not is_text(cells):
        return isinstance(cells, pa.DurationArray)
    return has_any(cells, ":") and _mostly(cells, _DAYS + CLOCK)


def _mostly(cells: Any, pattern: str) -> bool:
    sample = sample_of(cells)
    return len(sample) > 0 and bool(matches(sample, pattern).mean() > 0.5)


def date_reader(table: Table, name: str, order: str | None, notify: Notify) -> ReadTimes:
    """Cells that are no date become NaT."""
    rules = functools.cache(lambda: _respellings(table, name, order))  # most dates need none

    def read(cells: Any) -> pd.Index:
        if not is_text(cells):
            is_plain = pa.types.is_timestamp(cells.type) and cells.type.tz is None
            times = cells.to_numpy(False) if is_plain else cells.to_pandas(date_as_object=False)
            return pd.DatetimeIndex(times)
        if (index := _with_one_offset(cells)) is not None:
            return index
        distinct = cells.dictionary_encode()  # the series of a long table share their times
        cells = pc.if_else(matches(distinct.dictionary, DATE), distinct.dictionary, _BLANK)
        for spelling, plain in rules():
            cells = replaced(cells, spelling, plain)
        return _spelled_dates(cells, name, notify).take(distinct.indices.to_numpy())

    return read


def _respellings(table: Table, name: str, order: str | None) -> list[tuple[str, str]]:
    """The rules that turn the column's dates into ISO 8601, by one order of day and month."""
    cells = table.columns[name].unique()
    sample = sample_of(cells)
    rules = [rule for rule in _RESPELLINGS if matches(sample, f".*(?:{rule[0]}).*").any()]
    is_numbered = "week" in name.lower() and matches(sample, r"\d{4}[-/](1[3-9]|[2-5]\d)").any()
    if is_numbered or matches(sample, r"(.*\d[- ]?)?[Ww]\d.*").any():
        return [*rules, (r"^(\d{4})[-/ ]?[Ww]?(\d\d?)-?", r"\1-W\2-"), ("-$", "-1")]
    if not len(cells := cells.filter(matches(cells, _YEAR_LAST + r"(?:\D.*)?"))):
        return [(_YEAR_LAST + ".*", ""), *rules]  # for later rows, whose order would be a guess
    if order is None:
        parts = pc.extract_regex(cells, _YEAR_LAST)
        day_first, month_first = (pc.max(parts.field(at).cast("int8")).as_py() > 12 for at in "ab")
        if not (day_first or month_first) and parts.field("mark")[0].as_py() == ".":
            day_first = True  # no custom writes the month first with dots
        if day_first == month_first:
            place = table.place(table.columns[name].index(cells[0]).as_py())
            raise FileError(
                f"'{cells[0]}' in column '{name}', {place}, may have the day or the month first, "
                "and the other dates do not settle it. Pass --dates day-first or --dates "
                "month-first."
            )
        order = "day-first" if day_first else "month-first"
    turn = (_YEAR_LAST + ",?", r"\4-\3-\1" if order == "day-first" else r"\4-\1-\3")
    return [turn, *_CENTURIES, *rules]


def _with_one_offset(cells: pa.StringArray) -> pd.Index | None:
    """The quick way, for ISO 8601."""
    ending = re.search(r"Z$|[+-]([01]\d|2[0-3]):[0-5]\d$", cells[0].as_py())
    is_fixed = ending and pc.ends_with(cells, ending[0]).false_count == 0
    if not (ending and is_fixed and (instants := cast(cells, pa.timestamp("us", "UTC")))):
        return None
    zone = datetime.datetime.strptime(ending[0], "%z").tzinfo
    return pd.DatetimeIndex(instants.to_numpy(), tz=datetime.UTC).tz_convert(zone)


def _spelled_dates(cells: pa.StringArray, name: str, notify: Notify) -> pd.DatetimeIndex:
    wall = _parsed(local := replaced(cells, _OFFSET, r"\1"))
    if local.equals(cells):
        return wall
    instants = _parsed(cells).tz_localize("UTC")
    if (zone := zone_of(instants, wall)) is None:
        notify(f"the offsets in column '{name}' fit no one time zone, so times are given in UTC")
    return instants.tz_convert(zone or "UTC")


def _parsed(cells: pa.StringArray) -> pd.DatetimeIndex:
    """Each form is tried on what is left. The last takes any spelling, but a cell at a time."""
    texts = cells.to_numpy(zero_copy_only=False)
    times, left = np.full(len(texts), np.datetime64("NaT", "us")), texts != ""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for form in ("ISO8601", "%G-W%V-%u", "%b-%y", "%d-%b-%y", "%m/%Y", None, "mixed"):
            if left.any() and (form := form or guess_datetime_format(texts[left][0])):
                parsed = pd.to_datetime(texts[left], format=form, errors="coerce", utc=True).values
                times = times.astype(np.result_type(times, parsed))  # which may have nanoseconds
                times[left] = parsed
                left &= np.isnat(times)
    return pd.DatetimeIndex(times)


def read_clock_times(cells: Any) -> pd.Index:
    if not is_text(cells):
        return pd.TimedeltaIndex(cells.to_pandas())
    distinct = cells.dictionary_encode()
    seconds = np.array(list(map(time_of_day, distinct.dictionary.to_pylist())), float)
    return pd.TimedeltaIndex(_microseconds(seconds * 1e6)[distinct.indices.to_numpy()])


def _microseconds(counts: np.ndarray) -> np.ndarray:
    return np.where(abs(counts) < 2**62, counts.round(), np.nan).astype("m8[us]")


def number_reader(values: np.ndarray, name: str) -> tuple[ReadTimes, str] | None:
    """For a column that is named as a time, if its numbers stand for dates. Also their spelling."""
    if not is_named_time(name):
        return None
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    for spelling, form in _DIGITS.items():
        year = 10 ** (len(spelling) - 4)
        if low >= 1800 * year and high <= 2200 * year and not (values % 1 > 0).any():
            if year == 100 and "week" in name.lower():
                return lambda values: from_digits("%G%V%u", 10 * values + 1), "YYYYWW"
            # Ten digits may also be Unix time, but then not every one of them is a date.
            read = functools.partial(from_digits, form)
            if all((read(some).isna() == np.isnan(some)).all() for some in (values[:200], values)):
                return read, spelling
    is_named = is_named_date(name) or "day" in words_of(name).split()
    if is_named and _SPREADSHEET_DAYS[0] < low and high < _SPREADSHEET_DAYS[1]:
        return _from_spreadsheet, "spreadsheet day numbers"
    for unit, scale in (("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
        if _UNIX_SECONDS[0] * scale < low and high < _UNIX_SECONDS[1] * scale:
            return functools.partial(_from_unix, 1e6 / scale), f"Unix time in {unit}"
    return None


def _from_spreadsheet(days: np.ndarray) -> pd.Index:
    since = _microseconds((days * 86_400).round() * 1e6)
    return pd.DatetimeIndex(np.datetime64("1899-12-30") + since)


def _from_unix(microseconds: float, values: np.ndarray) -> pd.Index:
    values = np.where(values < 0, np.nan, values)  # such as a missing code
    return pd.DatetimeIndex(_microseconds(values * microseconds).view("M8[us]"), tz="UTC")


def zone_of(instants: pd.DatetimeIndex, wall: pd.DatetimeIndex) -> Any:
    """A time zone that gives each row the offset it was written with, summer time included."""
    known = instants.notna() & wall.notna()
    instants, wall = instants[known], wall[known]
    offsets = wall - instants.tz_localize(None)
    if offsets.nunique() == 1:
        return datetime.timezone(offsets[0].to_pytimedelta())
    firsts = np.flatnonzero(~offsets.duplicated())
    probes = [(instants[row].to_pydatetime(warn=False), offsets[row]) for row in firsts]
    for zone in _zones():
        fits = all(time.astimezone(zone).utcoffset() == offset for time, offset in probes)
        if fits and (instants.tz_convert(zone).tz_localize(None) == wall).all():
            return zone
    return None


@functools.cache
def _zones() -> list[zoneinfo.ZoneInfo]:
    return list(map(zoneinfo.ZoneInfo, sorted(zoneinfo.available_timezones())))
