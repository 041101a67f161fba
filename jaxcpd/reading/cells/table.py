"""A table whose header is known: what every format is turned into."""

import unicodedata
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np


class Table(NamedTuple):
    columns: dict[str, Any]  # Arrow arrays by name: text, or the types that the file declared
    lines: np.ndarray | None = None  # each row's line in a text file or a sheet
    delimiter: str | None = None
    part: str | None = None  # which series of a file that holds several

    @property
    def length(self) -> int:
        return len(next(iter(self.columns.values())))

    def place(self, row: int) -> str:
        """Where the user will find a row."""
        return f"row {row}" if self.lines is None else f"line {self.lines[row]}"

    def places(self, rows: np.ndarray) -> str:
        more = f" and {len(rows) - 1:,} more" if len(rows) > 1 else ""
        return self.place(rows[0]) + more

    def take(self, rows: np.ndarray) -> "Table":
        columns = {name: cells.take(rows) for name, cells in self.columns.items()}
        return self._replace(
            columns=columns, lines=None if self.lines is None else self.lines[rows]
        )


def unique_names(names: Iterable[str]) -> list[str]:
    """A column with no name is called by its position, from 1, and a repeated name gains it."""
    unique: dict[str, None] = {}
    for position, name in enumerate(names, 1):
        name = " ".join(unicodedata.normalize("NFC", name).split()) or f"column {position}"
        while name in unique:
            name = f"{name} ({position})"
        unique[name] = None
    return list(unique)
