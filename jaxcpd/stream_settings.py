"""The settings of `Monitor` that `Watcher` does not know: durations and names."""

from collections.abc import Mapping
from numbers import Number
from typing import Any

import numpy as np

from jaxcpd.io.frames.lengths_of_time import duration_seconds
from jaxcpd.watcher.watcher import Watcher, each_season


def check_settings(*, season: Any = None, silent_after: Any = None, **settings: Any) -> Watcher:
    """Raise what `Monitor` would for these, before the channels are known."""
    longest_silence(silent_after)
    return Watcher(season=rows_and_durations(each_season(season))[0], **settings)


def as_setting(length: Any, name: str = "season") -> Any:
    """A duration as text, and a number as Python's own, so that JSON can hold either."""
    if seconds := duration_seconds(name, length):
        return str(length if isinstance(length, str) else f"{seconds}s")
    return length.item() if isinstance(length, np.generic) else length


def rows_and_durations(seasons: list[Any]) -> tuple[list[Any], list[float]]:
    seconds = [duration_seconds("season", one) for one in seasons]
    rows = [one for one, own in zip(seasons, seconds, strict=True) if not own]
    return rows, list(filter(None, seconds))


def longest_silence(silent_after: Any) -> float:
    seconds = duration_seconds("silent_after", silent_after)
    if silent_after is not None and not seconds:
        raise ValueError(f"silent_after is {silent_after!r}. Pass a duration, such as '15min'.")
    return seconds or 0


def as_distinct_names(setting: str, value: Any, fewest: int = 1) -> tuple[str, ...] | None:
    """None if the value is no list."""
    if isinstance(value, Number | str | Mapping) or not np.iterable(value):
        return None
    names = tuple(value)
    texts = all(isinstance(name, str) for name in names)
    if not texts or len(set(names)) < max(len(names), fewest):
        raise ValueError(f"{setting} is {value!r}. Pass their number, or distinct strings.")
    return tuple(map(str, names))
