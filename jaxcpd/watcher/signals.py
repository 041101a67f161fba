"""What each row of a channel says by itself: its rank, its move and its roughness.

Every scale that a row is measured by comes from earlier mini-batches, so no row rests on a later
one. Values are held relative to an origin that follows the stream, which keeps float32 exact.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcpd.batch.vectors import apart
from jaxcpd.kernel.window import push
from jaxcpd.watcher.common import BATCH, TINY, counted, log_ratio, ones_where

REFERENCES = 512  # rows that a value is ranked among
_FEWEST = 4  # values before a channel's rows count
_FAR = 1024  # times the noise; a level that far from the origin becomes the origin
_MEMORIES = np.array([256, 24, 256])  # rows, for the moves, the latest moves, and the roughness


class SignalState(NamedTuple):
    origin: Float[Array, ""]
    latest: Float[Array, "3"]  # the last values that were present, the newest last
    references: Float[Array, "references"]  # NaN where missing
    log_sizes: Float[Array, "3"]  # of what `_MEMORIES` lists: geometric means, where not 0
    counts: Float[Array, "3"]
    moving: Float[Array, ""]  # the share of rows that differ from the last
    log_largest: Float[Array, ""]  # a fading maximum of the moves
    seen: Float[Array, ""]


class Signals(NamedTuple):
    """A missing row holds the last value."""

    present: Float[Array, "batch"]  # 1 or 0
    weights: Float[Array, "batch"]  # of a mean over the rows that are present
    rows: Float[Array, ""]  # that are present
    raw: Float[Array, "batch"]
    value: Float[Array, "batch"]  # with lone spikes cut down, by Hampel's filter
    uniform: Float[Array, "batch"]  # the mid-rank among the references, from -1 to 1
    score: Float[Array, "batch"]  # the rank's normal score
    move: Float[Array, "batch"]  # from the last row, over the noise
    record: Float[Array, "batch"]  # the same, over the largest move that is remembered
    roughness: Float[Array, "batch"]  # the second difference, over its usual size
    noise: Float[Array, ""]  # the deviation of white noise with such moves
    origin: Float[Array, ""]
    shift: Float[Array, ""]  # by which the origin moves after this mini-batch
    first: Float[Array, ""]  # the channel's first value if it is in this mini-batch, or else 0
    summary: Float[Array, "inputs"]


def init_signals() -> SignalState:
    zero, zeros = jnp.zeros(()), jnp.zeros(3)
    missing = jnp.full(REFERENCES, jnp.nan)
    return SignalState(zero, zeros, missing, zeros, zeros, zero, jnp.log(TINY + zero), zero)


def update_signals(
    state: SignalState, high: Float[Array, "batch"], low: Float[Array, "batch"]
) -> tuple[SignalState, Signals]:
    """A value is `high + low`, as two float32. `high` is NaN if it is missing."""
    arrived = ones_where(~jnp.isnan(high))
    order = (np.tri(BATCH, dtype=np.float32) * arrived).sum(axis=1)
    is_first = arrived * (state.seen + order) == 1
    origin = state.origin + jnp.where(is_first, high, 0).sum()
    values = (high - origin) + low
    raw, last, earlier = _last_three(state.latest, values, order)

    sizes = jnp.where(state.counts > 0, jnp.exp(state.log_sizes), 0)
    noise = 1.33 * sizes[0] * jnp.sqrt(state.moving) + TINY
    move, bend = raw - last, raw - 2 * last + earlier
    median = jnp.maximum(jnp.minimum(raw, last), jnp.minimum(jnp.maximum(raw, last), earlier))
    value = median + jnp.clip(raw - median, -3 * noise, 3 * noise)
    balance = ones_where(raw[:, None] > state.references) - (raw[:, None] < state.references)
    uniform = balance.sum(axis=1) / (ones_where(~jnp.isnan(state.references)).sum() + 1)

    amounts = jnp.abs(jnp.stack([move, move, bend]))
    moved = (arrived * (state.seen + order > 2)) * (amounts > TINY)
    logs = jnp.log(amounts + TINY) - state.log_sizes[:, None]
    logs = moved * jnp.where(state.counts[:, None] > 0, jnp.clip(logs, -2.5, 4), logs)
    counts, seen = counted(state.counts, moved.sum(axis=1)), counted(state.seen, order[-1])
    moving = state.moving + (moved[0].sum() - order[-1] * state.moving) / seen.clip(1, 1024)
    largest = jnp.log((moved[0] * amounts[0]).max() + TINY)
    faded = state.log_largest + (jnp.log(noise) - state.log_largest) / 4000

    lowest = jnp.minimum(state.latest.min(), raw.min())
    nearest = jnp.clip(0, lowest, jnp.maximum(state.latest.max(), raw.max()))
    shift = jnp.where(jnp.abs(nearest) > _FAR * noise, origin + nearest - origin, 0)
    after = SignalState(
        origin + shift,
        jnp.stack([earlier[-1], last[-1], raw[-1]]) - shift,
        push(state.references, values) - shift,
        state.log_sizes + logs.sum(axis=1) / counts.clip(1, _MEMORIES),
        counts,
        moving,
        jnp.maximum(faded, largest),
        seen,
    )
    most, present = jnp.exp(state.log_largest), arrived * (state.seen >= _FEWEST)
    summary = [log_ratio(sizes[1], sizes[0]), log_ratio(sizes[2], sizes[0]), log_ratio(most, noise)]
    summary += [jnp.log(state.moving + 1e-3), jnp.log(jnp.clip(seen, 8, 4800) / 500)]
    rows = present.sum()
    signals = Signals(
        present,
        present / jnp.maximum(rows, 1),
        rows,
        raw,
        value,
        uniform,
        2**0.5 * jax.lax.erf_inv(uniform),
        jnp.clip(move / noise, -1e3, 1e3),
        jnp.clip(move / most, -1e3, 1e3),
        # The floor hides the rounding of a straight line.
        jnp.clip(bend / (sizes[2] + 2e-3 * noise), -1e3, 1e3),
        noise,
        origin,
        shift,
        jnp.where(is_first, low, 0).sum(),
        jnp.stack(summary) / 2,
    )
    return after, jax.tree.map(apart, signals)


def _last_three(
    latest: Float[Array, "3"],
    values: Float[Array, "batch"],
    order: Float[Array, "batch"],
) -> Float[Array, "3 batch"]:
    """At each row, the last value that was present and the two before. `order` counts them."""
    wanted, found = order - np.arange(3)[:, None], latest[0]
    for place, value in ((-1, latest[1]), (0, latest[2]), *zip(order, values, strict=True)):
        found = jnp.where((wanted == place) & ~jnp.isnan(value), value, found)
    return found
