"""Tells a step from a corner, and both from a straight line that merely goes on."""

from typing import NamedTuple

import numpy as np

_LEAST_ROWS = 8


class Fit(NamedTuple):
    """Least-squares fits to one channel. A gain is chi-squared, and allows for serial noise."""

    slope: float = 0.0  # of one straight line
    slope_error: float = np.inf
    line: float = 0.0  # its gain over a constant
    step: float = 0.0  # the same of the best step
    ramp: float = 0.0  # the same of the best corner after a flat stretch
    late_ramp: float = 0.0  # the same in the second half
    corner_row: int = 0
    step_on_line: float = 0.0  # these two are gains over the line
    corner_on_line: float = 0.0


def without_spikes(values: np.ndarray) -> np.ndarray:
    """Draw lone wild values towards their neighbours. Steps and ramps stay as they are."""
    from scipy.ndimage import median_filter

    smooth = median_filter(values, 5, mode="mirror")
    distance = np.abs(values - smooth)
    reach = 2 * np.partition(distance, nth := int(0.9 * len(values)))[nth]
    return np.clip(values, smooth - reach, smooth + reach)


def noise_variance(residuals: np.ndarray) -> float:
    """The variance by the row of long sums. Neighbours are compared, so a step adds little."""
    block = min(max(len(residuals) // 12, 1), 20)
    sums = residuals[len(residuals) % block :].reshape(-1, block).sum(axis=1)
    return float(max(residuals.var(), (np.diff(sums) ** 2).sum() / (2 * len(sums) * block)))


def fit(values: np.ndarray) -> Fit:
    """Every split is tried at once, through sums over the rows from each on."""
    rows = np.flatnonzero(~np.isnan(values))
    if (size := len(rows)) < _LEAST_ROWS:
        return Fit()
    level, time, half = values[rows], rows - rows.mean(), size // 2
    # On a steep line the first and last values would pass for spikes.
    rough = time * np.median((level[half:] - level[:-half]) / (time[half:] - time[:-half]))
    level = without_spikes(level - rough) + rough
    level -= level.mean()
    spread = (time * time).sum()
    slope = (time * level).sum() / spread
    terms = np.stack([np.ones(size), time, time**2, level, level * time])
    count, times, squares, levels, moments = terms[:, ::-1].cumsum(axis=1)[:, ::-1][:, 2:-2]
    at = time[2:-2]
    # For a step and for a corner: its sum, and its products with itself, the time and the level.
    step = count, count, times, levels
    hinge = times - count * at, squares - 2 * at * times + count * at**2
    corner = *hinge, squares - at * times, moments - at * levels
    gains = []
    for total, square, timed, product in (step, corner):
        length = square - total**2 / size
        rest = np.maximum(length - timed**2 / spread, 1e-9 * length)
        gains += [product**2 / length, (product - slope * timed) ** 2 / rest]
    steps, steps_on_line, ramps, corners_on_line = gains

    stepped = steps_on_line.max() > corners_on_line.max()
    since = time - at[(steps_on_line if stepped else corners_on_line).argmax()]
    shape = 1.0 * (since >= 0) if stepped else np.maximum(since, 0)
    shape -= shape.mean() + time * (time * shape).sum() / spread
    residuals = level - slope * time - shape * (shape * level).sum() / (shape * shape).sum()
    noise = noise_variance(residuals) + 1e-9 * level.var() + 1e-300
    return Fit(
        slope,
        np.sqrt(noise / spread),
        slope**2 * spread / noise,
        steps.max() / noise,
        ramps[size // 5 :].max() / noise,
        ramps[size // 2 - 2 :].max() / noise,
        int(rows[2 + ramps.argmax()]),
        steps_on_line.max() / noise,
        corners_on_line.max() / noise,
    )
