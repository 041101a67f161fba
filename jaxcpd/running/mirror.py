"""A buffer on the host with a copy on an accelerator, which is sent only what has changed."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcpd.running.backends import is_wide
from jaxcpd.running.programs import Program

_ROW_COUNTS = (8, 64, 256, 1024)  # in one transfer; each is a program


class Mirror:
    """Of `(rows, channels, lanes)` float32 values, which start as NaN."""

    def __init__(self, shape: tuple[int, int, int]) -> None:
        self.host = np.full(shape, np.nan, np.float32)
        self._copy: Array | None = None
        self._rows, self._lanes, self._shift = (len(self.host), 0), set[int](), 0

    def write_rows(self, first: int, values: np.ndarray) -> None:
        self.host[first : first + len(values), :, : values.shape[-1]] = values
        self._rows = min(self._rows[0], first), max(self._rows[1], first + len(values))

    def write_lanes(self, lanes: np.ndarray, values: np.ndarray) -> None:
        self.host[..., lanes] = values
        self._lanes.update(lanes.tolist())

    def shift(self, rows: int) -> None:
        """Drop the first rows. The last ones keep stale values."""
        self.host[:-rows] = self.host[rows:]
        self._shift = min(self._shift + rows, len(self.host))
        if self._rows[1]:
            self._rows = max(self._rows[0] - rows, 0), self._rows[1]

    def on(self, device: Any) -> Any:
        """The values, for a program on this device. A CPU reads the host's own."""
        if not is_wide(device):
            self._copy, self._lanes = None, set(range(self.host.shape[-1]))
            return self.host
        if self._copy is not None and self._copy.device != device:
            self._copy = jax.device_put(self._copy, device)
        copy = _BLANK(device, shape=self.host.shape) if self._copy is None else self._copy
        if self._shift:
            copy = _SHIFT(device, copy, np.int32(self._shift))
        (first, stop), lanes = self._rows, sorted(self._lanes)
        if lanes:  # padded by repeats to a power of four, so that few programs compile
            count = min(4 ** int(np.ceil(np.log2(len(lanes)) / 2)), self.host.shape[-1])
            which = np.resize(np.array(lanes, np.int32), count)
            copy = _SET_LANES(device, copy, which, self.host[..., which])
        while first < stop and len(lanes) < self.host.shape[-1]:
            count = next((one for one in _ROW_COUNTS if one >= stop - first), _ROW_COUNTS[-1])
            first = min(first, len(self.host) - count)
            copy = _SET_ROWS(device, copy, np.int32(first), self.host[first : first + count].copy())
            first += count
        self._copy, self._rows, self._lanes, self._shift = copy, (len(self.host), 0), set(), 0
        return copy


def blank_values(*, shape: tuple[int, ...]) -> Array:
    return jnp.full(shape, jnp.nan, jnp.float32)


def shift_values(values: Array, rows: Array) -> Array:
    return jnp.roll(values, -rows, axis=0)


def set_lanes(values: Array, lanes: Array, new: Array) -> Array:
    return values.at[..., lanes].set(new)


def set_rows(values: Array, first: Array, new: Array) -> Array:
    return jax.lax.dynamic_update_slice_in_dim(values, new, first, 0)


_BLANK, _SHIFT = Program(blank_values), Program(shift_values, donate=(0,))
_SET_LANES, _SET_ROWS = Program(set_lanes, donate=(0,)), Program(set_rows, donate=(0,))
