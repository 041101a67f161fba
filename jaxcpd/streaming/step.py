"""What runs on the device: a tile of streams makes its bets, until one has evidence enough.

Payoffs feed Shiryaev-Roberts sums, R <- (R + 1) * payoff. Without a change a sum grows by 1 a
row on average, and so reaches a height A after about A rows. No number here is wider than 32 bits.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcpd.kernel.units import ORDERS
from jaxcpd.running.vectors import apart, repeated, slices, total
from jaxcpd.streaming.network import (
    HISTORY,
    STAKES,
    STEP,
    Network,
    network_bet,
    stream_units,
)
from jaxcpd.streaming.ranks import REFERENCES, SHARES, WATCHED, WATCHES, rank_bets, tally
from jaxcpd.streaming.serial import Serial, coefficient, learn_serial

BLANK = STEP + HISTORY  # a tile's first values are NaN, and stand for references that it lacks
CEILING = 1e6  # in thresholds; it keeps the sums finite while no alarm may be raised
_ROWS = np.arange(STEP, dtype=np.int32)[:, None]


class Rule(NamedTuple):
    """The settings. They are traced, so that other values compile nothing."""

    table: Any  # see `log_payoffs`
    rank_shares: Any  # what a row adds to each sum, in thresholds
    network_shares: Any
    memory: Any  # of the network, in steps


class Plan(NamedTuple):
    """What the host asks of a tile. Rows are positions in its values."""

    span: Any  # the first row of the next step, the row to stop before, and 1 in a season
    offsets: Any  # how far back the references lie, and then a group's older members
    marks: Any  # (3, streams): whether it runs, its first row to bet on and its first to cross
    wander: Any  # (features, streams): what a log payoff is divided by


class Carry(NamedTuple):
    """What the streams carry from step to step. The last axis is the stream."""

    rank_evidence: Any  # (bets, channels, streams), in thresholds
    network_evidence: Any  # (stakes, streams)
    serial: Serial
    network: Network


def fresh_carry(streams: int, channels: int) -> Carry:
    """The carry before the first row, on the host."""

    def zeros(*shape: int) -> Any:
        return np.zeros((*shape, streams), np.float32)

    units = len(stream_units(channels))
    return Carry(
        zeros(len(SHARES), channels),
        zeros(len(STAKES)),
        Serial(zeros(2, channels), zeros(2, channels)),
        Network(zeros(units), zeros(units), zeros(ORDERS, channels), zeros()),
    )


def stream_step(
    rule: Rule, plan: Plan, values: Array, carry: Carry, cursor: Array
) -> tuple[Carry, Array]:
    """The next carry, and the evidence at each of the step's rows from the rows up to it."""
    _, channels, streams = values.shape
    lanes, share = channels * streams, apart(coefficient(carry.serial))
    own, unit_wander = map(apart, jnp.split(plan.wander, [WATCHES * channels]))
    rank_wander = apart(own.reshape(WATCHES, lanes).T[:, WATCHED]).ravel()

    def windows(offsets: Array, before: int) -> Array:
        """The step's rows and those at each offset, as `(1 + offsets, all else)`."""
        firsts = jnp.maximum(cursor - before - jnp.pad(offsets, (1, 0)), 0) * lanes
        return slices(values, firsts, (before + STEP) * lanes)

    def carried_over(rows: Array) -> Array:
        shares = repeated(share.ravel(), rows.shape[-1] // lanes - 1)
        return jnp.where(shares == 0, 0, shares * rows[..., :-lanes])

    # Differences come first, so that equal rows tie exactly however XLA rounds the filter.
    rows = windows(plan.offsets[:REFERENCES], 1)
    differences = apart(rows[:1] - rows[1:])
    tallies = apart(sum(apart(tally(differences[:, lanes:], carried_over(differences)))))
    log_payoffs, weights, ranks = map(apart, rank_bets(rule.table, tallies))
    betting = cursor + _ROWS >= plan.marks[1]
    weights = apart(weights.reshape(STEP, channels, streams) * betting[:, None])
    payoffs = apart(jnp.exp(log_payoffs.reshape(STEP, -1) / rank_wander))
    stakes = apart(weights[..., None] * rule.rank_shares).reshape(STEP, -1)
    evidence, sums = apart(jnp.moveaxis(carry.rank_evidence, 0, -1)).ravel(), []
    for stake, payoff in zip(stakes, payoffs, strict=True):
        sums.append(evidence := apart((evidence + stake) * payoff))
    heights = apart(jnp.stack(sums)).reshape(STEP, channels, streams, -1)
    evidence, ranks = heights[-1], ranks.reshape(STEP, channels, streams)

    rows = windows(plan.offsets[REFERENCES:], HISTORY)
    groups = apart(rows[:, lanes:] - carried_over(rows))
    # Members share their place in a season, so their mean takes it out.
    present = ~jnp.isnan(groups)
    mean = apart(
        jnp.where(plan.span[2] > 0, total(jnp.where(present, groups, 0)) / total(present), 0)
    )
    scale = repeated(jax.lax.rsqrt(1 - share.ravel() ** 2), HISTORY - 1 + STEP)
    groups = apart((groups - mean) * scale).reshape(len(rows), -1, channels, streams)
    groups = apart(groups.swapaxes(1, 2)).reshape(len(rows), channels, -1)
    network, log_payoff, bets = network_bet(rule.memory, carry.network, groups, unit_wander)
    won = (carry.network_evidence + bets * rule.network_shares[:, None]) * jnp.exp(log_payoff)
    won = jnp.where(betting[0], won, 0)

    # The network's bet needs the whole step, so it counts at the last row.
    heights = heights.sum(axis=(1, 3)) + jnp.where(_ROWS == STEP - 1, total(won), 0)
    after = Carry(
        jnp.minimum(jnp.moveaxis(evidence, -1, 0), CEILING),
        jnp.minimum(won, CEILING),
        learn_serial(carry.serial, share, ranks),
        network,
    )
    return after, heights


def run_streams(rule: Rule, plan: Plan, values: Array, carry: Carry) -> tuple[Carry, Array, Array]:
    """Step through `(rows, channels, streams)` values up to the stop, or until a stream crosses.

    Gives the carry, the cursor followed by each stream's row of crossing or else the stop, and
    the AR(1) coefficients. A step that crosses or is not yet whole is judged but not kept, so a
    later call takes it again. One program thus serves every length of chunk, and rounds alike.
    """
    first, stop, _ = plan.span
    active, armed = plan.marks[0] > 0, plan.marks[2]

    def advance(state: tuple) -> tuple:
        carry, cursor, *_ = state
        after, heights = stream_step(rule, plan, values, carry, cursor)
        row = cursor + _ROWS
        crossed = (heights >= 1) & (row >= armed) & active
        crossing = jnp.minimum(jnp.where(crossed, row, stop).min(axis=0), stop)
        kept = crossing.min() >= cursor + STEP
        cursor = jnp.where(kept, cursor + STEP, cursor)
        carry = jax.tree.map(lambda *both: jnp.where(kept & active, *both), after, carry)
        return carry, cursor, crossing, kept & (cursor < stop)

    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        start = carry, first, jnp.full_like(armed, stop), first < stop
        carry, cursor, crossing, _ = jax.lax.while_loop(lambda state: state[3], advance, start)
        return carry, jnp.append(cursor, crossing), coefficient(carry.serial)
