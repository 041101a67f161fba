"""Running means and medians, along the last axis. A `count` is that of a packed line's values."""

import numpy as np

from jaxcpd.preprocess import ops
from jaxcpd.preprocess.ops import Array

_WINSOR = 3.5  # deviations


def window_sums(values: Array, width: int) -> Array:
    """Of every `width` consecutive values.

    Windows are doubled and joined. That is several times faster than NumPy's `cumsum`, and its
    rounding does not grow with the length.
    """
    if width == 1:
        return values.copy()
    count, first, total = values.shape[-1] - width + 1, 0, None
    for size in (1 << bit for bit in range(width.bit_length())):
        if size > 1:
            values = values[..., : -(size // 2)] + values[..., size // 2 :]
        if width & size:
            part, first = values[..., first : first + count], first + size
            total = part if total is None else total + part
    return total


def running_mean(values: Array, width: int, count: Array = None) -> Array:
    """The mean of `width` rows around each row. Near an end, the nearest whole window serves."""
    length, xp = values.shape[-1], ops.namespace(values)
    count, width = np.array([length]) if count is None else count, min(width, length)
    sums = window_sums(values, width)
    sums *= (1 / count.clip(1, width)).astype(values.dtype)
    firsts = xp.minimum(np.arange(length) - width // 2, count - width)
    return ops.take(sums, firsts)


def mirrored(values: np.ndarray, reach: int) -> np.ndarray:
    """With the mirror image of `reach` rows at each end. `reach` must be less than the length."""
    before, after = values[..., reach:0:-1], values[..., ::-1][..., 1 : reach + 1]
    return np.concatenate([before, values, after], axis=-1)


def remedian(values: np.ndarray, strides: list[int]) -> np.ndarray:
    """Medians of medians of three. Strides 1, 3 and 9 span 27 rows, and keep a step sharp."""
    for stride in strides:
        wide = mirrored(values, stride)
        values = median_of_three(wide[..., : -2 * stride], values, wide[..., 2 * stride :])
    return values


def median_of_five(values: Array, count: Array = None) -> Array:
    """Removes spikes of one or two rows, and keeps anything longer. The ends are mirrored."""
    if (length := values.shape[-1]) < 3:
        return values.copy()
    xp, last = ops.namespace(values), np.array([length - 1]) if count is None else count - 1
    wide = ops.take(values, abs(last - abs(last - abs(np.arange(-2, length + 2)))))
    low, high = xp.minimum(wide[..., :-1], wide[..., 1:]), xp.maximum(wide[..., :-1], wide[..., 1:])
    # The least and the greatest of the four neighbours cannot be the median.
    inner = xp.maximum(low[..., :-3], low[..., 3:]), xp.minimum(high[..., :-3], high[..., 3:])
    return median_of_three(inner[0], values, inner[1])


def winsorised(values: Array, noise: Array, count: Array = None) -> Array:
    """With spikes drawn in to a few times `noise` from the median of five."""
    middle, limit = median_of_five(values, count), (_WINSOR * noise).astype(values.dtype)
    xp = ops.namespace(values)
    return xp.minimum(xp.maximum(values, middle - limit), middle + limit)


def median_of_three(left: Array, middle: Array, right: Array) -> Array:
    xp = ops.namespace(middle)
    return xp.maximum(xp.minimum(xp.maximum(left, right), middle), xp.minimum(left, right))
