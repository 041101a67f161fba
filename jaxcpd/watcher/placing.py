"""Places a young change at its very row, which the network's bins of ages are too coarse for.

The network's probability of each age is multiplied by the likelihood of a change of that age, from
least squares on the last rows. The likelihood is the best of a step in any channel's values, in its
forecast's residuals, in what its twin leaves, in its moves or in their size; a ramp; and a jump.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcpd.watcher.common import TINY, ones_where
from jaxcpd.watcher.inputs import WINDOW, Recent
from jaxcpd.watcher.network import AGES

_BINS = int(AGES.searchsorted(42)) + 1  # of the ages that are refined
_WIDTHS = np.diff(AGES, prepend=0).astype(np.float32)
_BIN_OF = AGES.searchsorted(np.arange(1, AGES[_BINS - 1] + 1))
_SPANS = np.r_[np.ones(len(_BIN_OF), np.float32), _WIDTHS[_BINS:]]
_MOST = 8  # the most that the likelihood counts against an age, as a logarithm


def median_age(mass: Float[Array, "... bins"], spans: np.ndarray = _WIDTHS) -> Float[Array, "..."]:
    """In rows since the change's own. Each bin's `mass` is spread evenly over its span."""
    older = mass @ np.tri(len(spans), k=-1, dtype=np.float32).T
    passed = (mass.sum(axis=-1, keepdims=True) / 2 - older) / (mass + 1e-30)
    return jnp.floor((passed.clip(0, 1) * spans).sum(axis=-1))


def exact_age(mass: Float[Array, "bins"], recent: Recent, row: Array) -> Float[Array, ""]:
    """At this row of the mini-batch."""
    values, residuals = (
        jax.lax.dynamic_slice_in_dim(one, row + 1, WINDOW, axis=1) for one in recent[:2]
    )
    present = ones_where(~jnp.isnan(values).all(axis=0))[::-1][: len(_BIN_OF)]
    values = _despiked(values, recent.noise)
    # Scaled afterwards, or rounding would give a repeated value a move.
    values, moves = (
        one / recent.noise[:, None] for one in (values, jnp.diff(values, prepend=np.nan))
    )
    scales = recent.gain * recent.noise[recent.twin] / recent.noise
    left = values - scales[:, None] * values[recent.twin]
    since = np.arange(1, len(_BIN_OF) + 1)[:, None] - np.arange(WINDOW)[::-1]
    sizes = jnp.abs(moves) ** 0.5, jnp.sign(jnp.abs(moves))
    stepped = jnp.concatenate([values, jnp.arcsinh(residuals / 2), left, moves, *sizes])
    fits = _log_ratios(stepped, since > 0), _log_ratios(values, since.clip(0))
    gains = jnp.concatenate([*fits, _log_ratios(moves, since == 1)]).max(axis=0)
    young = (mass / _WIDTHS)[_BIN_OF] * jnp.exp(jnp.maximum(gains - gains.max(), -_MOST)) * present
    young *= mass[:_BINS].sum() / (young.sum() + 1e-30)
    return median_age(jnp.concatenate([young, mass[_BINS:]]), _SPANS)


def _despiked(values: Float[Array, "channels rows"], noise: Float[Array, "channels"]) -> Array:
    """A value far beyond both of its neighbours is missing. An edge stays as it is."""
    padded = jnp.pad(values, ((0, 0), (1, 1)), mode="edge")
    low, high = (
        jnp.minimum(padded[:, :-2], padded[:, 2:]),
        jnp.maximum(padded[:, :-2], padded[:, 2:]),
    )
    return jnp.where(jnp.maximum(values - high, low - values) > 5 * noise[:, None], np.nan, values)


def _log_ratios(lines: Float[Array, "lines rows"], forms: np.ndarray) -> Float[Array, "lines ages"]:
    """The log-likelihood ratio of each form in each line, beside a straight line and normal noise.

    A smooth line has fewer independent rows, by the ratio of its moves to what the fit leaves.
    """
    present, forms = ones_where(~jnp.isnan(lines)), forms.astype(np.float32)
    count = jnp.maximum(present.sum(axis=1, keepdims=True), 1)

    def unit(values: Array) -> Array:
        values /= jnp.abs(values).max(axis=1, keepdims=True) + TINY
        return values * jax.lax.rsqrt((values**2).sum(axis=1, keepdims=True) + 1e-9)

    def centred(values: Array) -> Array:
        return jnp.where(present > 0, values - jnp.nansum(values, axis=1, keepdims=True) / count, 0)

    def product(values: Array, forms: np.ndarray) -> Array:
        return (values[:, None] * forms).sum(axis=2)  # see `batch.vectors.product`

    time, lines = unit(centred(present * np.arange(WINDOW))), centred(lines)
    lines = unit(lines - time * (lines * time).sum(axis=1, keepdims=True))
    spread = product(present, forms**2) - product(present, forms) ** 2 / count
    spread -= product(time, forms) ** 2
    left = 1 - jnp.minimum(product(lines, forms) ** 2 / (spread + 1e-2), 0.9999)
    independent = jnp.minimum((jnp.diff(lines) ** 2).sum(axis=1, keepdims=True) / 2 / left, 1)
    return -(count - 3).clip(0) * independent / 2 * jnp.log(left)
