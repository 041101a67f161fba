"""Takes out of each watched channel what the given channels explain, as the rows arrive.

The model is additive, with one height for each category of a given channel, or a broken line if it
has many values. Recursive least squares fits it, in Potter's square-root form, which holds in
float32. Both sides of the regression lose their recent means, so that a step or a drift in the
watched channel does not bias the effects. The watched values, their roots and their logarithms are
all fitted, and the likeliest of the three is used.

A row whose given values are unlike those that were fitted comes out as missing.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcpd.arrays import MOST_CATEGORIES
from jaxcpd.watcher.common import TINY, counted, ones_where

_BENDS = np.sinh(np.linspace(-3.6, 3.6, MOST_CATEGORIES - 1)).astype(np.float32)  # in deviations
_RECENT, _MEMORY = 64, 1500  # rows, of the means and of the effects
_WIDE, _NARROW = 3e3, 1.0  # prior deviations of a height or a slope, and of a bend, in noises
# The most variance of a row's fitted effect, over the noise's: from the latest rows, and in all.
_MOST_UNSURE = np.array([0.15, 0.6], np.float32)
_ROUNDING = 2e-5  # of the values' size; all that float32 leaves of an exact relation
_FEWEST = 24  # rows before any is tested
_BETTER = 0.98  # the share of the error at which another transform takes over


class GivenState(NamedTuple):
    categories: Float[Array, "2 given slots"]  # as high and low parts, and NaN while free
    centre: Float[Array, "given"]
    scale: Float[Array, "given"]  # 0 for as long as the channel's values fit the slots
    root: Float[Array, "terms terms"]  # of the effects' covariance
    effects: Float[Array, "terms 3 channels"]
    mean_terms: Float[Array, "terms"]
    anchor: Float[Array, "terms"]  # the terms at which the effects are 0
    mean_values: Float[Array, "3 channels"]
    errors: Float[Array, "3 channels"]  # mean absolute, of each transform
    log_level: Float[Array, "channels"]  # the mean logarithm of the values
    chosen: Float[Array, "channels"]  # the transform
    lowest: Float[Array, "channels"]
    origin: Float[Array, "channels"]
    level: Float[Array, "channels"]  # the mean of what has come out
    reach: Float[Array, "channels"]  # the mean distance of the values from their recent mean
    offset: Float[Array, "channels"]  # keeps that level when the model is replaced
    counts: Float[Array, "channels"]
    rows: Float[Array, ""]


def init_given(channels: int, given: int) -> GivenState:
    terms, scale, each = jnp.zeros(given * MOST_CATEGORIES), jnp.zeros(given), jnp.zeros(channels)
    return GivenState(
        categories=jnp.full((2, given, MOST_CATEGORIES), jnp.nan),
        centre=scale,
        scale=scale,
        root=jnp.diag(_prior(scale)),
        effects=jnp.zeros((len(terms), 3, channels)),
        mean_terms=terms,
        anchor=terms,
        mean_values=jnp.zeros((3, channels)),
        errors=jnp.zeros((3, channels)),
        lowest=each + jnp.nan,
        origin=each + jnp.nan,
        rows=jnp.zeros(()),
        **dict.fromkeys(("log_level", "chosen", "level", "reach", "offset", "counts"), each),
    )


def update_given(
    state: GivenState,
    watched: Float[Array, "2 channels batch"],
    given: Float[Array, "2 given batch"],
) -> tuple[GivenState, Float[Array, "2 channels batch"]]:
    """The first axes hold the values' high and low parts."""
    rows = jnp.moveaxis(watched, 2, 0), jnp.moveaxis(given, 2, 0)
    state, left = jax.lax.scan(lambda state, row: _take_row(state, *row), state, rows)
    return state, jnp.moveaxis(left, 0, 2)


def _take_row(
    state: GivenState, watched: Float[Array, "2 channels"], given: Float[Array, "2 given"]
) -> tuple[GivenState, Float[Array, "2 channels"]]:
    usable = ~jnp.isnan(given[0]).any() & ~jnp.isnan(watched[0]).all()
    new, terms = _terms(state, given)
    new, left = _regress(new, watched, terms)
    state = jax.tree.map(lambda new, old: jnp.where(usable, new, old), new, state)
    return state, jnp.where(usable, left, jnp.nan)


def _prior(scale: Float[Array, "given"]) -> Float[Array, "terms"]:
    bends = (scale[:, None] > 0) & (np.arange(MOST_CATEGORIES) > 0)
    return jnp.where(bends, _NARROW, _WIDE).ravel()


def _terms(state: GivenState, given: Float[Array, "2 given"]) -> tuple[GivenState, Array]:
    """A channel that runs out of slots becomes a line, and then the fit starts again."""
    free = jnp.isnan(state.categories[0])
    known = (state.categories == given[..., None]).all(axis=0)
    fills = ((~free).sum(axis=1, keepdims=True) == np.arange(MOST_CATEGORIES)) & ~known.any(
        axis=1, keepdims=True
    )
    categories = jnp.where(fills, given[..., None], state.categories)
    full = (state.scale == 0) & ~(known | fills).any(axis=1)
    # The second greatest and least, in case one is wild.
    values = categories[0]
    low = jnp.where(values > values.min(axis=1, keepdims=True), values, np.inf).min(axis=1)
    high = jnp.where(values < values.max(axis=1, keepdims=True), values, -np.inf).max(axis=1)
    centre = jnp.where(full, (low + high) / 2, state.centre)
    scale = jnp.where(full, (high - low) / 3 + 1e-6 * jnp.abs(high) + TINY, state.scale)
    z = (((given[0] - centre) + given[1]) / jnp.maximum(scale, TINY)).clip(-1e4, 1e4)[:, None]
    bends = jnp.maximum(jnp.where(_BENDS < 0, _BENDS - z, z - _BENDS), 0)
    terms = jnp.where(scale[:, None] > 0, jnp.hstack([z, bends]), known | fills).ravel()
    again = full.any()
    return state._replace(
        categories=categories,
        centre=centre,
        scale=scale,
        root=jnp.where(again, jnp.diag(_prior(scale)), state.root),
        effects=jnp.where(again, 0, state.effects),
        counts=jnp.where(again, 0, state.counts),
        rows=jnp.where(again, 0, state.rows),
    ), terms


def _regress(
    state: GivenState, watched: Float[Array, "2 channels"], terms: Float[Array, "terms"]
) -> tuple[GivenState, Float[Array, "2 channels"]]:
    present = ~jnp.isnan(watched[0])
    origin = jnp.where(jnp.isnan(state.origin), watched[0], state.origin)
    positive = jnp.maximum(watched[0], TINY)
    values = jnp.stack([(watched[0] - origin) + watched[1], jnp.sqrt(positive), jnp.log(positive)])
    rows, counts = counted(state.rows, 1), counted(state.counts, present)
    mean_terms = jnp.where(rows > 1, state.mean_terms, terms)
    mean_values = jnp.where(counts > 1, state.mean_values, jnp.nan_to_num(values))
    anchor = jnp.where(rows > _FEWEST, state.anchor, mean_terms)

    def explained(terms: Array) -> Array:
        return jnp.tensordot(terms, state.effects, 1)

    def in_units(fitted: Array) -> Array:
        return jnp.stack([fitted[0], fitted[1] ** 2 - origin, jnp.exp(fitted[2]) - origin])

    unsure = (((terms - jnp.stack([mean_terms, anchor])) @ state.root) ** 2).sum(axis=1)
    tested = present & (unsure < _MOST_UNSURE).all() & (counts > _FEWEST)
    misses = jnp.where(present, values - mean_values - explained(terms - mean_terms), 0)
    direction = (terms - mean_terms) @ state.root
    variance = 1 + (direction**2).sum()
    # A wild value counts as a large one.
    most = jnp.where(
        counts > 8, 4 * state.errors + _ROUNDING * jnp.abs(mean_values) + TINY, jnp.inf
    )
    sizes = jnp.minimum(jnp.abs(misses) / jnp.sqrt(variance), most)
    gain = state.root @ direction / variance
    effects = state.effects + gain[:, None, None] * jnp.sign(misses) * sizes * jnp.sqrt(variance)
    root = state.root - jnp.outer(gain, direction) / (1 + jax.lax.rsqrt(variance))
    room = _prior(state.scale) / jnp.sqrt((root**2).sum(axis=1) + TINY)
    root *= jnp.minimum(1 + 0.5 / _MEMORY, jnp.maximum(room, 1))[:, None]

    rate = present / counts.clip(1, _MEMORY)
    lowest = jnp.fmin(state.lowest, watched[0])
    log_level = state.log_level + rate * (jnp.nan_to_num(values[2]) - state.log_level)
    # Times its Jacobian, a transform's error is in the channel's units (Box and Cox, 1964).
    costs = state.errors * np.array([[1], [2], [1]]) * jnp.exp(np.c_[[0, 0.5, 1]] * state.log_level)
    costs = jnp.where(lowest < np.c_[[-np.inf, 0, TINY]], np.inf, costs)
    was = jnp.arange(3)[:, None] == state.chosen
    chosen = jnp.where(was, _BETTER * costs, costs + TINY).argmin(axis=0)
    uses = jnp.arange(3)[:, None] == chosen
    levels = in_units(mean_values - explained(mean_terms - anchor))
    moved = jnp.where(uses, levels, 0).sum(axis=0) - jnp.where(was, levels, 0).sum(axis=0)
    offset = state.offset - jnp.nan_to_num(moved)
    known = state.level != 0
    resumed = (counts == _FEWEST) & known
    offset = jnp.where(resumed, state.level - jnp.where(uses, levels, 0).sum(axis=0), offset)
    left = jnp.where(uses, in_units(values - explained(terms - anchor)), 0).sum(axis=0) + offset
    exact = jnp.abs(left - state.level) < _ROUNDING * (jnp.abs(values[0]) + state.reach)
    left = jnp.where(exact, state.level, left)
    tested &= jnp.abs(left) < 1 / TINY

    # The mean moves as the regression saw the row, so that a wild value does not stay in it.
    seen = explained(terms - mean_terms) + jnp.sign(misses) * jnp.minimum(
        jnp.abs(misses), 8 * most * jnp.sqrt(variance)
    )
    after = state._replace(
        root=root,
        effects=effects,
        mean_terms=mean_terms + (terms - mean_terms) / jnp.minimum(rows, _RECENT),
        anchor=anchor,
        mean_values=mean_values + seen / jnp.minimum(rows, _RECENT),
        errors=state.errors + rate * (sizes - state.errors),
        log_level=log_level,
        lowest=lowest,
        chosen=ones_where(chosen),
        origin=origin,
        level=state.level + jnp.where(tested, left - state.level, 0) / jnp.where(known, 32, 1),
        reach=state.reach + rate * (jnp.abs(jnp.nan_to_num(seen[0])) - state.reach),
        offset=offset,
        counts=counts,
        rows=rows,
    )
    return after, jnp.where(tested, jnp.stack([origin, left]), jnp.nan)
