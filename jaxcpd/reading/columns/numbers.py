"""Columns of text as numbers, whatever their decimal mark, thousands separator and units.

A column's `Style` is learned from a whole file, or from a stream's first rows. Given the style, a
cell's value depends on that cell alone.
"""

import functools
import re
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcpd.reading.cells import patterns
from jaxcpd.reading.cells.grid import matches
from jaxcpd.reading.cells.table import Table
from jaxcpd.reading.cells.units import column_unit, conversion, seconds_of, split_unit
from jaxcpd.reading.request import Unsettled

_PLAIN = r"-?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_ANY_NUMBER = f"{patterns.POINT_NUMBER}|{patterns.COMMA_NUMBER}"
_POINT, _COMMA = re.compile(patterns.POINT_NUMBER), re.compile(patterns.COMMA_NUMBER)
_AROUND_NUMBER = r"^\D+|\D+$"
_SAMPLE = 500
_FIRST = 30  # cells that usually settle a style


class Style(NamedTuple):
    decimal: str | None = None  # None while no cell shows it
    unit: str = ""


class Numbers(NamedTuple):
    values: np.ndarray  # NaN where a cell is missing, infinite or stray
    strays: np.ndarray  # the rows of cells that are neither numbers nor missing values
    style: Style


def is_text(cells: Any) -> bool:
    return bool(pa.types.is_string(cells.type))


def sample_of(cells: Any) -> Any:
    """Cells from all along a column of text, without the missing ones."""
    for step in (1 + len(cells) // _SAMPLE, 1):
        sample = cells[::step] if step > 1 else cells
        sample = sample.filter(~matches(sample, patterns.MISSING))
        if len(sample):
            break
    return sample[:: 1 + len(sample) // _SAMPLE]


def holds_numbers(name: str, cells: Any) -> bool:
    """A column of numbers stays one with many stray words, or it would be dropped unseen."""
    if not is_text(cells):
        kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
        kinds += (pa.types.is_boolean, pa.types.is_duration)  # type: ignore[assignment]
        return any(is_kind(cells.type) for is_kind in kinds)
    if _plain_numbers(cells[:: 1 + len(cells) // _SAMPLE]) is not None:
        return True
    sample = sample_of(cells)
    if len(sample) == 0:
        return False
    return len(read_numbers(sample, Style(".", _unit(name, sample))).strays) <= len(sample) / 2


def read_numbers(cells: Any, style: Style) -> Numbers:
    """The one place where text becomes numbers. The values are the caller's to change."""
    strays = np.zeros(0, int)
    if pa.types.is_duration(cells.type):
        values = cells.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s")
    elif not is_text(cells):
        values = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    elif style.decimal == "," or (values := _plain_numbers(cells)) is None:
        readable, missing = matches(cells, _PLAIN), matches(cells, patterns.MISSING)
        changes = None
        if style.decimal == "," or not (readable | missing).all():
            cells, changes = _undressed(cells, missing, style.unit)
            cells = _in_plain_form(cells, style.decimal)
            readable = matches(cells, _PLAIN)
        values = pc.if_else(readable, cells, "nan").cast(pa.float64()).to_numpy()
        if changes is not None:
            values = values * changes[:, 0] + changes[:, 1]
        strays = np.flatnonzero(~readable & ~missing)
    return Numbers(np.where(np.isfinite(values), values, np.nan), strays, style)


class NumberReader:
    """Learns the styles of one table's columns, which may settle each other's decimal mark."""

    def __init__(self, table: Table, decimal: str | None) -> None:
        self._table = table
        self._decimal = decimal

    def read(self, name: str) -> Numbers:
        return read_numbers(self._table.columns[name], self.style(name))

    def style(self, name: str) -> Style:
        cells = self._table.columns[name]
        if not is_text(cells):
            return Style(".", "s" if pa.types.is_duration(cells.type) else "")
        plain = _plain_numbers(cells[:: 1 + len(cells) // _SAMPLE]) is not None
        return Style(self._decimal or self._mark(name, cells), "" if plain else _unit(name, cells))

    def _mark(self, name: str, cells: Any) -> str | None:
        first = [re.sub(_AROUND_NUMBER, "", cell) for cell in cells[:_FIRST].to_pylist()]
        votes = sum(bool(_POINT.fullmatch(cell)) - bool(_COMMA.fullmatch(cell)) for cell in first)
        if votes:
            return "." if votes > 0 else ","
        marked = cells.filter(pc.match_substring_regex(cells, "[.,]"))
        if len(marked) == 0:
            return None
        numbers = pc.replace_substring_regex(marked, _AROUND_NUMBER, "")
        either = matches(numbers, patterns.EITHER_NUMBER)
        if votes := _votes_for_point(numbers) or (self._votes_of_table if either.any() else 0):
            return "." if votes > 0 else ","
        if not either.any():
            return None
        cell = marked[int(either.argmax())]
        # Beside 987, a 1.012 may well be a thousand and twelve.
        hundreds = matches(cells, r"\D*\d{3}\D*").any() and not self._has_several_units(cells)
        doubtful = self._table.delimiter == ";" or hundreds
        if "." in cell.as_py() and (self._table.delimiter == "," or not doubtful):
            return "."
        if self._table.delimiter == "," and hundreds:
            return "."
        raise Unsettled(
            f"'{cell}' in column '{name}', {self._table.place(cells.index(cell).as_py())}, may "
            "have a decimal mark or a thousands separator. Name the file's decimal mark: "
            "--decimal . or --decimal ,"
        )

    @staticmethod
    def _has_several_units(cells: Any) -> bool:
        return len({split_unit(cell)[1] for cell in sample_of(cells).to_pylist()}) > 1

    @functools.cached_property
    def _votes_of_table(self) -> int:
        columns = self._table.columns.values()
        return sum(_votes_for_point(cells[:_SAMPLE]) for cells in columns if is_text(cells))


def _plain_numbers(cells: Any) -> Any:
    """The quick way, for a column that needs no cleaning. Otherwise None."""
    try:
        return cells.cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return None


def _votes_for_point(cells: Any) -> int:
    point, comma = matches(cells, patterns.POINT_NUMBER), matches(cells, patterns.COMMA_NUMBER)
    return int(point.sum() - comma.sum())


def _unit(name: str, cells: Any) -> str:
    sample = pa.concat_arrays([cells[:_FIRST], sample_of(cells)])
    sample = sample.filter(~matches(sample, patterns.MISSING))
    if matches(sample, _ANY_NUMBER).sum() >= len(sample) / 2:
        return ""
    return column_unit(name, [patterns.bare(text) for text in sample.to_pylist()])


def _in_plain_form(cells: Any, decimal: str | None) -> Any:
    """A cell with one reading gets it. Only those with two follow the column's mark."""
    point, comma = matches(cells, patterns.POINT_NUMBER), matches(cells, patterns.COMMA_NUMBER)
    if decimal is None:  # 1,234 cannot be read yet
        point, comma = point & ~(comma & matches(cells, ".*,.*")), comma & ~point
    from_point = pc.replace_substring_regex(cells, r"^\+|[, ']", "")
    from_comma = pc.replace_substring_regex(cells, r"^\+|[. ']", "")
    from_comma = pc.replace_substring(from_comma, ",", ".")
    by_comma = comma if decimal == "," else comma & ~point
    return pc.if_else(by_comma, from_comma, pc.if_else(point, from_point, ""))


def _undressed(cells: Any, missing: np.ndarray, unit: str) -> tuple[Any, np.ndarray | None]:
    """The cells without signs of currency or units, and each one's factor and offset to `unit`."""
    odd = ~matches(cells, _ANY_NUMBER) & ~missing
    if not odd.any():
        return cells, None
    distinct = cells.filter(odd).dictionary_encode()
    texts, found = zip(
        *(_undress(text, unit) for text in distinct.dictionary.to_pylist()), strict=True
    )
    changes = np.tile([1.0, 0.0], (len(cells), 1))
    changes[odd] = np.array(found)[distinct.indices.to_numpy()]
    numbers = pa.array(texts).take(distinct.indices)
    return pc.replace_with_mask(cells, pa.array(odd), numbers), changes


def _undress(text: str, target: str) -> tuple[str, tuple[float, float]]:
    text = patterns.bare(text)
    number, unit = split_unit(text)
    if unit and (change := conversion(unit, target)):
        return number, change
    if (seconds := seconds_of(text)) is not None and (change := conversion("s", target)):
        return "0", (1.0, seconds * change[0])
    return {"true": "1", "false": "0"}.get(text.lower(), text), (1.0, 0.0)
