"""Finds a plain season in held rows, to name it to the user and to describe a change under it."""

from collections.abc import Sequence

import numpy as np

_LEAST_CYCLES = 4
_PLAIN = 0.3  # the correlation of rows whole cycles apart
_NEAR = 0.06  # a period so near to one that the times suggest is that one


def plain_season(rows: np.ndarray, suggested: Sequence[float] = ()) -> float:
    """The period that most plainly repeats in any column, or 0."""
    if len(rows) < 64:
        return 0
    lines = standardised(rows).T
    time = np.arange(len(rows)) - (len(rows) - 1) / 2
    lines = np.nan_to_num(lines - np.outer(np.nansum(lines * time, axis=1) / (time @ time), time))
    size = 2 ** (2 * len(rows) - 1).bit_length()
    power = np.abs(np.fft.rfft(lines, size)) ** 2
    # Noise spreads its power evenly, and a season does not.
    power = power[power.max(axis=1) > (np.log(len(rows)) + 5) * power.mean(axis=1) + 1e-9]
    lags = np.arange(2 * len(rows) // 3)
    echoes = np.fft.irfft(power, size)[:, : len(lags)] / (len(rows) - lags)
    period = max((_period(echo / echo[0], len(rows)) for echo in echoes), default=(0, 0))[1]
    return next((one for one in suggested if abs(period / one - 1) < _NEAR), period)


def remove_season(rows: np.ndarray, known: int, period: float) -> list[int]:
    """Takes out the swing that the first `known` rows show. Gives the columns that had one."""
    phases = ((np.arange(len(rows)) + 0.5) % period).astype(int)
    seasonal = []
    for column, line in enumerate(rows.T):
        used = np.flatnonzero(np.isfinite(line[:known]))
        if len(used) < 1.5 * period:
            continue
        values = line[used] - line[used].mean()
        counts = np.bincount(phases[used], minlength=phases.max() + 1)
        swing = np.bincount(phases[used], values, len(counts)) / np.maximum(counts, 1)
        rest = np.abs(values - swing[phases[used]]).mean() / (1 - period / len(used)) ** 0.5
        if rest < 0.85 * np.abs(values).mean():
            line -= np.where(counts > 0, swing, np.nan)[phases]
            seasonal.append(column)
    return seasonal


def standardised(rows: np.ndarray) -> np.ndarray:
    """Each column about its median, over its usual distance from that, and cut at 8."""
    present = np.isfinite(rows)
    ordered, counts = np.sort(np.where(present, rows, np.nan), axis=0), present.sum(axis=0)
    low, middle, high = ordered[np.outer([0.02, 0.5, 0.98], counts).astype(int), range(len(counts))]
    with np.errstate(all="ignore"):
        return np.where(
            present & (high > low), (rows - middle) / (high / 4 - low / 4), np.nan
        ).clip(-8, 8)


def _period(echo: np.ndarray, rows: int) -> tuple[float, float]:
    """The strength and the period of the season behind this autocorrelation, or zeros."""

    def strength(periods: np.ndarray) -> np.ndarray:
        multiples = np.outer(periods, np.arange(1, min((len(echo) - 1) // periods.max(), 32) + 1))
        return np.interp(multiples, np.arange(len(echo)), echo).mean(axis=1)

    near = echo[: rows // _LEAST_CYCLES + 3]
    rise = (near - np.minimum.accumulate(near))[1:-1]
    peaks = 1 + np.flatnonzero((near[1:-1] >= np.maximum(near[:-2], near[2:])) & (rise > _PLAIN))
    if not len(peaks) or near[peaks].max() < _PLAIN:
        return 0, 0
    # The shortest period that does nearly as well as any: a day, unless weekends differ.
    best = near[peaks].max()
    noise = max(1 - best, 0)  # the estimate of a correlation may pass 1
    peaks = peaks[near[peaks] >= best - 0.02 - noise * (0.1 + 2 / rows**0.5)]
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
