"""Columns of text or numbers as dates and times."""

import contextlib
import datetime
import functools
import re
import warnings
import zoneinfo
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.tseries.api import guess_datetime_format

from jaxcpd.reading.cells.grid import has_any, mask, matches
from jaxcpd.reading.cells.patterns import CLOCK, DATE
from jaxcpd.reading.cells.roles import is_named_date, words_of
from jaxcpd.reading.cells.table import Table, cast, is_text
from jaxcpd.reading.columns.calendar import monday_of
from jaxcpd.reading.columns.numbers import sample_of
from jaxcpd.reading.request import FileError, Notify

_YEAR_LAST = r"^(?:[A-Za-z]+,? )?(?P<a>\d\d?)(?P<mark>[-/.])(?P<b>\d\d?)[-/.](?P<year>\d{4}|\d\d)"
_OFFSET = r"(:\d\d(?:\.\d+)?(?: ?[AP]M)?) ?(?:Z|UTC|GMT|(?:UTC|GMT)?[+-]\d\d:?(?:\d\d)?)$"
_DAYS = r"(?:(\d+) days?,? )?"
_CLOCK_PARTS = (
    r"^(?:(?P<days>\d+) days?\.? )?(?P<hours>\d{1,3}):(?P<minutes>\d\d)"
    r"(?::(?P<seconds>\d\d(?:\.\d+)?))?(?: ?(?P<half>[ap])m)?$"
)
_WEEK = r"^(?P<year>\d{4})[- ]?[Ww](?P<week>\d\d?)-?(?P<day>[1-7]?)$"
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
)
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


def read_dates(table: Table, name: str, order: str | None, notify: Notify) -> pd.Index:
    """Cells that are no date become NaT."""
    cells = table.typed(name)
    if not is_text(cells):
        return pd.DatetimeIndex(cells.to_pandas(date_as_object=False))
    # The quick way, for ISO 8601 with one offset.
    ending = re.search(r"Z$|[+-]([01]\d|2[0-3]):[0-5]\d$", cells[0].as_py())
    is_fixed = ending and pc.all(pc.ends_with(cells, ending[0])).as_py()
    if ending and is_fixed and (instants := cast(cells, pa.timestamp("us", "UTC"))):
        zone = datetime.datetime.strptime(ending[0], "%z").tzinfo
        return pd.DatetimeIndex(instants.to_pandas()).tz_convert(zone)
    distinct = cells.dictionary_encode()  # the series of a long table share their times
    cells = distinct.dictionary
    cells = _year_first(pc.if_else(matches(cells, DATE), cells, ""), table, name, order)
    return _spelled_dates(cells, name, notify).take(distinct.indices.to_numpy())


def _spelled_dates(cells: Any, name: str, notify: Notify) -> pd.DatetimeIndex:
    sample = sample_of(cells).to_pylist()
    for spelling, plain in _RESPELLINGS:
        if any(re.search(spelling, cell) for cell in sample):
            cells = pc.replace_substring_regex(cells, spelling, plain)
    if "week" in name.lower() and any(
        re.fullmatch(r"\d{4}[-/](1[3-9]|[2-5]\d)", c) for c in sample
    ):
        cells = pc.replace_substring_regex(cells, "[-/]", "-W")
    if _mostly(cells, _WEEK):
        fields = pc.extract_regex(cells, _WEEK).flatten()
        year, week, day = (pd.to_numeric(field.to_pandas()).to_numpy(float) for field in fields)
        return monday_of(year, week) + pd.to_timedelta(np.nan_to_num(day, nan=1) - 1, unit="D")
    # A zone's short name, such as CST, is ambiguous, so the time is kept as it is written.
    cells = pc.if_else(
        matches(cells, ".*GMT"), cells, pc.replace_substring_regex(cells, " [A-Z]{1,3}T$", "")
    )
    local = pc.replace_substring_regex(cells, _OFFSET, r"\1")
    wall = _parsed(local)
    if local.equals(cells):
        return wall
    instants = _parsed(cells, utc=True)
    zone = zone_of(instants, wall)
    if zone is None:
        notify(f"the offsets in column '{name}' fit no one time zone, so times are given in UTC")
    return instants.tz_convert(zone or "UTC")


def read_clock_times(cells: Any) -> pd.Index:
    if not is_text(cells):
        return pd.TimedeltaIndex(cells.to_pandas())
    parts = pc.extract_regex(pc.replace_substring(pc.ascii_lower(cells), ",", "."), _CLOCK_PARTS)
    *numbers, half = (one.fill_null("nan") for one in parts.flatten())
    days, hours, minutes, seconds = (
        pc.utf8_lpad(one, 1, "0").cast(pa.float64()).to_numpy() for one in numbers
    )
    hours = np.where(mask(pc.equal(half, "")), hours, hours % 12 + 12 * mask(pc.equal(half, "p")))
    total = 86_400 * days + 3600 * hours + 60 * minutes + seconds
    return pd.TimedeltaIndex((total * 1e6).round().astype("m8[us]"))


def dates_from_numbers(numbers: pd.Index, name: str) -> tuple[pd.Index, str] | None:
    """The dates that a column named as a time stands for, and how they were written."""
    low, high = numbers.min(), numbers.max()
    named_date = is_named_date(name) or "day" in words_of(name).split()
    for spelling, form in _DIGITS.items():
        year = 10 ** (len(spelling) - 4)
        if low >= 1800 * year and high <= 2200 * year and (numbers.dropna() % 1 == 0).all():
            if year == 100 and "week" in name.lower():
                values = numbers.to_numpy(float)
                return monday_of(values // 100, values % 100), "YYYYWW"
            # Ten digits may also be Unix time, but then not every one of them is a date.
            for part in (numbers[:200], numbers):
                dates = pd.to_datetime(
                    part.astype("Int64").astype(str), format=form, errors="coerce"
                )
                if dates.notna().sum() < part.notna().sum():
                    break
            else:
                return dates, spelling
    if named_date and _SPREADSHEET_DAYS[0] < low and high < _SPREADSHEET_DAYS[1]:
        dates = pd.to_datetime(numbers, unit="D", origin="1899-12-30").round("s")
        return dates, "spreadsheet day numbers"
    for unit, scale in (("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
        if _UNIX_SECONDS[0] * scale < low and high < _UNIX_SECONDS[1] * scale:
            return pd.to_datetime(numbers, unit=unit, utc=True).round("us"), f"Unix time in {unit}"
    return None


def _year_first(cells: Any, table: Table, name: str, order: str | None) -> Any:
    """Rewrites 31/01/2024 and 1/31/24 as 2024-01-31, by one rule for the whole column."""
    year_last = matches(cells, _YEAR_LAST + r"(?:\D.*)?")
    if not year_last.any():
        return cells
    parts = pc.extract_regex(cells.filter(year_last), _YEAR_LAST)
    if order is None:
        first, second = (parts.field(part).cast(pa.int8()).to_numpy() for part in "ab")
        day_first, month_first = (first > 12).any(), (second > 12).any()
        if not (day_first or month_first) and parts.field("mark")[0].as_py() == ".":
            day_first = True  # no custom writes the month first with dots
        if day_first == month_first:
            cell = cells[int(year_last.argmax())]
            place = table.place(table.columns[name].index(cell).as_py())
            raise FileError(
                f"'{cell}' in column '{name}', {place}, may have the day or the "
                "month first, and the other dates do not settle it. Pass --dates day-first or "
                "--dates month-first."
            )
        order = "day-first" if day_first else "month-first"
    iso = r"\4-\3-\1" if order == "day-first" else r"\4-\1-\3"
    turned = pc.replace_substring_regex(cells, _YEAR_LAST + ",?", iso)
    turned = pc.replace_substring_regex(turned, r"^([0-6]\d-)", r"20\1")
    turned = pc.replace_substring_regex(turned, r"^([7-9]\d-)", r"19\1")
    return pc.if_else(year_last, turned, cells)


def _parsed(cells: Any, utc: bool = False) -> pd.DatetimeIndex:
    """Each form is tried on what is left. The last takes any spelling, but a cell at a time."""
    texts = cells.to_pandas()
    texts = texts[texts != ""]
    parts = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for form in ("ISO8601", "%b-%y", "%d-%b-%y", "%m/%Y", None, "mixed"):
            if len(texts) and (form := form or guess_datetime_format(texts.iloc[0])):
                with contextlib.suppress(ValueError):
                    parsed = pd.to_datetime(texts, format=form, errors="coerce", utc=utc)
                    if parsed.notna().any() and (utc or parsed.dt.tz is None):
                        parts.append(parsed.dropna())
                        texts = texts[parsed.isna()]
    if not parts:
        return pd.DatetimeIndex([pd.NaT] * len(cells), tz="UTC" if utc else None)
    return pd.DatetimeIndex(pd.concat(parts).reindex(range(len(cells))))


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
