"""Columns of text as numbers, whatever their decimal mark and thousands separator."""

import functools
import re
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcpd.reading import cells as patterns
from jaxcpd.reading.grid import mask, matches
from jaxcpd.reading.request import FileError
from jaxcpd.reading.table import Table

_PLAIN = r"-?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_ANY_NUMBER = f"{patterns.POINT_NUMBER}|{patterns.COMMA_NUMBER}"
_WITH_UNIT = re.compile(r"[+-]?[\d.,]*\d ?([^\d\s.,:-][^\d]{0,7})")
_SAMPLE = 500


class Numbers(NamedTuple):
    values: np.ndarray  # NaN where a cell is missing, infinite or stray
    strays: np.ndarray  # the rows of cells that are neither numbers nor missing values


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


def holds_numbers(cells: Any) -> bool:
    """A column of numbers stays one with many stray words, or it would be dropped unseen."""
    if not is_text(cells):
        kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
        return any(is_kind(cells.type) for is_kind in (*kinds, pa.types.is_boolean))
    if _plain_numbers(cells[:: 1 + len(cells) // _SAMPLE]) is not None:
        return True
    sample = sample_of(cells)
    return len(sample) > 0 and bool(matches(_undressed(sample), _ANY_NUMBER).mean() >= 0.5)


class NumberReader:
    """Reads the columns of one table, which may settle each other's decimal mark."""

    def __init__(self, table: Table, decimal: str | None) -> None:
        self._table = table
        self._decimal = decimal

    def read(self, name: str) -> Numbers:
        values, strays = self._parse(name)
        return Numbers(np.where(np.isfinite(values), values, np.nan), strays)

    def _parse(self, name: str) -> Numbers:
        cells = self._table.columns[name]
        if not is_text(cells):
            values = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
            return Numbers(values, np.zeros(0, int))
        if (values := _plain_numbers(cells)) is not None and self._mark(name, cells) == ".":
            return Numbers(values, np.zeros(0, int))
        readable, missing = matches(cells, _PLAIN), matches(cells, patterns.MISSING)
        if not (readable | missing).all() or self._mark(name, cells) == ",":
            cells = self._in_plain_form(name, _undressed(cells))
            readable = matches(cells, _PLAIN)
        values = pc.if_else(readable, cells, "nan").cast(pa.float64()).to_numpy()
        return Numbers(values, np.flatnonzero(~readable & ~missing))

    def _in_plain_form(self, name: str, cells: Any) -> Any:
        """A cell with one reading gets it. Only those with two follow the column's mark."""
        point, comma = matches(cells, patterns.POINT_NUMBER), matches(cells, patterns.COMMA_NUMBER)
        by_comma = comma if self._mark(name, cells) == "," else comma & ~point
        from_point = pc.replace_substring_regex(cells, r"^\+|[, ']", "")
        from_comma = pc.replace_substring_regex(cells, r"^\+|[. ']", "")
        from_comma = pc.replace_substring(from_comma, ",", ".")
        return pc.if_else(by_comma, from_comma, pc.if_else(point, from_point, ""))

    def _mark(self, name: str, cells: Any) -> str:
        either = matches(cells, patterns.EITHER_NUMBER)
        if not either.any():
            return "."
        votes = _votes_for_point(cells[:50]) or _votes_for_point(cells)
        if self._decimal or (votes := votes or self._votes_of_table):
            return self._decimal or ("." if votes > 0 else ",")
        row = int(either.argmax())
        cell = cells[row].as_py()
        # Beside 987, a 1.012 may well be a thousand and twelve.
        doubtful = self._table.delimiter == ";" or matches(cells, r"-?\d{3}").any()
        if "." in cell and (self._table.delimiter == "," or not doubtful):
            return "."
        if self._table.delimiter == "," and matches(cells, r"-?\d{3}").any():
            return "."
        raise FileError(
            f"'{cell}' in column '{name}', {self._table.place(row)}, may have a decimal mark or a "
            "thousands separator. Name the file's decimal mark: --decimal . or --decimal ,"
        )

    @functools.cached_property
    def _votes_of_table(self) -> int:
        columns = self._table.columns.values()
        return sum(_votes_for_point(cells[:_SAMPLE]) for cells in columns if is_text(cells))


def _plain_numbers(cells: Any) -> np.ndarray | None:
    """The quick way, for a column that needs no cleaning."""
    try:
        return cells.cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return None


def _votes_for_point(cells: Any) -> int:
    point, comma = matches(cells, patterns.POINT_NUMBER), matches(cells, patterns.COMMA_NUMBER)
    return int(point.sum() - comma.sum())


def _undressed(cells: Any) -> Any:
    """Without currency signs or a unit that most cells share, and with true and false as 1, 0."""
    odd = ~matches(cells, f"{_ANY_NUMBER}|{patterns.MISSING}")
    if not odd.any():
        return cells
    distinct = cells.filter(odd).dictionary_encode()
    texts = [patterns.bare(text) for text in distinct.dictionary.to_pylist()]
    units = Counter(found[1] for text in texts[:_SAMPLE] if (found := _WITH_UNIT.fullmatch(text)))
    # With two units, such as 900 ms and 1.2 s, dropping either would misread the column.
    if len(units) == 1 and odd.sum() > mask(pc.not_equal(cells, "")).sum() / 2:
        texts = [text.removesuffix(*units).strip() for text in texts]
    texts = [{"true": "1", "false": "0"}.get(text.lower(), text) for text in texts]
    return pc.replace_with_mask(cells, pa.array(odd), pa.array(texts).take(distinct.indices))
