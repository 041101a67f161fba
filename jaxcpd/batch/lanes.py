"""Some series of a batch: reads their rows and writes their scores, a block at a time."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from jaxcpd.kernel.algorithm import Algorithm

_RUN = 64  # rows that NumPy scales in one inner loop; it is slow over a few channels alone
_CACHED_VALUES = 2**15  # what is scaled at a time, in float64


class Lanes(NamedTuple):
    """The series at `places` of a batch, longest first.

    `rows` and `outs` are both lists, or both one array, which is read and written with no loop
    over series. Rows may be JAX arrays, which only `device_pairs` reads.
    """

    algorithms: Sequence[Any]
    rows: Any
    outs: Any
    names: Sequence[str]
    places: np.ndarray
    lengths: np.ndarray  # of the series at `places`

    def some(self, chosen: Any) -> Self:
        """The lanes that a slice or an array of indices picks."""
        return self._replace(places=self.places[chosen], lengths=self.lengths[chosen])

    def beyond(self, row: int) -> Self:
        """The lanes that have this row."""
        return self.some(np.s_[: np.count_nonzero(self.lengths > row)])

    @property
    def algorithm(self) -> Algorithm:
        """The first lane's. The others' differ from it in the float settings at most."""
        return self.algorithms[self.places[0]]

    @property
    def channels(self) -> int:
        shape = self.rows[self.places[0]].shape if self._listed else self.rows.shape[1:]
        return shape[1] if len(shape) > 1 else 1

    def read(self, start: int, count: int) -> np.ndarray:
        """`count` rows of each lane in float64. Past its end, a lane repeats its last row."""
        block = np.empty((len(self.places), count, self.channels))
        if self._listed:
            parts = [self.rows[place][start : start + count] for place in self.places.tolist()]
            copies = zip(block, parts, strict=True)
        else:
            copies = zip([block], [self.rows[self._index, start : start + count]], strict=True)
        for target, part in copies:
            length = part.shape[-2]
            target[..., :length, :] = part
            if length < count:
                target[..., length:, :] = part[..., -1:, :]
        if not np.isfinite(block).all():
            lane, row, channel = np.argwhere(~np.isfinite(block))[0]
            raise ValueError(
                f"{self.names[self.places[lane]]} holds {block[lane, row, channel]} at row "
                f"{start + row}, channel {channel}. The paper's score needs finite numbers: fill "
                "or drop such rows, or use detect, which handles them."
            )
        return block

    def read_scaled(
        self, start: int, count: int, mean: np.ndarray, factor: np.ndarray, dtype: Any
    ) -> np.ndarray:
        """`(read(...) - mean) * factor`, a few lanes at a time, so that it stays in the cache."""
        lanes, channels, runs = len(self.places), mean.shape[2], -(-count // _RUN)
        scaled = np.empty((lanes, runs, _RUN * channels), dtype)
        together = max(_CACHED_VALUES // (count * channels), 1)
        mean, factor = (np.tile(moment[:lanes], _RUN) for moment in (mean, factor))
        for first in range(0, lanes, together):
            some = slice(first, first + together)
            block = self.some(some).read(start, runs * _RUN).reshape(scaled[some].shape)
            block -= mean[some]
            block *= factor[some]
            scaled[some] = block
        return scaled.reshape(lanes, -1, channels)[:, :count]

    def write(self, row: int, scores: np.ndarray, shift: int) -> None:
        """Store the causal scores from `row` on, as far as each lane goes, `shift` rows earlier."""
        if self._listed:
            copies = zip(self.places.tolist(), scores, self.lengths.tolist(), strict=True)
            for place, held, length in copies:
                held = held[: length - row]
                self.outs[place][row - shift : row - shift + len(held)] = held
        else:
            held = scores[:, : self.lengths[0] - row]
            self.outs[self._index, row - shift : row - shift + held.shape[1]] = held

    def clear_ends(self, head: int, tail: int) -> None:
        """Zero the first `head` and the last `tail` scores."""
        if self._listed:
            for out in map(self.outs.__getitem__, self.places.tolist()):
                out[:head] = out[len(out) - tail :] = 0
        else:
            self.outs[self._index, :head] = self.outs[self._index, self.lengths[0] - tail :] = 0

    @property
    def _listed(self) -> bool:
        return isinstance(self.rows, list)

    @property
    def _index(self) -> slice | np.ndarray:
        """A slice copies nothing. The places in one array ascend, as its lengths are equal."""
        first, last = self.places[0], self.places[-1]
        return slice(first, last + 1) if last - first < len(self.places) else self.places
