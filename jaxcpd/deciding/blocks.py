"""Views of blocks of rows, for series whose changes lie in a waveform."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jaxcpd.deciding.views import Views

_UNITS, _TAPS, _SPACINGS = 128, 9, 4
_CHUNK_ROWS = 2**15
_DITHER = 0.05


class Blocks(NamedTuple):
    """Block i stands for `size` rows from `first + i * size`."""

    views: Views
    first: int
    size: int

    @property
    def length(self) -> int:
        return next(iter(self.views.values())).shape[1]

    def inside(self, start: int, stop: int) -> tuple[int, int]:
        """The range of the blocks that lie within a range of rows."""
        first = max(-((self.first - start) // self.size), 0)
        return first, min((stop - self.first) // self.size, self.length)


def in_blocks(values: np.ndarray, views: Views, history: int, size: int, seed: int) -> Blocks:
    """`views`, and the waveform of standardised `values`, averaged over blocks.

    The waveform's features are random ReLU units on `history` consecutive rows, ordered by channel.
    """
    length, random = values.shape[1] - history + 1, np.random.default_rng(seed)
    dither = _DITHER * random.standard_normal(length, np.float32)
    pooled = {
        name: _pool(view[:, history // 2 :][:, :length], size, dither)
        for name, view in views.items()
    }
    if history > 1:
        filters = _filters(values, history, random)
        step = max(_CHUNK_ROWS // size, 1) * size
        parts = []
        for start in range(0, length - 2 * size + 1, step):
            span = np.s_[start : start + step + size]
            inputs = [weights @ windows[span].T - bias for windows, weights, bias in filters]
            # The root lets small wiggles count beside large swings.
            parts.append(_pool(np.sqrt(np.maximum(np.concatenate(inputs), 0)), size, dither[span]))
        pooled["waveform"] = np.concatenate(parts, axis=1)
    return Blocks(pooled, history // 2 + size // 2, size)


def _filters(values: np.ndarray, history: int, random: np.random.Generator) -> list[tuple]:
    """For each channel and spacing of taps: the input windows, the weights and the biases."""
    taps = min(_TAPS, history)
    widest = (history - 1) // (taps - 1)
    spacings = np.unique(np.geomspace(1, widest, _SPACINGS).round().astype(int))
    units = max(_UNITS // (len(spacings) * len(values)), 2)
    filters = []
    for channel in values.astype(np.float32):
        for spacing in spacings:
            span = spacing * (taps - 1) + 1
            start = (history - span) // 2
            windows = sliding_window_view(channel, history)[:, start : start + span : spacing]
            weights = random.standard_normal((units, taps), np.float32)
            weights -= weights.mean(axis=1, keepdims=True)  # the level has a view of its own
            # Each unit bends at a value that its input really takes.
            samples = windows[random.integers(len(windows), size=units)]
            filters.append((windows, weights, (samples * weights).sum(axis=1, keepdims=True)))
    return filters


def _pool(view: np.ndarray, size: int, dither: np.ndarray) -> np.ndarray:
    """Means under a taper two blocks wide, which hardly feel where in a cycle a block starts.

    What they still feel drifts slowly, since a period is no whole number of rows. In a clean wave
    that would pass for a change. Weighting the rows a little at random drowns it.
    """
    count = view.shape[1] // size
    view = view + dither * (view - view.mean(axis=1, keepdims=True))
    blocks = view[:, : count * size].reshape(len(view), count, size)
    rising = np.sin(np.pi / 2 * np.arange(0.5, size) / size) ** 2 / size
    return (blocks @ rising)[:, :-1] + (blocks @ rising[::-1])[:, 1:]
