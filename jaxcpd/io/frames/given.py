"""`given=`: which channels of a table are named, and their categories as numbers."""

import difflib
import numbers
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxcpd.arrays import MOST_CATEGORIES, as_rows, category_code
from jaxcpd.text import is_missing, listed


class GivenError(ValueError):
    """`given` does not fit the channels."""


def as_names(given: Any) -> tuple[Hashable, ...]:
    """From None, one name or several."""
    if isinstance(given, str | numbers.Integral) and not isinstance(given, bool):
        given = [given]
    listing = isinstance(given, Iterable) and not isinstance(given, Mapping)
    names = list(given) if listing and not hasattr(given, "iloc") else [] if given is None else None
    if names is None or not all(isinstance(one, str | numbers.Integral | tuple) for one in names):
        raise TypeError(
            "given takes the names or positions of channels, not their values. Put those beside "
            "the watched channels in one table, and pass such as given=['weather']."
        )
    return tuple(dict.fromkeys(one.item() if isinstance(one, np.generic) else one for one in names))


def find_given(given: Sequence[Hashable], channels: Sequence[Hashable]) -> list[int]:
    """Their positions. A whole number that is no channel's name is a position."""
    places = []
    for name in given:
        if name in channels:
            places.append(list(channels).index(name))
        elif isinstance(name, int) and 0 <= name < len(channels):
            places.append(name)
        else:
            close = difflib.get_close_matches(str(name), list(map(str, channels)), 1)
            raise GivenError(
                f"given names {name!r}, but the channels are: {listed(channels, 20)}. "
                + (f"Did you mean {close[0]!r}?" if close else "Pass some of those.")
            )
    if len(set(places)) == len(channels):
        raise GivenError("given names every channel, so none is left to watch. Leave one out.")
    return list(dict.fromkeys(places))


def given_values(column: Any, name: Hashable) -> np.ndarray:
    """Numbers and flags as they are, and each category as a number of its own."""
    if getattr(column.dtype, "name", "") != "category":
        try:
            return as_rows(column)[:, 0].astype(np.float64)
        except ValueError:
            pass
    return category_codes(column.tolist(), name)


def category_codes(values: Sequence[Any], name: Hashable) -> np.ndarray:
    cells = [None if is_missing(cell) else str(cell).strip() or None for cell in values]
    codes = {text: category_code(text) for text in set(cells) if text}
    if (count := len(set(codes.values()))) > MOST_CATEGORIES:
        raise GivenError(
            f"given names {name!r}, which has {count:,} categories. Group them into "
            f"{MOST_CATEGORIES} or fewer, or pass numbers."
        )
    return np.array([codes[cell] if cell else np.nan for cell in cells], np.float64)
