"""Numbers and words that stand for a missing value, such as -9999."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcpd.io.cells.table import is_text
from jaxcpd.io.request import Notify, Request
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
_ODD = _CODES | {np.inf, -np.inf}
_NUMBER = re.compile(r"[+-]?\d*\.?\d+(?:[eE][+-]?\d+)?")


def _named(request: Request) -> list[str]:
    """What `--missing` names. Commas part a list, unless they are the decimal mark."""
    if request.decimal == ",":
        return [re.sub(r"(?<=\d),(?=\d)", ".", text) for text in request.missing]
    return [part.strip() for text in request.missing for part in text.split(",")]


def missing_words(request: Request) -> list[str]:
    return [text for text in _named(request) if text != _NO_GUESS and not _NUMBER.fullmatch(text)]


def without_words(cells: pa.Array, words: list[str]) -> pa.Array:
    """With `NA` for each of the `missing_words`."""
    if not words or not is_text(cells):
        return cells
    return pc.if_else(pc.is_in(cells, pa.array(words)), "NA", cells)


class CodeFilter:
    """Takes the values of some columns, whole or a block at a time, and remembers their ranges."""

    def __init__(self, names: Sequence[str], request: Request, notify: Notify) -> None:
        named = _named(request)
        self._given = [float(text) for text in named if _NUMBER.fullmatch(text)]
        self._given += [float(np.float32(code)) for code in self._given if code % 1]
        self._names, self._guess, self._notify = names, _NO_GUESS not in named, notify
        self._low: Any = np.nan
        self._high: Any = np.nan
        self._told: set[tuple[int, str]] = set()

    def clean(self, values: np.ndarray) -> np.ndarray:
        """`(columns, rows)`, with NaN for codes and infinities."""
        if self._given:
            values = np.where(np.isin(values, self._given), np.nan, values)
        low, high = np.fmin.reduce(values, 1), np.fmax.reduce(values, 1)
        if not _ODD.isdisjoint(low.tolist() + high.tolist()):
            values = np.where(np.isinf(values), np.nan, values)
            coded = np.isin(values, list(_CODES)) & self._guess
            others = np.where(coded, np.nan, values)
            low = np.fmin(np.fmin.reduce(others, 1), self._low)
            high = np.fmax(np.fmax.reduce(others, 1), self._high)
            for at in np.flatnonzero(coded.any(1)).tolist():
                codes = np.unique(values[at, coded[at]]).tolist()
                values[at, np.isin(values[at], self._missing(at, codes, low[at], high[at]))] = (
                    np.nan
                )
        self._low, self._high = np.fmin(low, self._low), np.fmax(high, self._high)
        return values

    def _missing(self, place: int, codes: list[float], low: float, high: float) -> list[float]:
        if missing := [code for code in codes if _is_no_reading(code, low, high)]:
            self._tell(place, missing, "so it counts as missing. If it is a value", _NO_GUESS)
        if far := [code for code in codes if 0 < 2 * high < code < 1e20 and code > 999]:
            self._tell(place, far, "and is read as a value. If it is missing", _shown(far[-1]))
        return missing

    def _tell(self, place: int, codes: list[float], fate: str, option: str) -> None:
        if (place, fate) not in self._told:
            self._told.add((place, fate))
            self._notify(
                f"column '{self._names[place]}': {listed(map(_shown, codes))} is far outside the "
                f"other values, {fate}, pass --missing {option}"
            )


def _is_no_reading(code: float, low: float, high: float) -> bool:
    """A timeout or a price may well be 9999, and a weak signal -99 dBm. Those are readings."""
    if np.isnan(low):  # there are no other values
        return code <= -999 or code >= 1e20
    if code >= 1e20:
        return code > 1000 * high
    return code < min(0, low * (3 if high > 0 else 10))


def _shown(code: float) -> str:
    return f"{code:.7g}" if code % 1 else f"{code:.12g}"
