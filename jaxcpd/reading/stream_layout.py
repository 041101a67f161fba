"""How a stream's lines are laid out, judged from the first few."""

import contextlib
import csv
import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxcpd.reading import cells
from jaxcpd.reading.roles import Role, role_of_numbers

_ONE_COLUMN = "\x1f"  # a delimiter that no stream uses
_POINT, _COMMA = re.compile(cells.POINT_NUMBER), re.compile(cells.COMMA_NUMBER)
_TIME = re.compile(f"{cells.DATE}|{cells.CLOCK}")
_TRUTHS = {"true": 1.0, "false": 0.0}
Channels = int | tuple[str, ...]


class Layout(NamedTuple):
    delimiter: str
    decimal: str | None  # None where the first lines do not show it
    width: int
    header: list[str] | None
    watched: list[int]
    times: list[int]  # a date, a time of day, or both
    channels: Channels


def split(line: str, delimiter: str) -> list[str]:
    """The cells of one line."""
    if delimiter == " ":
        line = " ".join(line.split())
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [cell.strip() for cell in row]


def number(cell: str, decimal: str | None) -> float:
    """A cell's value, NaN if it is missing. Raises `ValueError` with the reason."""
    if (decimal != "," or "." not in cell) and "_" not in cell:
        try:
            return float(cell)
        except ValueError:
            pass
    if cells.kind_of(cell) is cells.Kind.MISSING:
        return math.nan
    text = cells.bare(cell)
    point, comma = _POINT.fullmatch(text), _COMMA.fullmatch(text)
    if point and comma and "," in text and decimal is None:
        raise ValueError(f"{cell!r} has two readings. Pass --decimal . or --decimal ,")
    if comma and (decimal == "," or (decimal is None and not point)):
        return float(re.sub("[. ']", "", text).replace(",", "."))
    if point:
        return float(re.sub("[, ']", "", text))
    if text.lower() in _TRUTHS:
        return _TRUTHS[text.lower()]
    raise ValueError(f"{cell[:40]!r} is not a number")


def is_data(line: str, delimiter: str | None) -> bool:
    """Whether any cell is a number. A title may pass, but it will not fit the layout."""
    return any(map(_is_number, split(line, delimiter or _delimiter([line]))))


def find_layout(
    lines: Sequence[str],
    wanted: Sequence[str],
    delimiter: str | None,
    decimal: str | None,
    saved: Channels | None,
) -> tuple[Layout, int | None]:
    """The layout that most data lines share, and which of `lines` is the header."""
    body = [line for line in lines if is_data(line, delimiter)]
    if delimiter is None:
        delimiter = _delimiter(body)
        above = lines[: lines.index(body[0])]
        one_name = above and len(split(above[-1], ",")) == 1
        numbers = [line for line in body if _is_number(line.strip('" '))]
        # 12,5 is one number only if something says so.
        if delimiter == "," and numbers == body and (decimal == "," or one_name):
            delimiter = _ONE_COLUMN
    rows = [split(line, delimiter) for line in lines]
    widths = Counter(len(split(line, delimiter)) for line in reversed(body))
    width = widths.most_common(1)[0][0]
    data = [row for row in rows if len(row) == width and any(map(_is_number, row))]
    numeric = [
        place
        for place, column in enumerate(zip(*data, strict=True))
        if 2 * sum(map(_is_number, column)) >= sum(not _is_missing(cell) for cell in column)
    ]
    header_at = _header(rows, width, numeric)
    header = None if header_at is None else (rows[header_at] + [""] * width)[:width]
    data = [row for row in data if row != header]
    if not any(row[-1] for row in [*data, *([header] if header else [])]):
        numeric = [place for place in numeric if place < width - 1]  # lines end in a delimiter
    decimal = decimal or _decimal([row[place] for row in data for place in numeric])
    if (
        delimiter == _ONE_COLUMN
        and decimal != ","
        and 2 * sum("," in line for line in body) <= len(body)
    ):
        delimiter = ","  # so that a stray 1,2 is two columns, and is not taken for 1.2

    names = _names(header, width)
    roles = {place: _role(names[place], [row[place] for row in data], decimal) for place in numeric}
    if wanted:
        watched = list(dict.fromkeys(_find(names, wanted)))
    elif header and isinstance(saved, tuple) and set(saved) <= set(names):
        watched = [names.index(name) for name in saved]
    else:
        signals = [place for place in numeric if roles[place] not in _NO_SIGNAL]
        count = len(saved) if isinstance(saved, tuple) else saved
        watched = signals if signals and count != len(numeric) else numeric
    if not watched:
        raise ValueError("no column holds numbers. If they were split wrongly, pass --delimiter.")
    typical = max(data, key=lambda row: sum(bool(_TIME.fullmatch(cell)) for cell in row))
    dated = [place for place, cell in enumerate(typical) if _TIME.fullmatch(cell)]
    clocks = [place for place in numeric if roles[place] is Role.TIME and place not in watched]
    times = dated[: 1 + (len(dated) > 1 and bool(re.fullmatch(cells.CLOCK, typical[dated[1]])))]
    channels = tuple(names[place] for place in watched) if header else len(watched)
    return Layout(
        delimiter, decimal, width, header, watched, times or clocks[:1], channels
    ), header_at


_NO_SIGNAL = (Role.TIME, Role.CALENDAR, Role.COUNTER, Role.ID)


def _is_number(cell: str) -> bool:
    return cells.kind_of(cell) is cells.Kind.VALUE and not _TIME.fullmatch(cell)


def _is_missing(cell: str) -> bool:
    return cells.kind_of(cell) is cells.Kind.MISSING


def _delimiter(lines: Sequence[str]) -> str:
    """The first mark that most lines hold outside quotes."""
    bare = [re.sub('"[^"]*"', "q", line.strip(" ")) for line in lines]
    for mark in "\t;|, ":
        if 2 * sum(mark in line for line in bare) > len(bare):
            spaced = mark == "," and all(_spaced_decimal_commas(line) for line in bare)
            return " " if spaced else mark
    return _ONE_COLUMN


def _spaced_decimal_commas(line: str) -> bool:
    return bool(re.fullmatch(r"-?\d+,\d+(\s+-?\d+,\d+)+", line))


def _header(rows: Sequence[list[str]], width: int, numeric: Sequence[int]) -> int | None:
    """Above the data, the line that names most columns; of equals, the one with longer names.

    That passes over a title, and over a line of units.
    """
    best, best_rank = None, (0, False)
    for place, row in enumerate(rows):
        named = {row[at] for at in numeric if at < len(row)} - {""}
        fits = len(row) == width or (len(row) == width - 1 and not rows[-1][-1])
        if fits and any(map(_is_number, named)) and not _counts_from_zero(row):
            break
        rank = (len(named), not all(re.fullmatch(r"[\[(].*[\])]|\W*", name) for name in named))
        if fits and not all(map(_is_missing, named)) and rank >= best_rank:
            best, best_rank = place, rank
    return best


def _counts_from_zero(row: list[str]) -> bool:
    """The `,0,1,2` that pandas writes above an unnamed table."""
    return len(row) > 1 and row == ["", *map(str, range(len(row) - 1))]


def _decimal(texts: Sequence[str]) -> str | None:
    bare = [cells.bare(text) for text in texts]
    votes = sum(bool(_POINT.fullmatch(text)) - bool(_COMMA.fullmatch(text)) for text in bare)
    return "." if votes > 0 else "," if votes < -1 else None  # one comma may be a bad line


def _names(header: list[str] | None, width: int) -> list[str]:
    names: list[str] = []
    for place, name in enumerate(header or [""] * width):
        name = name.lstrip("# ") or ("index" if header and not place else f"column {place + 1}")
        while name in names:
            name += f" ({place + 1})"
        names.append(name)
    return names


def _role(name: str, column: Sequence[str], decimal: str | None) -> Role:
    numbers = []
    for cell in column:
        with contextlib.suppress(ValueError):  # its line is reported later
            numbers.append(number(cell, decimal))
    values = np.array(numbers)
    role = role_of_numbers(name, values, may_be_time=False)
    # A few equal or rising values prove little, so a name is judged alone as well.
    if role is Role.CONSTANT:
        return role_of_numbers(name, values[:1], may_be_time=False)
    return role


def _find(names: Sequence[str], wanted: Sequence[str]) -> list[int]:
    folded = [name.casefold() for name in names]
    places = []
    for text in wanted:
        if text in names or text.casefold() in folded:
            places.append(names.index(text) if text in names else folded.index(text.casefold()))
        elif text.isdecimal() and 1 <= int(text) <= len(names):
            places.append(int(text) - 1)
        elif "," in text:
            places += _find(names, [part.strip() for part in text.split(",")])
        else:
            raise ValueError(f"--column names {text!r}, but the columns are: {', '.join(names)}.")
    return places
