"""Tells the rows that a resumed monitor has already watched from new ones.

A row was watched if it has the time and the values of a row that the monitor holds. A clock that
was reset repeats the times but not the values. Rows with no times must repeat a whole run of held
values, from the stream's first row or up to its last.
"""

from typing import NamedTuple

import numpy as np

_DISTINCT = 5  # rows with no times that must match, for the match to be no coincidence


class Watched(NamedTuple):
    """A stream's first rows and its latest, in order."""

    numbers: np.ndarray
    values: np.ndarray  # `(rows, columns)`
    instants: np.ndarray  # NaN where unknown


class Resent:
    """Follows the start of a new input, until a row proves new."""

    def __init__(self, watched: Watched, rows_seen: int) -> None:
        self._watched, self._rows_seen = watched, rows_seen
        self._places = {number: place for place, number in enumerate(watched.numbers.tolist())}
        self._next: list[int] | None = None  # what the next row's number may be
        self._matched: set[bytes] = set()
        self._read = 0
        self.count = 0  # of the first rows, that were surely watched
        self.done = not rows_seen

    def take(self, values: np.ndarray, instants: np.ndarray) -> None:
        """After this, the rows past `count` are new if `done`, and otherwise still in doubt."""
        for row, instant in zip(values, instants.tolist(), strict=True):
            if self.done:
                return
            self._read += 1
            if self._is_held(row, instant) or self._is_between(instant):
                self.count, self._next = self._read, None
            elif self._continues(row, instant):
                self.count = self._read if len(self._matched) >= _DISTINCT else self.count
            else:
                self.done = True

    def _is_held(self, row: np.ndarray, instant: float) -> bool:
        return bool(_equal(self._watched.values[self._watched.instants == instant], row).any())

    def _is_between(self, instant: float) -> bool:
        """Whether it falls among the watched rows that are no longer held."""
        numbers, _, instants = self._watched
        lost = np.flatnonzero(np.diff(numbers) > 1)
        return bool(((instants[lost] < instant) & (instant < instants[lost + 1])).any())

    def _continues(self, row: np.ndarray, instant: float) -> bool:
        numbers, values, instants = self._watched
        if instant == instant and np.isfinite(instants).any():
            return False
        if self._next is None:
            self._next = numbers[_equal(values, row)].tolist()
        held = ((number, self._places.get(number)) for number in self._next)
        self._next = [
            number + 1
            for number, place in held
            if number < self._rows_seen and (place is None or _equal(values[place], row))
        ]
        if len(self._matched) < _DISTINCT:
            self._matched.add(row.tobytes())
        return bool(self._next)


def _equal(values: np.ndarray, row: np.ndarray) -> np.ndarray:
    return ((values == row) | (np.isnan(values) & np.isnan(row))).all(axis=-1)
