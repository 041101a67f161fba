"""Tells a signal from a time, a row number or an id, by a column's name and its shape."""

import enum
import functools
import re

import numpy as np


class Role(enum.Enum):
    """The value is what the user is told of a column that is left out."""

    SIGNAL = "not asked for"
    DATE = "dates"
    CLOCK = "times of day"
    UNORDERED_CLOCK = "times of day, out of order"
    TIME = "a time"
    UNORDERED_TIME = "named as a time"
    CALENDAR = "part of a date"
    COUNTER = "row numbers"
    ID = "an id or label"
    CONSTANT = "constant"
    TEXT = "text"
    EMPTY = "empty"
    IGNORED = "ignored"
    GIVEN = "given"


_UNITS = r"( (in )?(s|ms|us|ns|secs?|seconds|millis|min|minutes|h|hours|days|utc|gmt|local))?"
# A stamp says when. The other words may also say how long, and that is a measurement.
_STAMP_WORDS = r"time ?stamp|date ?time|date|epoch|unix|ts|[bmh]?jd|bkjd|datum|fecha|yyyymm\w*"
_TIME_WORDS = rf"{_STAMP_WORDS}|time|elapsed|zeit|temps"
_STAMP = re.compile(rf"({_STAMP_WORDS}){_UNITS}")
_DURATION = re.compile(
    r".*\b(duration|elapsed|dauer|durée|lap|pace|took|wait|avg|average|total)\b.*"
)
_TIME_OF_DAY = re.compile(
    rf"({_TIME_WORDS}|column \d+){_UNITS}|(.* )?(start|end|begin|stop|at|clock|local|utc|hour|hora"
    r"|heure|uhrzeit|sunrise|sunset|arrival|departure|of day)( .*)?"
)
_TIME = re.compile(rf"({_TIME_WORDS}){_UNITS}")
_PERHAPS_TIME = re.compile(
    rf".*\b({_TIME_WORDS})\b.*|(t|ds|ms|secs?|seconds|period"
    rf"|(year|iso|epi) ?week|year ?month){_UNITS}"
)
_CALENDAR = re.compile(r"year|yr|quarter|month|week|day|weekday|day of \w+|doy|hour|minute|second")
_ID = re.compile(r"(.* )?(id|uuid)|id .*|label|class|subject|unnamed 0|row (number|no|num|name)")
_PERHAPS_COUNTER = re.compile(
    r"|index|idx|i|n|nr|no|row|seq|sample|step|frame|record|rec num|scan|(.* )number"
)
_SOURCE = re.compile(
    r"(.* )?(host|hostname|server|node|instance|pod|container|vm|machine|device|sensor|probe|meter"
    r"|station|site|room|service|symbol|ticker|metric|series|channel|tag|topic|entity)"
    r"( (id|name|no|number|code))?"
)
_TELLING = re.compile("|".join(one.pattern for one in (_ID, _CALENDAR, _PERHAPS_TIME)))
ROW_NAME = "row name"
_FEWEST_ROWS = 8  # for a shape to mean anything


@functools.lru_cache(maxsize=4096)
def words_of(name: str) -> str:
    """`SensorID` as `sensor id`, and `Time (s)` as `time`."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"[(\[].*[)\]]", "", name))
    return " ".join(re.findall(r"[^\W_]+", name.lower()))


def is_named_time(name: str) -> bool:
    return bool(_PERHAPS_TIME.fullmatch(words_of(name)) or _CALENDAR.fullmatch(words_of(name)))


def is_named_calendar(name: str) -> bool:
    return bool(_CALENDAR.fullmatch(words_of(name)))


def is_named_date(name: str) -> bool:
    return bool(re.search(r"\b(date|datetime|datum|fecha|yyyymm\w*)\b", words_of(name)))


def is_named_id(name: str) -> bool:
    return bool(_ID.fullmatch(words_of(name)))


def is_named_source(name: str) -> bool:
    """As a thing that reports readings."""
    return bool(_SOURCE.fullmatch(words_of(name)))


def role_of_numbers(name: str, values: np.ndarray, may_be_time: bool) -> Role:
    """`may_be_time` is for the first column of numbers in a table with no dates."""
    ups, downs = (
        np.count_nonzero(values[1:] > values[:-1]),
        np.count_nonzero(values[1:] < values[:-1]),
    )
    # Most columns go up and down so often that they can be nothing else.
    if min(ups, downs) > len(values) / 10 and not _TELLING.fullmatch(words_of(name)):
        return Role.SIGNAL
    return _role_by_shape(name, values, may_be_time)


@np.errstate(over="ignore", invalid="ignore")
def _role_by_shape(name: str, values: np.ndarray, may_be_time: bool) -> Role:
    words = words_of(name)
    values = values[np.isfinite(values)]
    if len(values) == 0:
        return Role.EMPTY
    if _ID.fullmatch(words):
        return Role.ID
    steps = np.diff(values)
    moves = steps[steps != 0]
    # A clock may restart or be written backwards. A measured duration goes up and down.
    ordered = _order(moves) >= 0.9
    whole = bool((values == values.round()).all())
    if _CALENDAR.fullmatch(words) and (whole or ordered):
        return Role.CALENDAR
    if _TIME.fullmatch(words) and not ordered and _is_unordered_clock(words, values, moves):
        return Role.UNORDERED_TIME
    if len(values) > 1 and len(moves) == 0:
        return Role.CONSTANT
    if _TIME.fullmatch(words):
        is_step = len(moves) < 3 and len(values) > 10 * _FEWEST_ROWS and not _STAMP.fullmatch(words)
        return Role.TIME if ordered and (not is_step or values.min() > 1e7) else Role.SIGNAL
    # One step, as in a noiseless `response time`, is in order too, but is no clock.
    if _PERHAPS_TIME.fullmatch(words) and len(moves) >= _FEWEST_ROWS:
        if ordered:
            return Role.TIME
        if len(np.unique(values)) == len(values) > 3 * _FEWEST_ROWS and _is_regular(values):
            return Role.UNORDERED_TIME
    if ordered and whole and _PERHAPS_COUNTER.fullmatch(words) and np.median(abs(moves)) == 1:
        return Role.COUNTER
    if name == "column 1" and len(values) > 2 and values[0] == 0 and (steps == 1).all():
        return Role.COUNTER
    if len(values) < _FEWEST_ROWS or not ordered:
        return Role.SIGNAL
    usual = np.median(steps)
    if abs(usual) == 1 and whole and (steps == usual).mean() >= 0.9:
        return Role.COUNTER if values.min() in (0, 1) or not may_be_time else Role.TIME
    even = usual != 0 and (abs(steps - usual) <= 0.02 * abs(usual)).mean() >= 0.9
    # A total or a trend also rises, so uneven steps count only in an unnamed first column.
    unnamed = bool(re.fullmatch(r"column \d+", name))
    if even or (may_be_time and unnamed and (steps > 0).all()):
        return Role.TIME
    return Role.SIGNAL


def role_of_durations(name: str, seconds: np.ndarray) -> Role:
    """For cells such as 00:04:50, which may say when or how long."""
    words = words_of(name)
    seconds = seconds[np.isfinite(seconds)]
    steps = np.diff(seconds)
    moves = steps[steps != 0]
    if _DURATION.fullmatch(words):
        return Role.CLOCK if _order(moves) >= 0.9 and len(moves) >= _FEWEST_ROWS else Role.SIGNAL
    if len(moves) < _FEWEST_ROWS or _order(moves) >= 0.9 or _is_regular(seconds):
        return Role.CLOCK
    # Few things happen only in the small hours, and no time of day is past 24:00.
    earliest = 3600 * (6 if _TIME.fullmatch(words) else 1)
    fits_day = np.median(seconds) >= earliest and seconds.max() <= 86_400
    return Role.UNORDERED_CLOCK if _TIME_OF_DAY.fullmatch(words) and fits_day else Role.SIGNAL


def _order(moves: np.ndarray) -> float:
    """The share of moves that go the commoner way."""
    return float(max((moves > 0).mean(), (moves < 0).mean())) if len(moves) else 0.0


def _is_regular(values: np.ndarray) -> bool:
    """Whether values are evenly spaced and about equally common, as a shuffled clock's are."""
    distinct, counts = np.unique(values, return_counts=True)
    gaps = np.diff(distinct)
    if len(gaps) == 0 or counts.max() > 1.2 * counts.min() + (counts.min() > 1):
        return False
    return bool(np.isclose(gaps, np.median(gaps), rtol=0.02).mean() >= 0.9)


def _is_unordered_clock(words: str, values: np.ndarray, moves: np.ndarray) -> bool:
    if _STAMP.fullmatch(words) or (values.min() > 6e8 and np.ptp(values) < values.min() / 20):
        return True  # the latter is Unix time
    return len(values) < _FEWEST_ROWS or _order(moves) >= 0.75 or _is_regular(values)
