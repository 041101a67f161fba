"""Names, numbers and times as short text that is safe to print."""

import datetime
import math
import re
import sys
from collections.abc import Iterable, Sequence
from typing import Any

# Control characters and direction overrides could redraw a terminal or reorder a line.
_UNSAFE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_SMALLEST_P_VALUE = 1e-99


def printable(name: Any, width: int | None = None) -> str:
    """`name` with control characters spelled out, cut in the middle to `width` characters."""
    text = _UNSAFE.sub(lambda match: ascii(match.group())[1:-1], str(name))
    if width is None or len(text) <= width:
        return text
    head = (width - 3) // 3
    return f"{text[:head]}...{text[head + 3 - width :]}"


def say(text: str) -> None:
    print(printable(text), file=sys.stderr)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 or noun == 'series' else 's'}"


def listed(names: Iterable[Any], most: int = 8) -> str:
    texts = [printable(name) for name in names]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def p_value_text(p_value: float) -> str:
    return f"{p_value:.2g}" if p_value >= _SMALLEST_P_VALUE else f"<{_SMALLEST_P_VALUE:g}"


def number_text(value: float, resolution: float = 0.0) -> str:
    """Three digits, or as many more as show two digits of `resolution`: 1e9 + 3 is not 1e9."""
    if not math.isfinite(value):
        return "-"
    if value == 0:
        return "0"
    magnitude = math.floor(math.log10(abs(value)))
    digits = 3
    if 0 < resolution < math.inf:
        digits = min(15, max(3, magnitude - math.floor(math.log10(resolution)) + 2))
    if -3 <= magnitude < 12:
        return f"{value:.{max(0, digits - 1 - magnitude)}f}"
    return f"{value:.{digits}g}"


def is_missing(value: Any) -> bool:
    """True for None, NaN, and pandas' NaT and NA."""
    return value is None or (value == value) is not True


def time_texts(times: Sequence[Any]) -> list[str]:
    """A column of times or labels. Midnight is left out if every time is at midnight."""
    known = [time for time in times if not is_missing(time)]
    dated = all(isinstance(time, datetime.datetime) for time in known)
    whole_days = dated and all(time.time() == datetime.time() for time in known)

    def text(time: Any) -> str:
        if is_missing(time):
            return "-"
        if isinstance(time, datetime.timedelta):
            return str(datetime.timedelta(seconds=time.total_seconds())).removesuffix(", 0:00:00")
        if isinstance(time, float):
            return f"{time:.12g}"
        return str(time.date()) if whole_days else printable(time)

    return [text(time) for time in times]


def aligned(columns: dict[str, list[str]]) -> list[str]:
    """The lines of a table. Nothing is wrapped or cut, so a line can be searched and copied."""
    from rich.cells import cell_len

    padded = []
    for title, cells in columns.items():
        width = max(map(cell_len, [title, *cells]))
        padded.append([" " * (width - cell_len(cell)) + cell for cell in (title, *cells)])
    return ["  " + "  ".join(line) for line in zip(*padded, strict=True)]
