"""Finds a plain season in a stream's held rows, and takes a known one out of them."""

import numpy as np

from jaxcpd.streaming.features import centred
from jaxcpd.streaming.scaling import quantiles

LEAST_CYCLES = 4
_LEAST_ROWS = 64
_PLAIN = 0.3  # the correlation of rows whole cycles apart


def without_season(values: np.ndarray, season: float) -> np.ndarray:
    """`(rows, channels)` less each place in the cycle's median. The overall level stays."""
    if not season:
        return values
    numbers = np.arange(len(values))
    cycle = ((numbers + 0.5) // season).astype(int)
    phase = ((numbers + 0.5) % season).astype(int)
    table = np.full((cycle[-1] + 1, phase.max() + 1, values.shape[1]), np.nan)
    table[cycle, phase] = values
    return values - centred(quantiles(table, 0.5)[0].T).T[phase]


def has_rhythm(values: np.ndarray) -> np.ndarray:
    """A quick first look at each column: noise spreads its power evenly, and a season does not."""
    power = _power(centred(np.clip(values.T, -8, 8)))
    return power.max(axis=1) > (np.log(len(values)) + 5) * power.mean(axis=1) + 1e-9


def _power(series: np.ndarray) -> np.ndarray:
    from scipy.fft import next_fast_len, rfft

    waves = rfft(series, 2 * next_fast_len(series.shape[1], real=True))
    return waves.real**2 + waves.imag**2


def plain_season(values: np.ndarray) -> float:
    """The period, in rows, that most plainly repeats in any channel, or 0."""
    rows = len(values)
    if rows < _LEAST_ROWS:
        return 0
    values = values[:, has_rhythm(values)]
    series = centred(np.clip(values.T, -8, 8))
    time = np.arange(rows) - (rows - 1) / 2
    trend = np.outer((series * time).sum(axis=1) / (time * time).sum(), time)
    power = _power(series - np.where(np.isnan(values.T), 0, trend))
    echoes = np.fft.irfft(power)[:, : 2 * rows // 3] / (rows - np.arange(2 * rows // 3))
    return max(
        (_period(echo / echo[0], rows) for echo in echoes if echo[0] > 1e-9), default=(0, 0)
    )[1]


def _period(echo: np.ndarray, rows: int) -> tuple[float, float]:
    """The strength and the period of the season behind this autocorrelation, or zeros."""

    def strength(periods: np.ndarray) -> np.ndarray:
        multiples = np.outer(periods, np.arange(1, min((len(echo) - 1) // periods.max(), 32) + 1))
        return np.interp(multiples, np.arange(len(echo)), echo).mean(axis=1)

    near = echo[: rows // LEAST_CYCLES + 3]
    rise = (near - np.minimum.accumulate(near))[1:-1]
    peaks = 1 + np.flatnonzero((near[1:-1] >= np.maximum(near[:-2], near[2:])) & (rise > _PLAIN))
    if not len(peaks) or near[peaks].max() < _PLAIN:
        return 0, 0
    # The shortest period that does nearly as well as any: a day, unless weekends differ.
    best = near[peaks].max()
    peaks = peaks[near[peaks] >= best - 0.02 - 2 * (1 - best) / rows**0.5 - 0.1 * (1 - best)]
    peaks = peaks[peaks <= 1.25 * peaks[0]]
    peak = peaks[near[peaks].argmax()]
    periods = np.maximum(peak + np.linspace(-1, 1, 401) * max(0.04 * peak, 0.6), 2)
    period = periods[strength(periods).argmax()]
    exact, whole = strength(np.array([period, round(period)]))
    # It must be steady, and slow noise can look like a few cycles.
    plain = max(_PLAIN, 1.7 * (period / rows) ** 0.5)
    if exact < max(plain, 0.75 * near[peak]) or rise[peak - 1] < plain:
        return 0, 0
    return exact, round(period) if whole > exact - 0.01 else round(float(period), 2)
