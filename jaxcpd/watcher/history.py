"""The rows that a monitor holds, and the units in which the device gets them."""

import numpy as np

from jaxcpd.watcher.drafts import Draftable

_LEAST, _MOST = 1e-12, 1e15  # the sizes that a step's float32 takes as they are
_UNLIKE = 1e9


class History(Draftable):
    """The latest `(streams, rows, columns)`. A draft writes only past the rows of its original."""

    def __init__(self, streams: int, columns: int, size: int, first: int = 0) -> None:
        self.size, self.stop = size, first  # `stop` is the number of the next row
        self._buffer, self._used = np.empty((streams, 0, columns)), 0

    def emptied(self, first: int) -> "History":
        """With no rows, and `first` as the number of the next."""
        return History(len(self._buffer), self._buffer.shape[2], self.size, first)

    def append(self, rows: np.ndarray) -> None:
        """Afterwards these rows are held, and `size` before them."""
        count = rows.shape[1]
        if self._used + count > self._buffer.shape[1]:
            kept = self.latest()
            self._used = kept.shape[1]
            room = self._used + count + min(self._used + count, self.size // 2)
            self._buffer = np.empty((len(rows), room, rows.shape[2]))
            self._buffer[:, : self._used] = kept
        self._buffer[:, self._used : self._used + count] = rows
        self._used, self.stop = self._used + count, self.stop + count

    def latest(self, stop: int | None = None, count: int | None = None) -> np.ndarray:
        """A view of up to `count` rows, or `size`, before the row numbered `stop`."""
        end = self._used - (0 if stop is None else self.stop - stop)
        return self._buffer[:, max(end - (self.size if count is None else count), 0) : end]


def in_device_units(rows: np.ndarray, units: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows over each channel's unit, and the units afterwards, which are NaN until known.

    The unit is 1 unless the first value that is not 0 is too large or small for float32. If an
    ordinary value shows later that the first was a fault, the unit is 1 from there on.
    """
    if not np.count_nonzero(units != 1):
        return rows, units
    sizes = np.abs(rows, dtype=np.float64)
    usable, ordinary = (sizes > 0) & (sizes < np.inf), (sizes >= _LEAST) & (sizes <= _MOST)
    first = np.take_along_axis(sizes, usable.argmax(axis=1, keepdims=True), axis=1)
    units = np.where(np.isnan(units) & usable.any(axis=1, keepdims=True), unit_for(first), units)
    with np.errstate(over="ignore"):
        unlike = ordinary & ((sizes / _UNLIKE > units) | (sizes * _UNLIKE < units))
        each = np.where(np.logical_or.accumulate(unlike, axis=1), 1, units)
        return rows / np.nan_to_num(each, nan=1), each[:, -1:]


def unit_for(sizes: np.ndarray, least: float = _LEAST, most: float = _MOST) -> np.ndarray:
    """1, or a power of two, which divides exactly."""
    return np.where((sizes >= least) & (sizes <= most), 1, np.ldexp(0.5, np.frexp(sizes)[1]))
