"""What the paper leaves open, chosen once for all data sets. See docs/reproduction.md."""

import itertools

import flax.linen as nn
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.signal import fftconvolve, find_peaks

from jaxcpd import ONNC, ONNR
from jaxcpd.kernel.networks import uniform
from jaxcpd.running.scaling import Scaling

SCALING: Scaling = "start"  # a window's own spread would shrink a deep transit
LEARNING_DELAY = 0.1  # of the lag: a network must see a change before it scores it

# The peak picker's grid.
FORMS = {"signed": np.positive, "absolute": np.abs}
WIDTHS = (0.25, 0.5)  # of a change's reach
HEIGHTS = (0, 2, 4, 8, 16, 32)  # times the median size of the response


class Network(nn.Module):
    """32 |·| units, 16 tanh units and the inputs. ReLUs die at the grid's learning rate of 0.1.

    The first see a spread, the second a faint shift in noise, and the inputs a deep transit.
    """

    start: float  # the output before any training

    @nn.compact
    def __call__(self, rows: Array) -> Array:
        inner = nn.Dense(48, kernel_init=uniform(1.7 / rows.shape[-1] ** 0.5), bias_init=uniform(1))
        outer = nn.Dense(
            1, kernel_init=nn.initializers.zeros, bias_init=nn.initializers.constant(self.start)
        )
        folded, bent = jnp.split(inner(rows), [32], axis=-1)
        # Adam moves every weight at one pace, so these factors set how fast each part learns.
        return outer(jnp.concatenate([abs(folded) / 8, jnp.tanh(bent) / 2, rows / 2], axis=-1))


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
        network=Network(start),
    )


def peaks(
    score: np.ndarray, lag: int, batch_size: int = 0, delay: float = 0.0
) -> dict[str, np.ndarray]:
    """The peaks of an aligned score, at each setting of the picker.

    A change leaves a triangle that reaches `lag + batch_size` rows either way. A Ricker wavelet
    answers to the triangle and not to a drifting level. An excursion shorter than the lag leaves
    a swing of both signs, which is one peak in the absolute score.
    """
    reach, found = lag + batch_size, {}
    finite = np.nan_to_num(score.astype(float), posinf=0, neginf=0)
    for form, width in itertools.product(FORMS, WIDTHS):
        response = fftconvolve(FORMS[form](finite), _ricker(width * reach), mode="same")
        tops = find_peaks(response, distance=1.25 * reach)[0]
        rows, usual = tops - int(delay * lag), np.median(abs(response))
        # At the ends the score starts from zero and is cut to zero, and both look like peaks.
        inside = (rows > reach) & (rows < len(score) - lag)
        for height in HEIGHTS:
            high = response[tops] > height * usual
            found[f"{form} width={width} height={height}"] = rows[inside & high]
    return found


def _ricker(width: float) -> np.ndarray:
    squares = (np.arange(-round(6 * width), round(6 * width) + 1) / width) ** 2
    return (1 - squares) * np.exp(-squares / 2)
