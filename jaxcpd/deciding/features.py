"""Features: series whose means move when one aspect of a channel changes.

Each channel gives three, in three groups: its ranks (or its rises, if it is persistent), its values
and its spread. The products of pairs of channels follow, if there are few.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcpd.deciding.constants import PAIRED_CHANNELS, SHORTEST, SHORTEST_FOR_SPREAD, Tuning
from jaxcpd.deciding.filters import (
    HostOrDevice,
    count_up,
    running_mean,
    running_median,
    running_most,
)

_WILD = 2.8  # times the deviation that one row in eight passes: about four standard ones
_FLICKERS = 30  # moves of one grain
_ROUNDING = 2e-6  # of float32, as a share of a channel's range


class Channels(NamedTuple):
    """One series as the programs take it. Arrays are `(channels, room)` or `(channels,)`.

    A channel's present values are packed together, so that a filter never meets a gap.
    """

    scaled: HostOrDevice
    scores: HostOrDevice
    source: (
        HostOrDevice  # for each row, its value's place; or -1 less the last one's, if it has none
    )
    grain: HostOrDevice
    persistence: HostOrDevice  # autocorrelation from row to row, little moved by changes
    cycle: HostOrDevice  # rows in an unsteady cycle that is still in the values, or 0
    season: HostOrDevice  # rows in the longest season that was taken out, or 0
    uneven: (
        HostOrDevice  # how many times its usual variance the noise has at the worst of that season
    )
    zero: HostOrDevice  # where 0 lies on that scale; NaN if the values cannot be a product
    length: HostOrDevice


class Features(NamedTuple):
    """Arrays are `(features, room)`, or `(features,)` from `shortest` on."""

    values: Array
    moves: Array  # from the value before
    present: Array
    shortest: Array  # for each feature, the fewest rows on a side
    rough: Array  # the variance of independent rows that move as these do
    coarse: Array  # it is rounded so much that it mostly sits still, which does not make it quiet
    flickering: Array  # and it also drifts, so that its many small jumps are no changes
    shapes: Array  # `(channels, room)`: what is left without level and spread, for the networks


def pairs_of(channels: int) -> tuple[np.ndarray, ...]:
    return np.triu_indices(channels if channels <= PAIRED_CHANNELS else 0, 1)


def is_rising(series: Channels, tuning: Tuning) -> Array:
    """The channels whose first feature is their rise."""
    return series.persistence > tuning.persistent


def levels_and_spreads(each: Array, rising: Array) -> Array:
    """From `(..., features, candidates)`, a level and a spread for each channel."""
    channels = len(rising)
    first, level, spread = (
        each[..., group * channels : (group + 1) * channels, :] for group in range(3)
    )
    return jnp.concatenate([jnp.where(rising[:, None], level, first), spread], axis=-2)


def _local_mean(values: Array, layers: int, series: Channels) -> Array:
    """A running mean; or the overall one if it holds still, which leaves the rows independent."""
    own = count_up(values.shape[1]) < (series.source >= 0).sum(axis=1, keepdims=True)
    count = jnp.maximum(own.sum(axis=1, keepdims=True), 1)
    overall = (values * own).sum(axis=1, keepdims=True) / count
    running = running_mean(values, [3**layer for layer in range(layers)])
    scatter, noise = (
        ((part - overall) ** 2 * own).sum(axis=1, keepdims=True) for part in (running, values)
    )
    return jnp.where(
        3**layers * scatter > (1.1 + 3 * jnp.sqrt(3**layers / count)) * noise, running, overall
    )


def _gain(series: Channels, spread: Array) -> Array:
    """The level as a multiple of its mean, where noise is in proportion to it; otherwise 1."""
    own = count_up(spread.shape[1]) < (series.source >= 0).sum(axis=1, keepdims=True)

    def mean(values: Array) -> Array:
        return (values * own).sum(axis=1, keepdims=True) / jnp.maximum(
            own.sum(axis=1, keepdims=True), 1
        )

    level = running_median(series.scaled, (1, 3, 9)) - series.zero[:, None]
    gain = jnp.maximum(level / mean(level), 0.01)
    plain, relative = (
        jnp.abs(mean(each * (gain - 1))) / mean(each) for each in (spread, spread / gain)
    )
    # A level that is mostly noise would bring its own into the spread.
    clear = mean(spread) < mean(jnp.abs(level - mean(level)))
    return jnp.where(clear & (relative < plain), gain, 1)


def make_features(series: Channels, tuning: Tuning) -> Features:
    scaled, rising = series.scaled, is_rising(series, tuning)[:, None]
    carried = jnp.where(rising, 1, series.persistence[:, None])
    news = scaled - carried * jnp.roll(scaled, 1, axis=1)
    usual = running_median(news, (1, 3, 9))
    size = jnp.maximum(jnp.abs(news - usual) - _ROUNDING * (1 + jnp.abs(scaled)), 0)
    # A high quantile, so that a second mode is not wild. Alone it is too unsteady, and its mean
    # alone would clip the start of a loud stretch.
    typical = running_median(running_most(size, (1, 1)), (3, 9, 5))
    limit = _WILD * jnp.maximum(typical, running_mean(typical, (3, 9, 27)))
    limit += 2 * series.grain[:, None]
    spread = jnp.minimum(size, limit)
    tame_news = usual + jnp.sign(news - usual) * spread
    nearby = running_median(scaled, (1, 2))
    values = nearby + jnp.clip(scaled - nearby, -limit, limit)
    rest = tame_news - _local_mean(tame_news, 3, series)
    shapes = rest / (1.25 * _local_mean(jnp.abs(rest), 4, series) + 20 * _ROUNDING)

    spread /= _gain(series, spread)

    packed = jnp.stack([jnp.where(rising, tame_news, series.scores), values, spread, shapes])
    packed = jnp.concatenate([packed, packed[:3] - jnp.roll(packed[:3], 1, axis=2)])
    present = series.source >= 0
    source = jnp.where(present, series.source, -1 - series.source)
    unpacked = jnp.take_along_axis(packed, source[None], axis=2, mode="promise_in_bounds")
    shapes, room = unpacked[3] * present, source.shape[1]

    first, second = pairs_of(len(scaled))
    products = jnp.tanh(shapes[first]) * jnp.tanh(shapes[second])
    # Within a cycle any of these moves. A season's noise may too, though its level is taken out.
    for_level = jnp.maximum(tuning.cycles_a_side * series.cycle, SHORTEST)
    for_spread = jnp.maximum(jnp.maximum(for_level, series.season), SHORTEST_FOR_SPREAD)
    for_first = jnp.where(rising[:, 0], for_spread, for_level)
    moves = jnp.concatenate(
        [unpacked[4:].reshape(-1, room), products - jnp.roll(products, 1, axis=1)]
    )
    present = jnp.concatenate([present, present, present, present[first] & present[second]])
    moved = (moves**2 * present).sum(axis=1)
    rough = moved / (2 * present.sum(axis=1) + 1) + 1e-12
    levels = slice(len(scaled), 2 * len(scaled))
    coarse = series.grain**2 > 2 * rough[levels]
    flickering = coarse & (series.persistence > 0) & (moved[levels] > _FLICKERS * series.grain**2)
    return Features(
        values=jnp.concatenate([unpacked[:3].reshape(-1, room), products]),
        moves=moves,
        present=present,
        shortest=jnp.concatenate(
            [for_first, for_level, for_spread, jnp.maximum(for_spread[first], for_spread[second])]
        ),
        rough=rough,
        coarse=jnp.pad(jnp.tile(coarse, 3), (0, len(first))),
        flickering=jnp.pad(jnp.tile(flickering, 3), (0, len(first))),
        shapes=shapes,
    )
