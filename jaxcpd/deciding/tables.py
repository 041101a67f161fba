"""Running totals, from which a test reads any stretch of rows at the same small cost."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxcpd.deciding.features import Features
from jaxcpd.deciding.filters import HostOrDevice, computed


class Sums(NamedTuple):
    """Over the present rows of some stretches. Arrays are `(stretches, features, candidates)`."""

    rows: Array
    total: Array
    squares: Array
    squared_moves: Array
    moves: Array  # of their sizes


def tabulate(features: Features, fuse: Callable) -> Array:
    """`(room, sums * 2 * features)`. Each total is two floats, the second its rounding error."""

    def add(carry: Array, row: Array) -> tuple[Array, Array]:
        present, value, move = row
        terms = jnp.stack([present, value, value * value, move * move, jnp.abs(move)])
        before, lost = carry[:, 0], carry[:, 1]
        total = before + terms
        taken = total - before
        error = (before - (total - taken)) + (terms - taken)
        return jnp.stack([total, lost + error], axis=1), carry.ravel()

    def accumulate(rows: Array) -> Array:
        return lax.scan(add, jnp.zeros((len(Sums._fields), 2, rows.shape[2])), rows)[1]

    rows = jnp.stack([jnp.ones_like(features.values), features.values, features.moves])
    return fuse(accumulate)(jnp.moveaxis(jnp.where(features.present, rows, 0), 2, 0))


def between(table: Array, edges: HostOrDevice) -> Sums:
    """The stretches between consecutive `edges`, which are `(stretches + 1, candidates)`."""
    totals = _read(table, edges, len(Sums._fields))
    return Sums(*_parts(totals[1:] - totals[:-1]))


def counts_and_totals(table: Array, starts: Array, stops: Array) -> tuple[Array, Array]:
    """The first two sums alone, from any starts to any stops."""
    count, total = _parts(_read(table, stops, 2) - _read(table, starts, 2))
    return count, total


def _read(table: Array, edges: Array, sums: int) -> Array:
    numbers = lax.GatherDimensionNumbers((1,), (0,), (0,))
    sizes = 1, table.shape[1] // len(Sums._fields) * sums
    rows = computed(lax.gather(table, computed(edges.reshape(-1, 1)), numbers, sizes, mode="clip"))
    return rows.reshape(*edges.shape, sums, 2, -1)


def _parts(differences: Array) -> Array:
    return computed(
        jnp.transpose(computed(differences[:, :, :, 0] + differences[:, :, :, 1]), (2, 0, 3, 1))
    )
