"""What the periodogram of one channel says: its steady waves, and how long it remembers."""

import functools
import math
from typing import NamedTuple

import numpy as np

from jaxcpd.kernel.product_units import evenly
from jaxcpd.preprocess import ops
from jaxcpd.preprocess.masks import first_of, kept, mean_of
from jaxcpd.preprocess.ops import Array
from jaxcpd.preprocess.smoothing import window_sums

FEWEST_CYCLES = 5.75  # fewer alternations are changes
_NEARBY_CYCLES = 16  # to each side, over which the spectrum's usual height is taken
_SLOW_CYCLES = 4  # slower waves are mostly the changes themselves
_CALENDAR_HEIGHT = 10.0  # over the spectrum nearby, for a period that the clock suggests
_LINE_SHARE = 0.25  # of the power in all lines: brief pulses spread theirs over many
_CYCLIC = 0.25  # the least autocorrelation a cycle later


class Spectrum(NamedTuple):
    """The periodogram of normal scores on an even grid, after a straight line is taken out."""

    length: int
    power: np.ndarray
    height: np.ndarray  # each bin's power over the usual power around it
    has_lines: bool  # whether any height is greater than chance would make it

    @property
    def size(self) -> int:
        """Of the transform."""
        return 2 * (len(self.power) - 1)

    @property
    def bins_a_cycle(self) -> float:
        return self.size / self.length

    def line(self) -> float:
        """The period of the strongest steady wave, or 0."""
        if not self.has_lines:
            return 0.0
        bins = np.flatnonzero(self.height > _least_height(self.length))
        bins = bins[bins >= FEWEST_CYCLES * self.bins_a_cycle]
        # A few alternations have overtones, which are no season either.
        below = (2 * bins + (orders := np.array([[2], [3], [5], [7]]))) // (2 * orders)
        slow = (below < FEWEST_CYCLES * self.bins_a_cycle) & (self.height[below] > 4)
        power = self.power[bins] * (self.power[bins] > (self.power[below] * slow).max(axis=0))
        top = bins[power.argmax()]
        own = power[np.abs(bins - top) < 1.5 * self.bins_a_cycle].sum()
        return self.size / top if own > _LINE_SHARE * power.sum() else 0.0

    def shows(self, period: float) -> bool:
        """Whether this period, or one of its first overtones, stands out."""
        bins = np.round(self.size * np.arange(1, 5) / period).astype(int)
        return bool((self.height[bins[bins < len(self.height)]] > _CALENDAR_HEIGHT).any())


def spectra(scores: np.ndarray) -> list[Spectrum]:
    """Of each of `(lines, length)`."""
    length, power = scores.shape[1], periodogram(scores, np.array([[scores.shape[1]]]))
    size = 2 * (power.shape[1] - 1)
    floored = power + (1e-4 * power.sum(axis=1, keepdims=True) / power.shape[1] + 1e-20)
    usual = _window_means(np.log(floored[:, 1:]), int(_NEARBY_CYCLES * size / length))
    # An exponential variable's geometric mean is e^-γ of its mean.
    height = floored * np.exp(np.float32(-np.euler_gamma) - usual)
    tallest = height[:, math.ceil(FEWEST_CYCLES * size / length) :].max(axis=1, initial=0)
    lines = (tallest > _least_height(length)).tolist()
    return [Spectrum(length, *parts) for parts in zip(power, height, lines, strict=True)]


def periodogram(scores: Array, count: Array) -> Array:
    """Of packed lines, less a straight line, and padded so that no autocorrelation wraps round."""
    xp, length = ops.namespace(scores), scores.shape[-1]
    time = first_of(np.arange(length, dtype=np.float32) - ops.single(count - 1) / 2, count)
    values = evenly(ops.single(scores))
    values -= mean_of(values, count) + time * (
        ops.dot(values, time) / ops.dot(time, time).clip(0.5)
    )
    # With no norm, NumPy works in float64.
    transform = functools.partial(xp.fft.rfft, n=2 << (length - 1).bit_length(), norm="ortho")
    waves = ops.each_series(transform, first_of(values, count))
    return waves.real**2 + waves.imag**2


def spans(scores: Array, count: Array) -> tuple[Array, Array]:
    """For each packed line: the rows of a cycle and True, or the rows of its memory and False."""
    xp, power = ops.namespace(scores), periodogram(scores, count)
    # Only the bins that the line's own length would give, so that its padding changes nothing.
    bins, powers = np.arange(power.shape[-1]), 1 << np.arange(30)
    every = bins[-1] >> ops.total(powers < count)
    own = (bins % every == 0) & (bins >= _SLOW_CYCLES * 2 * bins[-1] / count.clip(1))
    correlations = ops.each_series(xp.fft.irfft, kept(power, own).astype(np.complex64))
    correlations = correlations[..., : scores.shape[-1]]
    correlations = first_of(correlations / (correlations[..., :1] + 1e-20), count)
    dip, fade = (
        first_of(correlations < level, count).argmax(axis=-1, keepdims=True) for level in (0, 0.3)
    )
    lags = np.arange(int(scores.shape[-1] / FEWEST_CYCLES) + 1)
    later = kept(correlations[..., : len(lags)], (lags > dip) & (lags <= count / FEWEST_CYCLES))
    cyclic = later.max(axis=-1, keepdims=True) > _CYCLIC
    period = ops.only_where(cyclic, _cycle, 0 * dip, correlations, later, dip, count)
    return ops.precise(xp.where(period > 0, period, 4 * fade)), period > 0


def _cycle(correlations: Array, later: Array, dip: Array, count: Array) -> Array:
    """The period at which the autocorrelation comes back after its first `dip` below 0, or 0."""
    xp, highest = ops.namespace(later), later.max(axis=-1, keepdims=True)
    # A multiple of the period may fit the rows a little better than the period itself.
    first = (later >= 0.85 * highest).argmax(axis=-1, keepdims=True)
    period = first_of(later, 13 * first // 10 + 1).argmax(axis=-1, keepdims=True)
    early = first_of(correlations, dip)
    needed = (3 * xp.sqrt((2 * ops.dot(early, early) - 1).clip(0) / count.clip(1))).clip(_CYCLIC)
    near = abs(np.arange(correlations.shape[-1]) - 2 * period) <= 1 + period // 8
    twice = kept(correlations, near).max(axis=-1, keepdims=True)
    return kept(period, (highest > needed) & (twice > needed / 3))


def _least_height(length: int) -> float:
    """The highest of n exponential variables is about ln n."""
    return 2 * math.log(length) + 3


def _window_means(values: np.ndarray, reach: int) -> np.ndarray:
    """Over `reach` to each side, or to the end. One more entry stands before the first."""
    count, places = values.shape[1], np.arange(-1, values.shape[1])
    padded = np.zeros((len(values), count + 2 * reach + 1), np.float32)
    padded[:, reach + 1 : reach + 1 + count] = values
    counts = np.minimum(places + reach + 1, count) - np.maximum(places - reach, 0)
    return window_sums(padded, 2 * reach + 1) / counts.astype(np.float32)
