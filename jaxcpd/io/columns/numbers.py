"""Columns of text as numbers, whatever their decimal mark, thousands separator and units.

A column's `Style` is learned from a whole file, or from a stream's first rows. Given the style, a
cell's value depends on that cell alone.
"""

import functools
import math
import re
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcpd.io.cells import patterns
from jaxcpd.io.cells.grid import has_any, matches, replaced
from jaxcpd.io.cells.table import Table, is_text, plain_numbers
from jaxcpd.io.cells.units import column_unit, conversion, seconds_of, split_unit
from jaxcpd.io.request import Unsettled

_POINT, _COMMA = re.compile(patterns.POINT_NUMBER), re.compile(patterns.COMMA_NUMBER)
_PLAIN = {  # by decimal mark, the cells that need only lose their signs and separators
    None: r"-?\d+",
    ".": f"[$€£]?{patterns.POINT_NUMBER}%?",
    ",": f"[$€£]?{patterns.COMMA_NUMBER}%?",
}
_SAMPLE = 500
_FIRST = 30  # cells that usually settle a style
_NO_ROWS = np.zeros(0, int)


class Style(NamedTuple):
    decimal: str | None = None  # None while no cell shows it
    unit: str = ""


class Numbers(NamedTuple):
    values: np.ndarray  # NaN where a cell is missing or stray
    strays: np.ndarray  # the rows of cells that are neither numbers nor missing values
    style: Style
    halved: np.ndarray = _NO_ROWS  # the rows of cells such as <0.5


def sample_of(cells: Any) -> Any:
    """Cells from all along a column of text, without the missing ones."""
    for step in (1 + len(cells) // _SAMPLE, 1):
        sample = cells[::step] if step > 1 else cells
        sample = sample.filter(~matches(sample, patterns.MISSING))
        if len(sample):
            break
    return sample[:: 1 + len(sample) // _SAMPLE]


def holds_numbers(table: Table, name: str) -> bool:
    """A column of numbers stays one with many stray words, or it would be dropped unseen."""
    if not is_text(cells := table.typed(name)):
        kinds = (pa.FloatingPointArray, pa.IntegerArray, pa.BooleanArray, pa.DurationArray)
        return isinstance(cells, kinds) or pa.types.is_decimal(cells.type)
    if len(sample := sample_of(cells)) == 0:
        return False
    return len(read_numbers(sample, Style(".", _unit(name, sample))).strays) <= len(sample) / 2


def numbers_of(table: Table, name: str, style: Style) -> Numbers:
    is_read = style.decimal != "," and isinstance(table.typed(name), pa.DoubleArray)
    return read_numbers(table.typed(name) if is_read else table.columns[name], style)


def read_numbers(cells: Any, style: Style) -> Numbers:
    """The one place where text becomes numbers."""
    if isinstance(cells, pa.DurationArray):
        seconds = cells.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s")
        return Numbers(seconds, _NO_ROWS, style)
    if not is_text(cells):
        plain = cells if isinstance(cells, pa.DoubleArray) else cells.cast(pa.float64(), safe=False)
        return Numbers(plain.to_numpy(zero_copy_only=False), _NO_ROWS, style)
    texts = cells
    if style.decimal == ",":  # a point may then part the thousands
        texts = pc.replace_substring(pc.replace_substring(cells, ".", "?"), ",", ".")
    if (plain := plain_numbers(texts)) is not None:
        return Numbers(plain.to_numpy(zero_copy_only=False), _NO_ROWS, style)
    is_plain = matches(cells, _PLAIN[style.decimal])
    digits = replaced(pc.if_else(is_plain, texts, "0"), r"[^-.\deE]+", "")
    values = digits.cast(pa.float64()).to_numpy().copy()
    rows = np.flatnonzero(~is_plain)
    distinct = cells.take(rows).dictionary_encode()
    codes, texts = distinct.indices.to_numpy(), distinct.dictionary
    values[rows] = np.array([_quantity(text, style) for text in texts.to_pylist()], float)[codes]
    strays = rows[np.isnan(values[rows]) & ~matches(texts, patterns.MISSING)[codes]]
    return Numbers(values, strays, style, rows[matches(texts, r"<\W*\d.*")[codes]])


def _quantity(cell: str, style: Style) -> float:
    text = patterns.bare(cell)
    number, unit = split_unit(text)
    if unit and (change := conversion(unit, style.unit)):
        value = _number(number, style.decimal) * change[0] + change[1]
    elif (seconds := seconds_of(text)) is not None and (change := conversion("s", style.unit)):
        value = seconds * change[0]
    else:
        value = _number({"true": "1", "false": "0"}.get(text.lower(), text), style.decimal)
    # Half of a detection limit is the usual stand-in for what lies below it.
    return value / 2 if cell.startswith(("<", "≤")) and value > 0 else value


def _number(text: str, decimal: str | None) -> float:
    """A text with one reading gets it. Only those with two follow the column's mark."""
    point, comma = _POINT.fullmatch(text), _COMMA.fullmatch(text)
    if comma and (decimal == "," or not point):
        return float(re.sub("[. ']", "", text).replace(",", "."))
    is_open = comma and decimal is None and "," in text  # 1,234 cannot be read yet
    return float(re.sub("[, ']", "", text)) if point and not is_open else math.nan


class NumberReader:
    """Learns the styles of one table's columns, which may settle each other's decimal mark."""

    def __init__(self, table: Table, decimal: str | None) -> None:
        self._table = table
        self._decimal = decimal

    def read(self, name: str) -> Numbers:
        return numbers_of(self._table, name, self.style(name))

    def style(self, name: str) -> Style:
        cells = self._table.columns[name]
        if not is_text(cells):
            return Style(".", "s" if pa.types.is_duration(cells.type) else "")
        plain = isinstance(self._table.typed(name), pa.DoubleArray)
        mark = self._decimal or self._mark(name, cells, plain)
        return Style(mark, "" if plain else _unit(name, cells))

    def _mark(self, name: str, cells: Any, plain: bool) -> str | None:
        if "." not in cells[0].as_py() and not has_any(cells, ".,"):
            return None
        delimiter = self._table.delimiter
        is_point = plain and delimiter != ";" and self._votes_of_table >= 0
        if is_point and (delimiter == "," or not _has_hundreds(self._table.typed(name))):
            return "."
        for some in (cells[:_FIRST], cells):
            marked = some.filter(matches(some, ".*[.,].*"))
            numbers = replaced(marked, r"^\D+|\D+$", "")
            if votes := _votes_for_point(numbers):
                return "." if votes > 0 else ","
        if not (either := matches(numbers, patterns.EITHER_NUMBER)).any():
            return None
        if self._votes_of_table:
            return "." if self._votes_of_table > 0 else ","
        cell = marked[int(either.argmax())]
        # Beside 987, a 1.012 may well be a thousand and twelve.
        units = {split_unit(text)[1] for text in sample_of(cells).to_pylist()}
        hundreds = matches(cells, r"\D*\d{3}\D*").any() and len(units) < 2
        if delimiter == "," and (hundreds or "." in cell.as_py()):
            return "."
        if "." in cell.as_py() and delimiter != ";" and not hundreds:
            return "."
        raise Unsettled(
            f"'{cell}' in column '{name}', {self._table.place(cells.index(cell).as_py())}, may "
            "have a decimal mark or a thousands separator. Name the file's decimal mark: "
            "--decimal . or --decimal ,"
        )

    @functools.cached_property
    def _votes_of_table(self) -> int:
        texts = [cells for cells in self._table.columns.values() if is_text(cells)]
        rows = max(min(_SAMPLE, 20 * _SAMPLE // len(texts)), 5)
        return _votes_for_point(pa.concat_arrays([cells[:rows] for cells in texts]))


def _has_hundreds(numbers: Any) -> bool:
    values = numbers.to_numpy(zero_copy_only=False)
    return bool(((abs(values) >= 100) & (values == values.round())).any())


def _votes_for_point(cells: Any) -> int:
    point, comma = matches(cells, patterns.POINT_NUMBER), matches(cells, patterns.COMMA_NUMBER)
    return int(point.sum() - comma.sum())


def _unit(name: str, cells: Any) -> str:
    sample = pa.concat_arrays([cells[:_FIRST], sample_of(cells)])
    sample = sample.filter(~matches(sample, patterns.MISSING))
    if matches(sample, patterns.ANY_NUMBER).sum() >= len(sample) / 2:
        return ""
    return column_unit(name, [patterns.bare(text) for text in sample.to_pylist()])
