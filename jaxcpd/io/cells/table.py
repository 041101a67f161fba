"""A table whose header is known: what every format is turned into."""

import dataclasses
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcpd.io.cells.grid import mask

GAPS = ["", "NA", "N/A", "null", "NULL", "None"]
_GAPS, _DATES = pa.array(GAPS), pa.timestamp("us")
_PLAIN = re.compile(r"[-+]?[\d.]+([eE][-+]?\d+)?|(?i:|n/?a|nan|null|none)")


@dataclasses.dataclass
class Table:
    columns: dict[str, Any]  # Arrow arrays by name: text, or the types that the file declared
    lines: Any = None  # an array of each row's line, in a text file or a sheet
    delimiter: str | None = None
    part: str | None = None  # which series of a file that holds several
    _typed: dict[str, Any] = dataclasses.field(default_factory=dict, init=False)

    @property
    def length(self) -> int:
        return len(next(iter(self.columns.values())))

    def place(self, row: int) -> str:
        """Where the user will find a row."""
        return f"row {row}" if self.lines is None else f"line {self.lines[row]}"

    def places(self, rows: np.ndarray) -> str:
        return self.place(rows[0]) + and_more(len(rows) - 1)

    def take(self, rows: np.ndarray | slice) -> "Table":
        columns = {
            name: cells[rows] if isinstance(rows, slice) else cells.take(rows)
            for name, cells in self.columns.items()
        }
        lines = None if self.lines is None else self.lines[rows]
        return Table(columns, lines, self.delimiter, self.part)

    def empty_rows(self) -> np.ndarray:
        """Of a text file or a sheet with several columns."""
        may_be = self.lines is not None and len(self.columns) > 1
        if not may_be or not all(
            is_text(one) or one.null_count for one in map(self.typed, self.columns)
        ):
            return np.zeros(0, int)
        return np.flatnonzero(np.all([mask(pc.equal(one, "")) for one in self.columns.values()], 0))

    def typed(self, name: str) -> Any:
        """A column of text as numbers or dates if all its cells are plain ones, or as it is."""
        if name not in self._typed:
            cells = self.columns[name]
            self._typed[name] = _typed(cells) if is_text(cells) else cells
        return self._typed[name]


def is_text(cells: Any) -> bool:
    return isinstance(cells, pa.StringArray)


def _typed(cells: pa.StringArray) -> pa.Array:
    # Arrow goes on past a cell that fails, and slowly, so the first cells choose what to try.
    if all(map(_PLAIN.fullmatch, cells[:2].to_pylist())):
        numbers = plain_numbers(cells)
        return cells if numbers is None or numbers.null_count == len(cells) else numbers
    is_dated = len(cells) <= 2 or cast(cells[:2], _DATES) is not None
    return (is_dated and cast(cells, _DATES)) or cells


def plain_numbers(cells: pa.StringArray) -> pa.DoubleArray | None:
    """None unless each cell is a gap, or a number as Python writes it."""
    numbers = cast(cells, pa.float64())
    if numbers is None and (gaps := pc.is_in(cells, _GAPS)).true_count:
        return cast(pc.if_else(gaps, None, cells), pa.float64())
    return numbers


def cast(cells: Any, kind: Any) -> Any:
    """None if some cell is not of that kind."""
    try:
        return pc.call_function("cast", [cells], pc.CastOptions(kind))
    except pa.ArrowInvalid:
        return None


def and_more(count: int) -> str:
    return f" and {count:,} more" if count > 0 else ""


def unique_names(names: Iterable[str]) -> list[str]:
    """A column with no name is called by its position, from 1, and a repeated name gains it."""
    unique: dict[str, None] = {}
    for position, name in enumerate(names, 1):
        name = " ".join(unicodedata.normalize("NFC", name).split()) or f"column {position}"
        while name in unique:
            name = f"{name} ({position})"
        unique[name] = None
    return list(unique)
