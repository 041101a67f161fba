"""The exact row of a change, and how far off it may be."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcpd.deciding import constants
from jaxcpd.deciding.constants import CELL, SHORTEST
from jaxcpd.deciding.details import Details
from jaxcpd.deciding.features import Channels, Features
from jaxcpd.deciding.filters import computed, count_up, pick, product, window

_REACH, _SAMPLE = 48, 128  # rows that a change may move, and rows that describe each side
_CELLS = 128  # around a change of shape
_CLEAR_UNIT = 20.0  # the contrast of a hidden unit that has surely moved
# The best row of a step of d deviations is within 11 / d² rows of the truth 95 times in 100. This
# is a little more, because d is estimated.
_DOUBT = 13.0
_CORNER_DOUBT = 0.6


class Place(NamedTuple):
    row: Array
    doubt: Array  # rows to either side
    kind: Array
    contrasts: Array  # for each channel


def place(
    series: Channels,
    features: Features,
    units: Array,
    wiring: np.ndarray,
    found: Details,
    bounds: Array,
) -> Place:
    """`bounds` are the rows of the change before, of this one and of the next."""
    start, row, stop = bounds
    width = (row - start) * ((stop - row) / (stop - start))
    contrast = jnp.maximum(found.contrast - 4, 2)
    doubt = jnp.where(
        found.kind == constants.SLOPE,
        _CORNER_DOUBT * width * 4 / jnp.sqrt(contrast),
        _DOUBT * width / contrast,
    )
    plain = Place(row, doubt, found.kind.astype(np.int32), found.contrasts)
    return lax.cond(
        found.kind == constants.SHAPE,
        lambda: _by_units(units, wiring, plain, start, stop),
        lambda: _by_rows(series, features, found, plain, start, stop),
    )


def _by_rows(
    series: Channels, features: Features, found: Details, plain: Place, start: Array, stop: Array
) -> Place:
    """The leading channel as a step in autoregressive noise, or as two free densities."""
    lead, channels = found.lead.astype(np.int32), len(series.scaled)
    offsets = np.arange(-_SAMPLE, _SAMPLE, dtype=np.int32)
    rows = plain.row + offsets
    places = jnp.clip(rows, start, stop - 1)
    values = pick(features.values.ravel(), (channels + lead) * features.values.shape[1] + places)
    seen = (rows == places) & pick(
        features.present.ravel(), lead * features.values.shape[1] + places
    )
    values, seen = computed((values - found.slope * offsets, seen))
    sides = jnp.stack([seen & (offsets < 0), seen & (offsets >= 0)])
    counts = jnp.maximum(sides.sum(axis=1), 1)
    means = (sides * values).sum(axis=1) / counts
    variance = (sides * (values - means[:, None]) ** 2).sum() / counts.sum() + 1e-12
    near, shift = slice(_SAMPLE - _REACH, _SAMPLE + _REACH), found.shifts[lead]
    middle = jnp.where(found.slope == 0, found.bases[lead] + shift / 2, means.mean())

    follows = jnp.minimum(series.persistence[lead], 0.95)
    lateness = (1 - follows) ** 2 * shift * (values - middle)[near]
    leap = follows * shift * jnp.diff(values, prepend=0)[near]
    # Heavy-tailed kernels, so that no one row can decide.
    kernels = 1 / (1 + (values[near, None] - values) ** 2 / (0.01 * variance))
    kernels = computed(kernels * (seen & (offsets[near, None] != offsets)))
    densities = kernels.reshape(-1, 2, _SAMPLE).sum(axis=2) / counts
    freely = jnp.log((densities[:, 1] + 1e-9) / (densities[:, 0] + 1e-9))
    halves = sides[:, near] / jnp.maximum(sides[:, near].sum(axis=1, keepdims=True), 1)
    centres = (halves * freely).sum(axis=1)
    separation = (centres[1] - centres[0]) ** 2 / (
        (halves * (freely - centres[:, None]) ** 2).sum() / 2 + 0.3
    )
    free = (
        (follows == 0) & (separation > 4) & (separation > 2 * (means[1] - means[0]) ** 2 / variance)
    )

    sizes = (
        pick(features.values.ravel(), (2 * channels + lead) * features.values.shape[1] + places)
        ** 2
    )
    quiet, loud = (sides * sizes).sum(axis=1) / counts + 1e-14
    # Student's law, so that one wild value cannot drag the change to itself.
    spreading = (
        jnp.log(quiet / loud) / 2 + 4.5 * jnp.log((8 + sizes / quiet) / (8 + sizes / loud))[near]
    )
    is_spread = found.kind == constants.SPREAD
    free &= ~is_spread
    lateness = jnp.where(is_spread, spreading, jnp.where(free, freely, lateness)) * seen[near]
    steps = np.arange(2 * _REACH)
    gains = ((steps >= steps[:, None]) * lateness).sum(axis=1) + jnp.where(
        free | is_spread, 0, leap
    )
    fits = (rows[near] >= start + SHORTEST) & (rows[near] <= stop - SHORTEST) & seen[near]
    gains = jnp.where(fits, gains, -np.inf)
    # A step that is clear in the ranks alone would be placed worse by the values.
    stepped = (found.kind == constants.LEVEL) & (shift**2 / variance * plain.doubt > _DOUBT / 2)
    better = (
        (found.single > 0)
        & (found.kind != constants.SLOPE)
        & (free | stepped | is_spread)
        & (gains.max() > gains[_REACH])
    )
    return plain._replace(row=jnp.where(better, plain.row - _REACH + gains.argmax(), plain.row))


def _by_units(units: Array, wiring: np.ndarray, plain: Place, start: Array, stop: Array) -> Place:
    """The hidden units that differ most across the change give its row and its channels."""
    first = jnp.clip(plain.row // CELL - _CELLS // 2, 0, len(units) - _CELLS)
    rows = (first + count_up(_CELLS)) * CELL
    inside = (rows >= start) & (rows + CELL <= stop)
    cells, count = window(units, first, _CELLS, 0), jnp.maximum(inside.sum(), 1)
    cuts = (rows >= rows[:, None]) & inside
    shares = cuts.sum(axis=1) / count
    weights = jnp.maximum(count * shares * (1 - shares), 1)
    cuts = (cuts - shares[:, None] * inside) * lax.rsqrt(weights)[:, None]
    scores = product(cuts[jnp.clip(plain.row // CELL - first, 0, _CELLS - 1)], cells)
    contrasts = scores**2
    direction = scores * jnp.maximum(contrasts - contrasts.max() / 3, 0)
    profile = product(cuts, product(cells, direction)) * (
        jnp.abs(rows - plain.row) <= _CELLS * CELL // 5
    )
    profile *= (rows >= start + 2 * CELL) & (rows <= stop - 2 * CELL)
    best, clear = profile.argmax(), (contrasts.max() > _CLEAR_UNIT) & (profile.max() > 0)
    contrast = profile.max() ** 2 / ((direction**2).sum() + 1e-9)

    channel, delay, order = np.moveaxis(wiring, -1, 0)
    channels = np.arange(len(plain.contrasts))
    members = ((channel == channels[:, None, None]) & (order > 0)).any(axis=2)
    is_pair = (order == [1, 1, 0]).all(axis=1) & (delay == 0).all(axis=1)
    kind = jnp.where(
        jnp.asarray(is_pair)[contrasts.argmax()] & clear, constants.CORRELATION, constants.SHAPE
    )
    return Place(
        jnp.where(clear, rows[best], plain.row),
        CELL
        + jnp.where(clear, _DOUBT * CELL * weights[best] / jnp.maximum(contrast, 1), plain.doubt),
        kind,
        (members * contrasts * (contrasts >= jnp.minimum(_CLEAR_UNIT, contrasts.max()))).max(
            axis=1
        ),
    )
