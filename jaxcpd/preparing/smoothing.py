"""Running means and medians, along the last axis."""

import numpy as np

_WINSOR = 3.5  # deviations


def window_sums(values: np.ndarray, width: int) -> np.ndarray:
    """Of every `width` consecutive values, as a new array.

    Windows are doubled and joined. That is several times faster than NumPy's `cumsum`, and its
    rounding does not grow with the length.
    """
    count, first, total = values.shape[-1] - width + 1, 0, None
    for size in (1 << bit for bit in range(width.bit_length())):
        if size > 1:
            values = values[..., : -(size // 2)] + values[..., size // 2 :]
        if width & size:
            part, first = values[..., first : first + count], first + size
            total = part if total is None else total + part
    return np.array(total, copy=width == 1 or None)


def running_mean(values: np.ndarray, width: int) -> np.ndarray:
    """The mean of `width` rows around each row. Near an end, the nearest whole window serves."""
    length = values.shape[-1]
    width = min(width, length)
    means = np.empty_like(values)
    first, last = width // 2, width // 2 + length - width
    np.multiply(window_sums(values, width), 1 / width, out=means[..., first : last + 1])
    means[..., :first], means[..., last + 1 :] = means[..., first, None], means[..., last, None]
    return means


def mirrored(values: np.ndarray, reach: int) -> np.ndarray:
    """With the mirror image of `reach` rows at each end. `reach` must be less than the length."""
    before, after = values[..., reach:0:-1], values[..., ::-1][..., 1 : reach + 1]
    return np.concatenate([before, values, after], axis=-1)


def remedian(values: np.ndarray, strides: list[int]) -> np.ndarray:
    """Medians of medians of three. Strides 1, 3 and 9 span 27 rows, and keep a step sharp."""
    for stride in strides:
        wide = mirrored(values, stride)
        values = _median(wide[..., : -2 * stride], values, wide[..., 2 * stride :])
    return values


def median_of_five(values: np.ndarray) -> np.ndarray:
    """Removes spikes of one or two rows, and keeps anything longer."""
    if values.shape[-1] < 3:
        return values.copy()
    wide = mirrored(values, 2)
    low, high = np.minimum(wide[..., :-1], wide[..., 1:]), np.maximum(wide[..., :-1], wide[..., 1:])
    # The least and the greatest of the four neighbours cannot be the median.
    inner = np.maximum(low[..., :-3], low[..., 3:]), np.minimum(high[..., :-3], high[..., 3:])
    return _median(inner[0], values, inner[1])


def winsorised(values: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """With spikes drawn in to a few times `noise` from the median of five."""
    middle, limit = median_of_five(values), (_WINSOR * noise).astype(values.dtype)
    found = np.maximum(values, middle - limit)
    middle += limit
    return np.minimum(found, middle, out=found)


def _median(left: np.ndarray, middle: np.ndarray, right: np.ndarray) -> np.ndarray:
    found = np.maximum(left, right)
    np.minimum(found, middle, out=found)
    return np.maximum(found, np.minimum(left, right), out=found)
