"""The peak picker: the local maxima of an aligned score's response to a Ricker wavelet.

A change leaves a triangle in the score that reaches a lag either way. The wavelet
(1 - u²) exp(-u² / 2), with u = rows / (0.4 lag), answers to such a triangle and not to a level
that drifts. The authors' code of 2020 used this wavelet too, through `find_peaks_cwt`.
"""

import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float
from scipy.signal import fftconvolve, find_peaks

from jaxcpd.arrays import as_rows, as_traceable_rows
from jaxcpd.kernel.checks import number_between, whole_number

_WIDTH = 0.4  # of the lag
_ROUNDING = 1e-9  # of the largest response: the Fourier transform ripples where the score is flat


class Peaks(NamedTuple):
    """The peaks of one score."""

    rows: Any
    heights: Any  # in the score's units

    def above(self, threshold: float) -> list[int]:
        return self.rows[self.heights > threshold].tolist()


def peaks(
    score: Any, *, lag: int, threshold: Any = 0.0, delay: int = 0, size: int | None = None
) -> Any:
    """The rows at which an aligned score peaks, at least `lag` apart and `lag` from either end.

    Args:
        score: one value a row, as from `score(..., aligned=True)`.
        lag: the lag that the score was made with.
        threshold: the height that a peak must pass, measured from its surroundings in the
            score's own units. At 0 every peak counts, as in the paper, and noise has peaks too.
            `change_points` finds a threshold from the data.
        delay: rows to move each peak back by. A network must see a change before it scores it,
            so `change_points` allows 0.15 of the lag for ONNC and ONNR.
        size: give `rows` and `heights` of this length in place of a list, the highest peak first,
            with -1 and 0 after the last. The call then works under `jit` and `vmap`.
    """
    lag, delay = whole_number("lag", lag), whole_number("delay", delay, least=0)
    if size is None and isinstance(score, jax.core.Tracer):
        raise TypeError(
            "The score is a traced value. Pass size, the most peaks to give, for a score from "
            "jaxcpd.run."
        )
    values = (
        as_traceable_rows(score)
        if size and isinstance(score, jax.Array)
        else as_rows(score, "The score")
    )
    if values.shape[1] != 1 or not len(values):
        raise ValueError(f"The score has shape {values.shape}. Pass one score, of shape (rows,).")
    if not isinstance(values, jax.core.Tracer) and not np.isfinite(values).all():
        raise ValueError(
            f"The score is not finite at row {np.argmin(np.isfinite(values))}. If training "
            "diverged, lower the learning rate, or pass scaling='window' to score."
        )
    if size is None or not isinstance(threshold, jax.Array):
        threshold = check_threshold(threshold)
    if size is not None:
        return _highest(values[:, 0], threshold, lag, delay, whole_number("size", size))
    return peaks_of(values.T, lag, delay)[0].above(threshold)


def check_threshold(threshold: object) -> float:
    return number_between("threshold", threshold, 0.0, allow_low=True)


def peaks_of(scores: np.ndarray, lag: int, delay: int) -> list[Peaks]:
    """Every peak above zero, for each of `(scores, rows)` finite scores."""
    wavelet, length = _wavelet(lag), scores.shape[1]
    reach = len(wavelet) // 2
    padded = np.empty((len(scores), length + 2 * reach))
    for target, score in zip(padded, scores, strict=True):
        # Rows with no full window hold zero, and the step down to them would pass for a peak.
        scored = score != 0
        start, stop = scored.argmax(), length - scored[::-1].argmax()
        target[: reach + start], target[reach + stop :] = score[start], score[stop - 1]
        target[reach + start : reach + stop] = score[start:stop]
    padded -= padded[:, :1].copy()
    found = []
    for response in fftconvolve(padded, wavelet[None], mode="valid", axes=1):
        tops = find_peaks(response, distance=lag)[0]
        inside = (tops - delay >= lag) & (tops - delay <= length - lag)
        tops = tops[inside & (response[tops] > _ROUNDING * abs(response).max())]
        found.append(Peaks(tops - delay, response[tops]))
    return found


@functools.partial(jax.jit, static_argnums=(2, 3, 4))
def _highest(
    score: Float[Array | np.ndarray, "rows"], threshold: ArrayLike, lag: int, delay: int, size: int
) -> Peaks:
    """`peaks_of` with fixed shapes."""
    wavelet, rows, scored = _wavelet(lag), jnp.arange(len(score)), score != 0
    reach, last = len(wavelet) // 2, len(score) - 1 - scored[::-1].argmax()
    padded = score[jnp.arange(-reach, len(score) + reach).clip(scored.argmax(), last)].astype(float)
    response = jnp.convolve(padded - padded[0], wavelet, "valid", precision="highest")
    tops = jnp.pad((response[1:-1] > response[:-2]) & (response[1:-1] >= response[2:]), 1)

    def take(left: Float[Array, "rows"], _: None) -> tuple[Array, Peaks]:
        top = left.argmax()
        return jnp.where(abs(rows - top) < lag, 0, left), Peaks(top - delay, left[top])

    # A peak near an end is not reported, but it still hides its neighbours.
    turns = size + 3 + delay // lag
    found = jax.lax.scan(take, jnp.where(tops, response, 0), length=turns)[1]
    least = jnp.maximum(threshold, 8 * jnp.finfo(response.dtype).eps * abs(response).max())
    kept = (found.rows >= lag) & (found.rows <= len(score) - lag) & (found.heights > least)
    order = jnp.argsort(~kept, stable=True)[:size]
    return Peaks(jnp.where(kept, found.rows, -1)[order], jnp.where(kept, found.heights, 0)[order])


@functools.lru_cache(maxsize=32)
def _wavelet(lag: int) -> np.ndarray:
    """Scaled so that a triangle's response is as high as the triangle."""
    reach = math.ceil(5 * _WIDTH * lag)
    rows = np.arange(-reach, reach + 1)
    squares = (rows / (_WIDTH * lag)) ** 2
    wavelet = (1 - squares) * np.exp(-squares / 2)
    wavelet -= wavelet.mean()
    return wavelet / (wavelet @ np.maximum(1 - abs(rows) / lag, 0))
