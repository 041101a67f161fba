"""The peers' figures that the docs already hold. They do not depend on `detect`, and are slow."""

from collections.abc import Callable, Sequence
from typing import Any

from experiments import reporting


class Kept:
    """The rows of one table of the page, by their first cell. With no name, it keeps nothing."""

    def __init__(self, name: str | None = None) -> None:
        lines = reporting.published("defaults", name).strip().splitlines() if name else []
        rows = [[cell.strip() for cell in line.strip("|").split("|")] for line in lines]
        self._rows = {row[0]: row for row in rows}

    def last(self, label: str, count: int, measure: Callable[[], Sequence[Any]]) -> list[float]:
        """The last `count` figures of this row, measured only if the page lacks it."""
        if label not in self._rows:
            return list(measure())
        cells = self._rows[label][-count:]
        return [float(cell[:-1]) / 100 if cell.endswith("%") else float(cell) for cell in cells]
