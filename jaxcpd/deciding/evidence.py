"""What is gathered once from a series, and then serves every test."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxcpd.deciding.constants import Tuning
from jaxcpd.deciding.features import Channels, Features, is_rising, levels_and_spreads, pairs_of
from jaxcpd.deciding.filters import product
from jaxcpd.deciding.networks import Learned
from jaxcpd.deciding.recurrence import whitener
from jaxcpd.deciding.tables import tabulate


class Evidence(NamedTuple):
    """All that is needed to test any window of one series."""

    table: Array
    dependence: Array
    shortest: Array
    rising: Array
    live: Array
    season: Array
    uneven: Array
    alike: Array  # correlations of the noise of every channel's level and spread
    least: Array  # of each feature's noise
    persistent: Array
    white: Array | None
    rough: Array  # of each channel's values, over the whole series
    learned: Learned
    length: Array
    trends: Array  # false if the caller knows the number of changes, and so that they are steps


def gather_evidence(
    series: Channels,
    features: Features,
    dependence: Array,
    learned: Learned,
    trends: Array,
    tuning: Tuning,
    fuse: Callable,
) -> Evidence:
    channels, rising = len(series.scaled), is_rising(series, tuning)
    moves = levels_and_spreads(features.moves * features.present, rising)
    moves *= lax.rsqrt((moves**2).sum(axis=1, keepdims=True) + 1e-20)
    alike = product(moves, moves.T)
    return Evidence(
        table=tabulate(features, fuse),
        dependence=dependence,
        shortest=features.shortest,
        rising=rising,
        live=features.present[:channels].any(axis=1),
        season=series.season,
        uneven=series.uneven,
        alike=alike,
        rough=features.rough[channels : 2 * channels],
        least=features.rough * features.coarse,
        persistent=series.persistence > 0,
        white=whitener(alike),
        learned=learned,
        length=series.length,
        trends=trends,
    )


def by_feature(
    evidence: Evidence,
    first: ArrayLike,
    level: ArrayLike,
    spread: ArrayLike,
    pair: ArrayLike,
    *more: int,
) -> Array:
    """One entry a feature."""
    channels = len(evidence.live)
    parts = zip(
        (first, level, spread, pair), [channels] * 3 + [len(pairs_of(channels)[0])], strict=True
    )
    return jnp.concatenate([jnp.broadcast_to(part, (size, *more)) for part, size in parts])
