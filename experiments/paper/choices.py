"""What the paper leaves open, chosen once for all data sets on seeds 1 and 2."""

import flax.linen as nn
import jax
import numpy as np
from jax import Array
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from jaxcpd import ONNC, ONNR
from jaxcpd.running.scaling import Scaling

SCALING: Scaling = "window"
LEARNING_DELAY = 0.1  # of the lag: a network must see a change before it scores it


class SigmoidNetwork(nn.Module):
    """One layer of sigmoids, which unlike ReLUs survive the grid's learning rate of 0.1."""

    start: float  # the output before any training

    @nn.compact
    def __call__(self, rows: Array) -> Array:
        # Wide first weights put the units in their curved range, where they can see a variance.
        inner = nn.Dense(32, kernel_init=_uniform(3 / rows.shape[-1] ** 0.5), bias_init=_uniform(3))
        outer = nn.Dense(
            1, kernel_init=nn.initializers.zeros, bias_init=nn.initializers.constant(self.start)
        )
        return outer(nn.sigmoid(inner(rows)))


def algorithm(
    method: str, lag: int, batch_size: int, epochs: int, learning_rate: float
) -> ONNC | ONNR:
    """ONNC or ONNR with the chosen network, which starts at "no change"."""
    kind, start = {"ONNC": (ONNC, 0.0), "ONNR": (ONNR, 1.0)}[method]
    return kind(
        lag=lag,
        batch_size=batch_size,
        epochs=epochs,
        learning_rate=learning_rate,
        network=SigmoidNetwork(start),
    )


def peaks(score: np.ndarray, lag: int, batch_size: int = 0, delay: float = 0.0) -> np.ndarray:
    """The peaks of an aligned score, sharpest first. Like the paper, it asks for no height.

    A change leaves a triangle that reaches `lag + batch_size` rows either way. A Ricker wavelet
    of that size answers to the triangle and not to a drifting level.
    """
    reach = lag + batch_size
    finite = np.nan_to_num(score.astype(float), posinf=0, neginf=0)
    response = -gaussian_filter1d(finite, reach / 3, order=2, mode="constant", truncate=6)
    rows = find_peaks(response, distance=1.25 * reach)[0]
    rows = rows[np.argsort(-response[rows])] - int(delay * lag)
    # At the ends the score starts from zero and is cut to zero, and both look like peaks.
    return rows[(rows > 0.75 * lag) & (rows < len(score) - lag)]


def _uniform(bound: float) -> nn.initializers.Initializer:
    return lambda key, shape, dtype: jax.random.uniform(key, shape, dtype, -bound, bound)
