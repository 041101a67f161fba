"""Which significant changes are worth a report."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcpd.deciding.constants import Tuning
from jaxcpd.deciding.selecting import beside, neighbours
from jaxcpd.deciding.tables import between, counts_and_totals


def large_ones(
    table: Array,
    channels: int,
    rows: Array,
    alive: Array,
    judged: Array,
    length: Array,
    tuning: Tuning,
) -> Array:
    """Among many changes, drop those `judged` that are small and not plain to see.

    Small means beside the second largest: the largest may be an outage, which should not silence
    the rest. A size is a squared shift, in units of the channel's whole variation, times the root
    of the rows that it lasts.
    """
    whole = between(table, jnp.stack([0, length])[:, None])
    count, total, squares = jnp.maximum(whole.rows[0], 1), whole.total[0], whole.squares[0]
    variance = squares / count - (total / count) ** 2 + 1e-6 * squares / count + 1e-12
    noise = whole.moves[0] / count * np.sqrt(np.pi) / 2
    plain = jnp.maximum(tuning.plain_noise * noise, tuning.plain_variation * jnp.sqrt(variance))

    def size(start: Array, row: Array, stop: Array) -> tuple[Array, Array]:
        counts, totals = counts_and_totals(table, jnp.stack([start, row]), jnp.stack([row, stop]))
        shifts = jnp.abs(jnp.diff(totals / jnp.maximum(counts, 1), axis=0)[0])
        sizes = (
            shifts**2
            / variance
            * jnp.sqrt(counts.prod(axis=0) / jnp.maximum(counts.sum(axis=0), 1) / count)
        )
        seen = (shifts > plain)[channels : 2 * channels].any(axis=0)
        first, values, spread = sizes[: 3 * channels].reshape(3, channels, -1)
        return jnp.where(clean, values, first + values + spread).max(axis=0), judged & ~seen

    # Where the changes leave nothing but independent noise, the eye follows far smaller ones.
    starts = beside(rows, neighbours(alive)[0], 0)
    last = jnp.where(alive, rows, 0).max()
    edges = jnp.stack(
        [jnp.append(starts, last), jnp.append(jnp.where(alive, rows, starts), length)]
    )
    parts = between(table, edges)
    within = (parts.squares - parts.total**2 / jnp.maximum(parts.rows, 1)).sum(axis=(0, 2))
    # The move into a segment belongs to its change.
    inner = between(table, jnp.stack([jnp.minimum(edges[0] + 1, edges[1]), edges[1]]))
    moved = inner.squared_moves.sum(axis=(0, 2)) / 2
    clean = (within <= tuning.clean * moved + 1e-9 * length)[channels : 2 * channels].all()
    share = jnp.where(clean, tuning.clean_share, tuning.row_share)

    def least(sizes: Array) -> Array:
        return share * sizes.at[sizes.argmax()].set(0).max()

    return prune(size, rows, alive, length, least, jnp.array(True))


def prune(
    size: Callable[[Array, Array, Array], tuple[Array, Array]],
    rows: Array,
    alive: Array,
    length: Array,
    least: Callable[[Array], Array],
    wanted: Array,
) -> Array:
    """Drop the changes that are too small, smallest first, and measure their neighbours anew.

    `size` takes starts, rows and stops, and also says which may go. `least` takes the sizes.
    """

    def sweep(state: tuple[Array, Array]) -> tuple[Array, Array]:
        alive, _ = state
        before, after = neighbours(alive)
        sizes, may_go = size(beside(rows, before, 0), rows, beside(rows, after, length))
        sizes = jnp.where(alive, sizes, 0)
        small = jnp.where(alive & may_go & (sizes < least(sizes)), sizes, np.inf)
        dropped = (small <= beside(small, before, np.inf)) & (small < beside(small, after, np.inf))
        return alive & ~dropped, dropped.any()

    return lax.while_loop(lambda state: state[1], sweep, (alive, wanted))[0]
