"""Numbers that stand for a missing value, such as -9999."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcpd.reading.cells.table import Table
from jaxcpd.reading.columns.numbers import is_text
from jaxcpd.reading.request import Request
from jaxcpd.text import listed

_NO_GUESS = "none"
_NINES = [float(f"{'9' * whole}.{'9' * part}") for whole in range(2, 11) for part in range(5)]
_LOGGERS = [6999, 7777, 7999, 8888, 9998, 99998, 32767, 32768, 65535, 2**31 - 1, 2**31, 2**32 - 1]
_FILLS = [1e20, 1e30, 1e31, 1e32, 1e34, 1e35, 1e36, 9.96921e36, 9.9e37, 9.91e37, 1e38]
_FILLS += [3.4e38, 3.40282e38, 3.402823e38, 3.4028235e38]
_SIZES = np.array([*_NINES, *_LOGGERS, *_FILLS])
_AS_FLOAT32 = _SIZES[(_SIZES < 1e5) | (_SIZES >= 1e20)].astype(np.float32)
_CODES = frozenset(
    [sign * float(size) for size in (*_SIZES, *_AS_FLOAT32) for sign in (1, -1)] + [-777, -888]
)
_NUMBER = re.compile(r"[+-]?\d*\.?\d+(?:[eE][+-]?\d+)?")


def _named(request: Request) -> list[str]:
    """What `--missing` names. Commas part a list, unless they are the decimal mark."""
    if request.decimal == ",":
        return [re.sub(r"(?<=\d),(?=\d)", ".", text) for text in request.missing]
    return [part.strip() for text in request.missing for part in text.split(",")]


def missing_words(request: Request) -> list[str]:
    return [text for text in _named(request) if text != _NO_GUESS and not _NUMBER.fullmatch(text)]


def without_missing_words(table: Table, request: Request) -> Table:
    """The table with `NA` for each word that `--missing` names."""
    if not (words := missing_words(request)):
        return table
    columns = {
        name: pc.if_else(pc.is_in(cells, pa.array(words)), "NA", cells) if is_text(cells) else cells
        for name, cells in table.columns.items()
    }
    return table._replace(columns=columns)


class CodeFilter:
    """Takes a table's rows, whole or a block at a time, and remembers each column's range."""

    def __init__(self, width: int, request: Request) -> None:
        named = _named(request)
        given = [float(text) for text in named if _NUMBER.fullmatch(text)]
        with np.errstate(over="ignore"):
            self._given = given + [float(np.float32(code)) for code in given if code % 1]
        self._guess = _NO_GUESS not in named
        self._low, self._high = np.full(width, np.inf), np.full(width, -np.inf)

    def clean(self, rows: np.ndarray) -> dict[int, list[float]]:
        """Turns codes into NaN in place. Gives those that were guessed, by column."""
        if self._given:
            rows[np.isin(rows, self._given)] = np.nan
        guessed = {}
        lows = np.fmin.reduce(rows, axis=0, initial=np.inf)
        highs = np.fmax.reduce(rows, axis=0, initial=-np.inf)
        least, most = lows.tolist(), highs.tolist()
        suspect = self._guess and not _CODES.isdisjoint(least + most)
        for place, ends in enumerate(zip(least, most, strict=True) if suspect else ()):
            if not _CODES.isdisjoint(ends):
                column = rows[:, place]
                coded = np.isin(column, list(_CODES))
                lows[place] = np.fmin.reduce(column[~coded], initial=self._low[place])
                highs[place] = np.fmax.reduce(column[~coded], initial=self._high[place])
                found = np.unique(column[coded]).tolist()
                if far := [code for code in found if _is_far(code, lows[place], highs[place])]:
                    column[np.isin(column, far)] = np.nan
                    guessed[place] = far
        self._low, self._high = np.minimum(self._low, lows), np.maximum(self._high, highs)
        return guessed


def _is_far(code: float, low: float, high: float) -> bool:
    """Whether a code lies far outside the other values. Among values near 999, 999 is one too."""
    if low > high:  # there are no others
        return code <= -999 or code >= 9999
    gap, spread = max(low - code, code - high), high - low
    if 0 < code < 999:  # 99.9 is also a common percentage
        return 0 < 3 * spread < gap and code > 2 * high
    return code < 0 <= low or gap > max(spread, abs(code) / 2)


def code_notice(name: str, codes: Sequence[float]) -> str:
    shown = listed(f"{code:.7g}" if code % 1 else f"{code:.12g}" for code in codes)
    return (
        f"column '{name}': {shown} is far outside the other values, so it counts as missing. "
        "If it is a value, pass --missing none"
    )
