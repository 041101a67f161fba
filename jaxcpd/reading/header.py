"""Finds the header and the first row of data among the top rows of a grid."""

import re
from typing import NamedTuple

import numpy as np

from jaxcpd.reading.cells import Kind, kind_of

Row = tuple[str, ...]
_RUN = 5  # rows of values in a row, which a title or export details are unlikely to give
_DASHES = re.compile("[-:]*")
_UNIT = re.compile(
    r"|[\[(].*[\])]|:?-+:?|%|°.?|deg ?\w?|.{1,4}/.{1,4}|[kmµμunchMG]?(m|s|g|Pa|V|A|W|Wh|Hz|l|L|bar)"
    r"|sec|min|h|K|ppm|rpm|dB|psi|EUR|USD|GBP|[$€£]|int|long|float|double|real|char|units?"
    r"|UTC|GMT|(?i:[ymdhs]{2,4}([-/.: ][ymdhs]{2,4})+)"
)


class Top(NamedTuple):
    header: int | None
    first: int  # the first row of data
    valued: np.ndarray  # which columns hold numbers or dates


def find_top(rows: list[Row], lines: np.ndarray, header: int | None, search: bool) -> Top:
    """`rows` are the first of a grid. Unless `search` is set, `header` is taken as given."""
    kinds = np.array([[kind_of(cell) for cell in row] for row in rows])
    values, words = kinds == Kind.VALUE, kinds == Kind.WORD
    later = slice(len(rows) // 2, None)
    valued = values[later].sum(0) > words[later].sum(0)
    if not valued.any():
        if search and words[0].any():
            header = 0
        return Top(header, 0 if header is None else header + 1, valued)
    has_value, has_word = values[:, valued].any(1), words[:, valued].any(1)
    clean = has_value & ~has_word
    starts = [row for row in np.flatnonzero(clean) if not has_word[row : row + _RUN].any()]
    anchor = int(starts[0] if starts else has_value.argmax())
    if search:
        used = np.array([any(column) for column in zip(*rows[later], strict=True)])
        header = _worded_header(rows[:anchor], lines, has_value, clean, used)
        if header is None:
            header = _numbered_header(rows, anchor, words[:, valued.argmax()], used)
    if header is None:
        # Rows that touch the data and are not mere words are data too: gaps, or a stray word.
        first = anchor
        while first > 0 and (has_value[:first].any() or not has_word[first - 1]):
            if not has_value[first - 1] and not valued.all() and words[first - 1, valued].all():
                break
            first -= 1
        while not any(rows[first]):
            first += 1
        return Top(None, first, valued)
    first = header + 1
    while first < anchor and not has_value[first]:
        row = rows[first]
        # Dashes mean "no unit", unless the file also uses them for missing values.
        dashes = _is_units(row) and not any(set(row) & set(r) - {""} for r in rows[first + 1 :])
        dashes &= all(_DASHES.fullmatch(cell) for cell in row)
        if not (dashes or (has_word[first] and (valued.sum() > 1 or _is_units(row)))):
            break
        first += 1
    return Top(header, first, valued)


def _is_units(row: Row) -> bool:
    return any(row) and all(_UNIT.fullmatch(cell) for cell in row)


def _worded_header(
    above: list[Row], lines: np.ndarray, has_value: np.ndarray, clean: np.ndarray, used: np.ndarray
) -> int | None:
    """The row of words that names most columns. Of equals the last, as titles come first."""
    best, most = None, 0
    for place, row in enumerate(above):
        names = [cell for cell, wanted in zip(row, used, strict=True) if wanted]
        distinct = len(set(names) - {""})
        if has_value[place] or not any(kind_of(name) == Kind.WORD for name in names):
            continue
        if sum(map(bool, names)) <= len(names) / 2 and not names[-1]:
            continue  # a title
        if clean[:place].any() and (best is not None or distinct < 2):
            continue  # a stray word among the data
        if best is not None and lines[best] + 1 == lines[place]:
            # Right below a name come its units or a stray word. A title has several words.
            below_name = len(names) == 1 and re.fullmatch(r"\w+", "".join(above[best]))
            if below_name or _is_units(row):
                continue
        if distinct >= most:
            best, most = place, distinct
    return best


def _numbered_header(
    rows: list[Row], anchor: int, worded: np.ndarray, used: np.ndarray
) -> int | None:
    """A header with numbers for names: `date,101,102`, or the `0,1,2` that pandas writes."""
    if anchor > 0 and worded[anchor - 1] and used.sum() > 1:
        row = rows[anchor - 1]
        if all(cell for cell, wanted in zip(row, used, strict=True) if wanted):
            return anchor - 1
    row = rows[anchor]
    unnamed_index = not row[0] and len(row) > 1
    names = row[unnamed_index:]
    if names == tuple(map(str, range(len(names)))):
        below = [later[-1] for later in rows[anchor + 1 : anchor + 21]]
        if unnamed_index or len(names) > 3 or not any(c.lstrip("-").isdigit() for c in below):
            return anchor
    return None
