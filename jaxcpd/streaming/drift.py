"""Tells a step from a corner, and both from a straight line that merely goes on."""

from typing import NamedTuple

import numpy as np

from jaxcpd.preparing.smoothing import median_of_five

_LEAST_ROWS = 8

# Gains, as chi-squared.
_SIGNIFICANT = 16
_CLEARLY_BETTER = 5
_STEP_LEAD = 7  # more would take stairs for a ramp, and less would report a gentle ramp again
_HINT = 4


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
    smooth = median_of_five(values)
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


def goes_on(fit: Fit, kind: str, known: bool, heading: int, rare_gain: float) -> bool | None:
    """Whether one straight line explains a channel, or None if more rows must tell.

    `known` says that a trend is being taken out already, and `heading` is the last shift's sign.
    """
    beyond = max(fit.step_on_line, fit.corner_on_line)
    if known:  # its slope is only an estimate, so errors build up
        if beyond > rare_gain or (kind != "level" and fit.line < _HINT):
            return False
        return True if beyond < _SIGNIFICANT or fit.line > beyond else None
    if heading * fit.slope > 0:  # the last change may have been its start
        rival = max(fit.step, fit.late_ramp)
        lead = max(_STEP_LEAD, 1.5 * fit.line**0.5)  # chance moves large gains further
        if fit.line < _HINT or beyond > rare_gain or rival > fit.line + lead:
            return False
        return True if fit.line > max(rival + _CLEARLY_BETTER, _SIGNIFICANT) else None
    clear = fit.line > max(fit.step, fit.ramp) + _CLEARLY_BETTER
    return clear and fit.line > _SIGNIFICANT > beyond


def is_corner(fit: Fit) -> bool:
    if fit.line > fit.step + _CLEARLY_BETTER:
        return fit.corner_on_line > fit.step_on_line or fit.step_on_line < _SIGNIFICANT
    return fit.ramp > max(fit.step + 2 * _CLEARLY_BETTER, _SIGNIFICANT)
