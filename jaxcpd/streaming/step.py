"""What runs on the device: a tile of streams gathers evidence, a step of eight rows at a time.

The evidence is a sum of Shiryaev-Roberts statistics, R <- (R + 1) × e-value, one for each
alternative. Without a change R grows by 1 a row on average, and so reaches a threshold A after
about A rows (Pollak, 1985). No number here is wider than 32 bits.
"""

import itertools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcpd.kernel.units import ORDERS
from jaxcpd.running.vectors import apart, repeated, slices, total
from jaxcpd.streaming.network import GAINS, HISTORY, STEP, Network, network_e_values, stream_units
from jaxcpd.streaming.ranks import FEATURE_OF, FEATURES, REFERENCES, SHARES, rank_e_values, tally
from jaxcpd.streaming.serial import Serial, learn_serial

BLANK = STEP + HISTORY  # a tile's first values are NaN, and stand for references that it lacks
CEILING = 1e6  # in thresholds; it keeps the sums finite while no alarm may be raised
ROWS = np.arange(STEP, dtype=np.int32)[:, None]


class Rule(NamedTuple):
    """The settings. They are traced, so that other values compile nothing."""

    table: Any  # see `log_e_values`
    rank_shares: Any  # what a row adds to each statistic, in thresholds
    network_shares: Any
    memory: Any  # of the network, in steps
    greatest: Any  # each alternative's greatest e-value


class Terms(NamedTuple):
    """What stays the same from step to step. Rows are positions in the tile's values."""

    offsets: Any  # how far back the references lie, and then a group's older members
    seasonal: Any
    testing: Any  # each stream's first row that counts as evidence
    dispersion: Any  # (features, streams): what a log e-value is divided by


class Carry(NamedTuple):
    """What the streams carry from step to step. The last axis is the stream."""

    rank_evidence: Any  # (alternatives, channels, streams), in thresholds
    network_evidence: Any  # (gains, streams)
    serial: Serial
    network: Network


class Evidence(NamedTuple):
    """At each row of a step, from the rows up to it."""

    whole: Array  # (STEP, streams)
    by_rank: Array  # (STEP, channels, streams, alternatives)


def carry_shapes(channels: int) -> list[tuple[int, ...]]:
    """Of one stream's part of each leaf."""
    units = len(stream_units(channels))
    own = (len(SHARES), channels), (len(GAINS),), (2, channels), (2, channels)
    return [*own, (units,), (units,), (ORDERS, channels), ()]


def unpacked(packed: Any, channels: int) -> Carry:
    """The leaves of a `(numbers, streams)` array. On the host they are views of it."""
    shapes = carry_shapes(channels)
    ends = itertools.pairwise(itertools.accumulate(map(math.prod, shapes), initial=0))
    leaves = [
        packed[first:stop].reshape(*shape, -1)
        for (first, stop), shape in zip(ends, shapes, strict=True)
    ]
    return Carry(leaves[0], leaves[1], Serial(*leaves[2:4]), Network(*leaves[4:]))


def stream_step(
    rule: Rule, terms: Terms, values: Array, carry: Carry, share: Array, cursor: Array
) -> tuple[Carry, Evidence]:
    """`share` is each channel's AR(1) coefficient, and `cursor` the step's first row."""
    _, channels, streams = values.shape
    own, unit_dispersion = map(apart, jnp.split(terms.dispersion, [FEATURES * channels]))
    testing = cursor + ROWS >= terms.testing

    # Differences come first, so that equal rows tie exactly however XLA rounds the filter.
    rows = _windows(values, cursor, terms.offsets[:REFERENCES], 1)
    differences = apart(rows[:1] - rows[1:])
    tallies = tally(differences[:, channels * streams :], _carried(differences, share))
    log_e_values, weights, ranks = map(apart, rank_e_values(rule.table, apart(sum(apart(tallies)))))
    weights = apart(weights.reshape(STEP, channels, streams) * testing[:, None])
    by_rank = _accumulated(rule, carry.rank_evidence, log_e_values, weights, own)

    groups = _groups(values, cursor, terms, share)
    network, log_e_value, trials = network_e_values(
        rule.memory, carry.network, groups, unit_dispersion
    )
    learned = carry.network_evidence + trials * rule.network_shares[:, None]
    learned = jnp.where(testing[0], learned * jnp.exp(log_e_value), 0)

    # The network's e-value needs the whole step, so it counts at the last row.
    whole = by_rank.sum(axis=(1, 3)) + jnp.where(ROWS == STEP - 1, total(learned), 0)
    after = Carry(
        jnp.minimum(jnp.moveaxis(by_rank[-1], -1, 0), CEILING),
        jnp.minimum(learned, CEILING),
        learn_serial(carry.serial, share, ranks.reshape(STEP, channels, streams)),
        network,
    )
    return after, Evidence(whole, by_rank)


def _windows(values: Array, cursor: Array, offsets: Array, before: int) -> Array:
    """The step's rows and those at each offset, as `(1 + offsets, all else)`."""
    lanes = values[0].size
    firsts = jnp.maximum(cursor - before - jnp.pad(offsets, (1, 0)), 0) * lanes
    return slices(values, firsts, (before + STEP) * lanes)


def _carried(windows: Array, share: Array) -> Array:
    """What each row but the first owes to the row before it."""
    shares = repeated(share.ravel(), windows.shape[-1] // share.size - 1)
    return jnp.where(shares == 0, 0, shares * windows[..., : -share.size])


def _accumulated(
    rule: Rule, evidence: Array, log_e_values: Array, weights: Array, dispersion: Array
) -> Array:
    dispersion = apart(dispersion.reshape(FEATURES, -1).T[:, FEATURE_OF]).ravel()
    e_values = apart(jnp.exp(log_e_values.reshape(STEP, -1) / dispersion))
    starts = apart(weights[..., None] * rule.rank_shares).reshape(STEP, -1)
    evidence, sums = apart(jnp.moveaxis(evidence, 0, -1)).ravel(), []
    for start, e_value in zip(starts, e_values, strict=True):
        sums.append(evidence := apart((evidence + start) * e_value))
    return apart(jnp.stack(sums)).reshape(*weights.shape, -1)


def _groups(values: Array, cursor: Array, terms: Terms, share: Array) -> Array:
    """The innovations that the network reads, as `(members, channels, rows * streams)`."""
    rows = _windows(values, cursor, terms.offsets[REFERENCES:], HISTORY)
    groups = apart(rows[:, share.size :] - _carried(rows, share))
    # Members share their place in a season, so their mean takes it out.
    present = ~jnp.isnan(groups)
    mean = total(jnp.where(present, groups, 0)) / total(present)
    mean = apart(jnp.where(terms.seasonal, mean, 0))
    scale = repeated(jax.lax.rsqrt(1 - share.ravel() ** 2), HISTORY - 1 + STEP)
    groups = apart((groups - mean) * scale).reshape(len(rows), -1, *share.shape)
    return apart(groups.swapaxes(1, 2)).reshape(len(rows), len(share), -1)
