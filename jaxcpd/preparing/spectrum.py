"""What the periodogram of one channel says: its steady waves, and how long it remembers."""

import functools
import math

import numpy as np

FEWEST_CYCLES = 5.75  # fewer alternations are changes
_NEARBY_CYCLES = 16  # to each side, over which the spectrum's usual height is taken
_SLOW_CYCLES = 4  # slower waves are mostly the changes themselves
_CALENDAR_HEIGHT = 10.0  # over the spectrum nearby, for a period that the clock suggests
_LINE_SHARE = 0.25  # of the power in all lines: brief pulses spread theirs over many
_CYCLIC = 0.25  # the least autocorrelation a cycle later


class Spectrum:
    """The periodogram of normal scores on an even grid, after a straight line is taken out."""

    def __init__(self, scores: np.ndarray) -> None:
        self.length = length = len(scores)
        time = np.arange(length, dtype=np.float32) - (length - 1) / 2
        values = np.tanh(0.85 * scores, dtype=np.float32)
        values -= values.sum() / length + time * (values @ time / (time @ time))
        self.size = 2 << (length - 1).bit_length()
        waves = np.fft.rfft(values, self.size)
        self.power = waves.real**2 + waves.imag**2
        self.bins_a_cycle = self.size / length

    def line(self) -> float:
        """The period of the strongest steady wave, or 0."""
        # The highest of n exponential variables is about ln n.
        bins = np.flatnonzero(self.height > 2 * math.log(self.length) + 3)
        bins = bins[bins >= FEWEST_CYCLES * self.bins_a_cycle]
        if not len(bins):
            return 0.0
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

    def span(self) -> tuple[float, bool]:
        """The rows of a cycle and True, or else the rows over which it forgets and False."""
        power = self.power.astype(np.complex64)
        power[: math.ceil(_SLOW_CYCLES * self.bins_a_cycle)] = 0
        alike = np.fft.irfft(power)[: self.length]
        alike /= alike[0] + 1e-20
        dip, fade = int((alike < 0).argmax()), int((alike < 0.3).argmax())
        later = alike[: int(self.length / FEWEST_CYCLES) + 1].copy()
        later[: dip + 1] = 0
        # A multiple of the period may fit the rows a little better than the period itself.
        first = (later >= 0.85 * later.max()).argmax()
        period = int(later[: int(1.3 * first) + 1].argmax())
        chance = math.sqrt(max(2 * float(alike[:dip] @ alike[:dip]) - 1, 0) / self.length)
        needed, slack = max(3 * chance, _CYCLIC), 1 + period // 8
        if later.max() > needed and alike[2 * period - slack :][: 2 * slack + 1].max() > needed / 3:
            return float(period), True
        return 4.0 * fade, False

    @functools.cached_property
    def height(self) -> np.ndarray:
        """Each bin's power over the usual power around it."""
        logs = np.log(self.power + (1e-4 * self.power.sum() / len(self.power) + 1e-20))
        reach = int(_NEARBY_CYCLES * self.bins_a_cycle)
        usual = _window_means(logs[1:], reach)
        # An exponential variable's geometric mean is e^-γ of its mean.
        return np.exp(logs - usual - np.float32(np.euler_gamma))


def _window_means(values: np.ndarray, reach: int) -> np.ndarray:
    """Over `reach` to each side, or to the end. One more entry stands before the first."""
    totals = np.zeros(len(values) + 2 * reach + 2)
    values.cumsum(dtype=np.float64, out=totals[reach + 2 : reach + 2 + len(values)])
    totals[reach + 2 + len(values) :] = totals[reach + 1 + len(values)]
    counts, steps = np.full(len(values) + 1, 2 * reach + 1), np.arange(reach + 1, 0, -1)
    counts[: reach + 1] -= steps[: len(counts)]
    counts[::-1][:reach] -= steps[1:][: len(counts)]
    return ((totals[2 * reach + 1 :] - totals[: -2 * reach - 1]) / counts).astype(np.float32)
