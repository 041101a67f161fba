"""Finds the header and the first row of data among the top rows of a grid."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from jaxcpd.io.cells.grid import Row, matches
from jaxcpd.io.cells.patterns import Kind, is_comment, is_date, is_remark, kind_of, uncommented
from jaxcpd.io.cells.roles import is_named_time
from jaxcpd.io.cells.units import is_unit

_RUN = 5  # rows of values in a row, which a title or export details are unlikely to give
_BOUNDS = tuple("<>≤≥")
_DASHES = re.compile("[-:]*")
# What stands below a name: its unit, its type, or how a logger made the value.
_UNIT = re.compile(
    r"|[\[(].*[\])]|:?-+:?|=+|%.{0,3}|[°º].*|.{1,5}/.{1,6}|[$€£#]|\d+[sdn]|\w{1,4} ?\w?\^?-?[²³]"
    r"|[a-zA-Zµμ]{1,4}(\^\d| [a-z]{1,3}-\d)+|TS|RN|Avg|Smp|Tot|Std|Min|Max|WVc|EUR|USD|GBP|UTC|GMT"
    r"|(?i:deg(rees?)?[ _]?\w*|celsius|fahrenheit|kelvin|percent|pct"
    r"|(milli)?(volt|amp|met(er|re))s?"
    r"|watts?|knots?|kts?|mph|kph|rpm|db[am]?|ntu|psu|ph|lux|counts?|unitless|none|units?|mo|dy|yr"
    r"|u?int(eger|\d+)?|bigint|long|float\d*|double|real|decimal|numeric|(var)?char|string|text"
    r"|bool(ean)?|[ymdhs]{2,4}([-/.: ]+[ymdhs]{2,4})+)"
)


class Top(NamedTuple):
    header: int | None
    first: int  # the first row of data
    valued: np.ndarray  # which columns hold numbers or dates


def find_top(rows: Sequence[Row], lines: np.ndarray, header: int | None, search: bool) -> Top:
    """Unless `search` is set, `header` is taken as given."""
    cells = pa.array(itertools.chain.from_iterable(rows), pa.string())
    kinds = np.full((len(rows), len(rows[0])), Kind.VALUE)
    odd = np.flatnonzero(~matches(cells, r"-?\d+\.?\d*"))
    kinds.flat[odd] = list(map(kind_of, cells.take(odd).to_pylist()))
    for at, cell in enumerate(rows[0]):  # <18 is a name, unless other cells are bounds too
        if cell.startswith(_BOUNDS) and not any(row[at].startswith(_BOUNDS) for row in rows[1:]):
            kinds[0, at] = Kind.WORD
    later = slice(max(len(rows) // 2, (kinds == Kind.VALUE).any(1).argmax()), None)
    # 10m is a value above others like it, and a name above plain numbers.
    quantities = kinds == Kind.QUANTITY
    measured = quantities[later].any(0)
    values = (kinds == Kind.VALUE) | (quantities & measured)
    words = (kinds == Kind.WORD) | (quantities & ~measured)
    valued = values[later].sum(0) > words[later].sum(0)
    if not valued.any():
        if search and words[0].any():
            header = 0
        return Top(header, 0 if header is None else header + 1, valued)
    has_value, has_word = values[:, valued].any(1), words[:, valued].any(1)
    remarks = np.array([is_remark(row) for row in rows])
    clean = has_value & ~has_word & ~remarks
    starts = [row for row in np.flatnonzero(clean) if not has_word[row : row + _RUN].any()]
    anchor = int(starts[0] if starts else (clean if clean.any() else has_value).argmax())
    dated = np.array([is_date(cell) for cell in rows[anchor]])
    if search:
        usual = list(itertools.compress(rows[later], clean[later])) or rows[later]
        used = np.array([any(column) for column in zip(*usual, strict=True)])
        named = ~has_value & words[:, used].any(1)
        header = _worded_header(rows[:anchor], lines, named, clean, used, dated)
        if header is None or _names_time(rows[anchor - 1], dated) > _names_time(
            rows[header], dated
        ):
            numbered = _numbered_header(rows, anchor, words[:, valued.argmax()], used)
            header = header if numbered is None or not has_value[numbered] else numbered
    if header is None:  # gaps above the first value are rows too
        titles = np.flatnonzero(has_word[: has_value.argmax()])
        start = titles[-1] + 1 if len(titles) else 0
        return Top(None, next(at for at in range(start, len(rows)) if any(rows[at])), valued)
    if header + 1 < anchor <= header + _RUN and dated[0] and _index_names(rows[anchor - 1]):
        return Top(header, anchor, valued)
    first = header + 1
    while first < anchor and (not has_value[first] or words[first, dated].any()):
        row = rows[first]
        # Dashes mean "no unit", unless the file also uses them for missing values.
        dashes = is_units(row) and not any(set(row) & set(r) - {""} for r in rows[first + 1 :])
        dashes &= all(_DASHES.fullmatch(cell) for cell in row)
        if not (dashes or (has_word[first] and (valued.sum() > 1 or is_units(row)))):
            break
        first += 1
    return Top(header, first, valued)


def is_units(row: Row, share: float = 1.0) -> bool:
    """Whether at least `share` of a row's filled cells are units."""
    cells = [cell for cell in (uncommented(row[0]), *row[1:]) if cell]
    units = sum(bool(_UNIT.fullmatch(cell)) or is_unit(cell.replace("µ", "μ")) for cell in cells)
    return bool(cells) and units >= share * len(cells)


def _names_time(row: Row, dated: np.ndarray) -> bool:
    return any(map(is_named_time, itertools.compress(row, dated)))


def _worded_header(
    above: Sequence[Row],
    lines: np.ndarray,
    named: np.ndarray,
    clean: np.ndarray,
    used: np.ndarray,
    dated: np.ndarray,
) -> int | None:
    """The row of words that names most columns. Of equals the last, as titles come first."""
    best, most, end = None, 0, 0  # `end` is the line of the last row that belongs to `best`
    for place in np.flatnonzero(named[: len(above)]).tolist():
        row = above[place]
        names = list(itertools.compress(row, used))
        distinct = len(set(names) - {""})
        if sum(map(bool, names)) <= len(names) / 2 and not names[-1]:
            continue  # a title
        if is_comment(row) and _is_prose(row, names):
            continue
        if clean[:place].any() and (best is not None or distinct < 2):
            continue  # a stray word among the data
        if best is not None:
            if end + 1 == lines[place] and _belongs_below(above[best], row, used, dated):
                end = lines[place]
                continue
            if is_comment(above[best]) and not is_comment(row):
                most = 0
            elif is_comment(row) and not is_comment(above[best]) and distinct <= most:
                continue
            elif _names_time(row, dated) and not _names_time(above[best], dated):
                most = 0
        if distinct >= most:
            best, most, end = place, distinct, lines[place]
    return best


def _is_prose(comment: Row, names: list[str]) -> bool:
    if len(names) == 1:
        return not re.fullmatch(r"\S+( [\[(].*[\])])?", uncommented(" ".join(comment).strip()))
    return sum(map(bool, comment)) > sum(map(bool, names))


def _belongs_below(header: Row, row: Row, used: np.ndarray, dated: np.ndarray) -> bool:
    """Right below the names come their units, or a stray word. Below a title come the names."""
    upper, lower = (list(itertools.compress(one, used)) for one in (header, row))
    if len(upper) == 1 and re.fullmatch(r"\w+", "".join(header)):
        return True
    if is_units(row):
        return not is_comment(header) or is_comment(row) or sum(map(bool, lower)) > 1
    if Kind.VALUE in map(kind_of, row) and all(upper) and is_units(tuple(lower), 0.5):
        return True  # an oscilloscope puts its settings beside the units
    if sum(map(bool, upper)) < sum(map(bool, lower)) or sum(map(bool, header)) > len(upper):
        return False
    if _names_time(header, dated) != _names_time(row, dated):
        return _names_time(header, dated)
    return is_units(row, 0.5) and not is_units(header, 0.5)


def _numbered_header(
    rows: Sequence[Row], anchor: int, worded: np.ndarray, used: np.ndarray
) -> int | None:
    """A header with numbers for names: `date,101,102`, or the `0,1,2` that pandas writes."""
    if anchor > 0 and worded[anchor - 1] and used.sum() > 1:
        row = rows[anchor - 1]
        if all(cell for cell, wanted in zip(row, used, strict=True) if wanted):
            return anchor - 1
    row = rows[anchor]
    unnamed_index = not row[0] and len(row) > 1
    names = row[unnamed_index:]
    if names == list(map(str, range(len(names)))):
        below = [later[-1] for later in rows[anchor + 1 : anchor + 21]]
        if unnamed_index or len(names) > 3 or not any(c.lstrip("-").isdigit() for c in below):
            return anchor
    return None


def header_names(rows: Sequence[Row], lines: np.ndarray, header: int, first: int) -> Row:
    """The header's cells. Names over several rows, as pandas writes them, are joined."""
    names: Row = (uncommented(rows[header][0]), *rows[header][1:])
    index = _index_names(rows[first - 1]) if first - 1 > header else ()
    top, lead = header, max(1, len(index))
    while top and lines[top - 1] + 1 == lines[top] and _is_level(rows[top - 1], names, lead):
        top -= 1
    block = range(top, first - bool(index))
    levels = [place for place in block if place <= header or not is_units(rows[place], 0.5)]
    if _has_repeats(_joined([rows[place] for place in levels])):
        levels = list(block)
    stack = [rows[place] for place in levels if not is_comment(rows[place])]
    unnamed_index = not any(row[0] for row in stack)
    if len(stack) > 1 and (index or unnamed_index or _has_repeats(stack[0]) or _has_repeats(names)):
        names = _joined(stack)
    return (*index, *names[len(index) :]) if len(stack) > 1 or not names[0] else names


def _index_names(row: Row) -> Row:
    """Below names of several rows, pandas gives the names of the index a row of their own."""
    names = tuple(itertools.takewhile(bool, row))
    alone = len(names) < len(row) and not any(row[len(names) :]) and not is_comment(row)
    return names if alone and all(kind_of(name) == Kind.WORD for name in names) else ()


def _is_level(row: Row, names: Row, lead: int) -> bool:
    """Whether a row above the names spans them, cell by cell or in merged cells."""
    if is_comment(row) or any(
        cell and not name for cell, name in zip(row[lead:], names[lead:], strict=True)
    ):
        return False
    full = all(cell for cell, name in zip(row[lead:], names[lead:], strict=True) if name)
    return any(row[lead:]) and (full or not row[0] or _has_repeats(names))


def _has_repeats(row: Row) -> bool:
    names = list(filter(None, row))
    return len(set(names)) < len(names)


def _or_left(left: str, cell: str) -> str:
    return cell or left


def _joined(stack: Sequence[Row]) -> Row:
    """A blank in an upper row is a merged cell, and takes the name on its left."""
    upper = [itertools.accumulate(row, _or_left) for row in stack[:-1]]
    columns = zip(zip(*stack, strict=True), zip(*upper, stack[-1], strict=True), strict=True)
    return tuple(" ".join(filter(None, spread)) if any(own) else "" for own, spread in columns)
