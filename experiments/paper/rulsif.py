"""Kernel RuLSIF (Yamada et al. 2013) between two adjacent windows, as in Liu et al. 2013."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcpd.kernel.onnr import loss

ALPHA = 0.1
KERNELS = 10
STEP = 5  # rows between two scores, as in ruptures' Window
_BLOCK = 64  # scores a call, so that neither the program nor its memory depends on the length


def divergence(
    reference: Array, recent: Array, centres: Array, sigma: Array, ridges: Array
) -> Array:
    """The α-relative Pearson divergence of `recent` from `reference`, for each λ in `ridges`.

    The ratio is a sum of Gaussian kernels, whose ridge-penalised weights have a closed form.
    """
    on_reference, on_recent = (
        jnp.exp(-((rows[:, None] - centres[None]) ** 2).sum(-1) / (2 * sigma**2))
        for rows in (reference, recent)
    )
    second_moment = (1 - ALPHA) * on_reference.T @ on_reference / len(reference)
    second_moment += ALPHA * on_recent.T @ on_recent / len(recent)

    def fitted(ridge: Array) -> Array:
        penalised = second_moment + ridge * jnp.eye(len(centres))
        weights = jax.scipy.linalg.solve(penalised, on_recent.mean(0), assume_a="pos")
        return -loss(on_reference @ weights, on_recent @ weights, ALPHA) - 0.5

    return jax.vmap(fitted)(ridges)


def scores(values: np.ndarray, width: int, sigmas: list[float], ridges: list[float]) -> np.ndarray:
    """`(sigmas, ridges, rows)`: the divergence both ways between the `width` rows either side.

    Between two steps the score is interpolated. Rows with no full window hold the nearest score.
    """
    middles = np.arange(width, len(values) - width + 1, STEP)
    parts = []
    for start in range(0, len(middles), _BLOCK):
        rows = np.resize(middles[start : start + _BLOCK], _BLOCK)[:, None]
        windows = values[rows + np.arange(-width, width)]
        parts.append(np.asarray(_score_block(windows, np.array(sigmas), np.array(ridges))))
    stepped = np.concatenate(parts)[: len(middles)].transpose(1, 2, 0)
    fill = partial(np.interp, np.arange(len(values)), middles)
    return np.apply_along_axis(fill, -1, stepped)


@jax.jit
def _score_block(windows: Array, sigmas: Array, ridges: Array) -> Array:
    def both_ways(window: Array, sigma: Array) -> Array:
        sides = jnp.stack(jnp.split(window, 2))
        centres = sides[:, np.linspace(0, sides.shape[1] - 1, KERNELS).astype(int)]
        one_way = partial(divergence, sigma=sigma, ridges=ridges)
        return jax.vmap(one_way)(sides[::-1], sides, centres).sum(0)

    with jax.default_matmul_precision("highest"):
        return jax.lax.map(lambda window: jax.vmap(partial(both_ways, window))(sigmas), windows)
