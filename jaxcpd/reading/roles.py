"""Tells a signal from a time, a row number or an id, by a column's name and its shape."""

import enum
import re

import numpy as np


class Role(enum.Enum):
    """The value is what the user is told of a column that is left out."""

    SIGNAL = "not asked for"
    DATE = "dates"
    CLOCK = "times of day"
    TIME = "a time"
    UNORDERED_TIME = "named as a time"
    CALENDAR = "part of a date"
    COUNTER = "row numbers"
    ID = "an id or label"
    CONSTANT = "constant"
    TEXT = "text"
    EMPTY = "empty"
    IGNORED = "ignored"


_UNITS = r"( (in )?(s|ms|us|ns|secs?|seconds|millis|min|minutes|h|hours|days|utc|gmt|local))?"
_TIME_WORDS = (
    r"time ?stamp|date ?time|time|date|epoch|unix|elapsed|ts|[bmh]?jd|bkjd|zeit|datum|fecha|temps"
)
_TIME = re.compile(rf"({_TIME_WORDS}){_UNITS}")
_PERHAPS_TIME = re.compile(rf".*\b({_TIME_WORDS})\b.*|(t|ds|ms|secs?|seconds|period){_UNITS}")
_CALENDAR = re.compile(r"year|yr|quarter|month|week|day|weekday|day of \w+|doy|hour|minute|second")
_ID = re.compile(r"(.* )?(id|uuid)|id .*|label|class|subject|unnamed 0|row (number|no|num)")
_PERHAPS_COUNTER = re.compile(r"|index|idx|i|n|nr|no|row|seq|sample|step|frame|record|(.* )number")
_FEWEST_ROWS = 8  # for a shape to mean anything


def words_of(name: str) -> str:
    """`SensorID` as `sensor id`, and `Time (s)` as `time`."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"[(\[].*[)\]]", "", name))
    return " ".join(re.findall(r"[^\W_]+", name.lower()))


def is_named_time(name: str) -> bool:
    return bool(_PERHAPS_TIME.fullmatch(words_of(name)) or _CALENDAR.fullmatch(words_of(name)))


def is_named_id(name: str) -> bool:
    return bool(_ID.fullmatch(words_of(name)))


@np.errstate(over="ignore", invalid="ignore")
def role_of_numbers(name: str, values: np.ndarray, may_be_time: bool) -> Role:
    """`may_be_time` is for the first column of numbers in a table with no dates."""
    words = words_of(name)
    values = values[np.isfinite(values)]
    if len(values) == 0:
        return Role.EMPTY
    if _ID.fullmatch(words):
        return Role.ID
    steps = np.diff(values)
    moves = steps[steps != 0]
    # A clock may restart or be written backwards. A measured duration goes up and down.
    ordered = len(moves) > 0 and max((moves > 0).mean(), (moves < 0).mean()) >= 0.9
    whole = bool((values % 1 == 0).all())
    if _CALENDAR.fullmatch(words) and (whole or ordered):
        return Role.CALENDAR
    if len(values) > 1 and len(moves) == 0:
        return Role.CONSTANT
    if _TIME.fullmatch(words):
        return Role.TIME if ordered else Role.UNORDERED_TIME
    if ordered and _is_time_like(words, moves):
        return Role.TIME
    if ordered and whole and _PERHAPS_COUNTER.fullmatch(words) and np.median(abs(moves)) == 1:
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


def _is_time_like(words: str, moves: np.ndarray) -> bool:
    """One step, as in a noiseless `response time`, is in order too, but is no clock."""
    return bool(_PERHAPS_TIME.fullmatch(words)) and len(moves) >= _FEWEST_ROWS
