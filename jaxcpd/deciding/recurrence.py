"""Regimes tend to come back, and one direction needs far less evidence than all of them at once.

A direction is a mixture of every channel's level and spread.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcpd.deciding.constants import SHORTEST
from jaxcpd.deciding.features import levels_and_spreads
from jaxcpd.deciding.filters import computed, inverse, product
from jaxcpd.deciding.tables import between, counts_and_totals

_STRETCHES, _POWER_STEPS = 32, 5
_MOST_WHITENED, _RIDGE = 256, 0.2
_LEAST_JUMP = 8.0  # a contrast
_CELLS, _SPANS = 128, np.array([2, 4, 8, 16])


def whitener(alike: Array) -> Array | None:
    """The inverse of the noise's correlations, which a direction should shun. None if too large."""
    if len(alike) > _MOST_WHITENED:
        return None
    return inverse(alike + _RIDGE * np.eye(len(alike), dtype=np.float32)) * (1 + _RIDGE)


def direction_outside(
    table: Array,
    white: Array | None,
    variance: Array,
    rising: Array,
    start: Array,
    stop: Array,
    length: Array,
) -> Array:
    """The main direction in which stretches outside each window differ: fit to test it with."""
    width = stop - start
    span = jnp.maximum(width // 3, 2)
    reach = jnp.minimum(span // 2 * _STRETCHES + width, length)
    first = jnp.clip((start + stop - reach) // 2, 0, length - reach)
    early = jnp.maximum(start - first - span + 1, 0)
    late = jnp.maximum(first + reach - stop - span + 1, 0)
    places = (
        np.arange(0.5, _STRETCHES, dtype=np.float32)[:, None] / _STRETCHES * (early + late)
    ).astype(np.int32)
    starts = jnp.where(places < early, first + places, stop + places - early)
    count, total = counts_and_totals(table, starts, starts + span)
    total -= count * total.sum(axis=0) / jnp.maximum(count.sum(axis=0), 1)
    scaled = computed(
        levels_and_spreads(computed(total * computed(lax.rsqrt(variance * span))), rising)
    )
    return _main_direction(jnp.clip(scaled, -30, 30) * (early + late > 2 * span), white)


def turning_rows(
    table: Array, white: Array | None, rising: Array, length: Array
) -> tuple[Array, Array]:
    """Rows at which the whole series' slowest direction jumps, or `length`; and its span.

    That direction has seen every row, so these are only candidates.
    """
    edges = np.arange(_CELLS + 1, dtype=np.int32) * length // _CELLS
    sums = between(table, edges[:, None])
    count = jnp.maximum(sums.rows.sum(axis=0), 1)
    noise = sums.squared_moves.sum(axis=0) / (2 * _CELLS) + 1e-12
    cells = (sums.total - sums.rows * sums.total.sum(axis=0) / count) * lax.rsqrt(noise)
    cells = levels_and_spreads(cells, rising)[..., 0]
    ahead = (np.arange(_CELLS) - np.arange(_CELLS)[:, None])[..., None]
    after, before = (ahead >= 0) & (ahead < _SPANS), (ahead < 0) & (ahead >= -_SPANS)
    stretches = jnp.einsum(
        "ijs,jf->ifs", (after / np.sqrt(_SPANS)).astype(np.float32), cells, precision="highest"
    )
    direction = _main_direction(stretches, white)
    # The span at which that direction stands furthest above the largest that noise would give.
    energy = ((stretches * direction).sum(axis=1) ** 2).mean(axis=0)
    chance = (1 + jnp.sqrt((cells != 0).any(axis=0).sum() * _SPANS * 0.7 / _CELLS)) ** 2
    best = (energy / chance).argmax()
    signs = jnp.asarray((after * 1.0 - before) / np.sqrt(2 * _SPANS), np.float32)[..., best]
    jumps = product(signs, product(cells, direction[:, best])) ** 2
    nearby = (jnp.abs(ahead[..., 0]) <= jnp.asarray(_SPANS)[best] * 3 // 4) * jumps
    peaks = (
        (jumps >= nearby.max(axis=1))
        & (jumps > _LEAST_JUMP)
        & ((energy / chance).max() > 1)
        & (length >= SHORTEST * _CELLS)
    )
    return jnp.where(peaks, edges[:-1], length), jnp.asarray(_SPANS)[best] * length // _CELLS


def _main_direction(stretches: Array, white: Array | None) -> Array:
    """From `(stretches, features, ...)`, by the power method."""

    stretches = computed(stretches)

    def step(_: Array, direction: Array) -> Array:
        moved = (stretches * (stretches * direction).sum(axis=1, keepdims=True)).sum(axis=0)
        direction = moved if white is None else product(white, moved)
        return direction * lax.rsqrt(jnp.abs((direction * moved).sum(axis=0)) + 1e-20)

    energy = (stretches**2).sum(axis=1, keepdims=True)
    return lax.fori_loop(
        0, _POWER_STEPS, step, (stretches * (energy == energy.max(axis=0))).sum(axis=0)
    )
