"""Takes the smooth part out of a season that is not a whole number of rows.

References then lie up to half a row from the new row's place in the cycle. On a steep stretch that
would scatter them, and the new row would rank in their middle too often.
"""

import numpy as np

HARMONICS = 6


def _basis(first: int, rows: int, season: float) -> np.ndarray:
    """`(rows, 2 * HARMONICS)`. Those too fast for the rows are zero."""
    orders = np.arange(1, HARMONICS + 1)
    angles = np.outer((first + np.arange(rows)) % season, 2 * np.pi * orders / season)
    return np.hstack([np.sin(angles), np.cos(angles)]) * np.tile(2.2 * orders <= season, 2)


def fit_harmonics(values: np.ndarray, first: int, season: float) -> np.ndarray:
    """From one stream's `(rows, channels)` to `(2 * HARMONICS, channels)` amplitudes."""
    basis = np.column_stack([_basis(first, len(values), season), np.ones(len(values))])
    found = np.zeros((2 * HARMONICS, values.shape[1]))
    for channel, column in enumerate(values.T):
        kept = np.isfinite(column)
        if kept.sum() < max(season, 4 * HARMONICS):
            continue
        # Wild values are drawn in, and then left out.
        low, middle, high = np.quantile(column[kept], [0.1, 0.5, 0.9])
        if not 0 < (width := high - low) < np.inf:
            continue
        column = np.clip((column - middle) / width, -2, 2)
        for _ in range(2):
            weights = np.linalg.lstsq(basis[kept], column[kept], rcond=1e-3)[0]
            errors = np.abs(column - basis @ weights)
            kept &= errors <= 6 * np.median(errors[kept])
        found[:, channel] = weights[:-1] * width
    return found


def cycle_values(amplitudes: np.ndarray, first: int, rows: int, season: float) -> np.ndarray:
    """`(rows, channels)`. A matrix product would round by the number of rows."""
    terms = _basis(first, rows, season).T[:, :, None] * amplitudes[:, None]
    return sum(terms[1:], terms[0])
