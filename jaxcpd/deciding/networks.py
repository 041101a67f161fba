"""The online networks: the paper's algorithm at a few lags, on what level and spread leave over.

Each step's score is taken before the network trains on that pair of cells. If nothing changed, the
two cells could have come in either order, so the score is as likely to be negative as positive,
whatever the network. A run of positive scores is therefore evidence, and its own spread scales it.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcpd.deciding.constants import CELL, Tuning
from jaxcpd.deciding.filters import computed, count_up, pick, running_totals, window
from jaxcpd.deciding.significance import surprise
from jaxcpd.kernel.algorithm import Algorithm
from jaxcpd.kernel.onnc import ONNC
from jaxcpd.kernel.onnr import ONNR
from jaxcpd.kernel.sparse import Readout, Sparse
from jaxcpd.kernel.units import evenly, waves, wiring
from jaxcpd.kernel.window import embed

_FEWEST_STEPS = 4
_MOST_A_STEP = 2.0  # of contrast


class Learned(NamedTuple):
    lags: Array  # in cells
    totals: Array  # `(lags, cells + 1, 3)`: running counts, sums and squares of the scores
    units: Array  # `(cells, units)`: the default hidden layer, which places and attributes
    diverged: Array


def unit_wiring(channels: int, history: int) -> np.ndarray:
    count = 96 * channels if channels < 8 else min(4 * channels**2 + 256, 4096)
    return wiring(channels, history, count)


def unit_members(wires: np.ndarray, channels: int) -> np.ndarray:
    """`(channels, units)`: whether the unit reads the channel."""
    return ((wires[..., 0] == np.arange(channels)[:, None, None]) & (wires[..., 2] > 0)).any(axis=2)


def learn(
    shapes: Array,
    heard: Array,
    length: Array,
    lags: Array,
    key: Array,
    tuning: Tuning,
    method: Any,
    history: int,
    fuse: Callable,
    narrow: bool,
) -> Learned:
    """`heard` marks the rows of `shapes` that the networks may read."""
    cells, wires = shapes.shape[1] // CELL, unit_wiring(len(shapes), history)
    units = _unit_cells(shapes, heard, wires, fuse, narrow)
    members = unit_members(wires, len(shapes))
    calm = _is_calm(units, members, shapes, heard, tuning)
    heard &= calm[:, None]
    shapes, units = shapes * heard, units.T * ~(members & ~calm[:, None]).any(axis=0)
    if isinstance(method, Algorithm):
        earlier = jnp.pad(shapes.T, ((method.history - 1, 0), (0, 0)))
        inputs = embed(earlier, method.history).reshape(cells, CELL, -1)
        algorithm, fuse = method, lambda function: function
    else:
        inputs, algorithm = units[:, None], _default(method, tuning)

    def score(learners: Any, lag: Array, cell: Array) -> tuple[Any, Array]:
        reference, recent = (window(inputs, at, 1, 0)[0] for at in (cell - lag, cell))
        # What one of the two cells lacks must not tell them apart.
        reference, recent = reference * (recent != 0), recent * (reference != 0)
        trained, value = algorithm._learn(learners, reference, recent)
        if algorithm is method:  # a ratio's score need not change sign with the order
            value -= algorithm._learn(learners, recent, reference)[1]
        return trained, value

    def run(lags: Array, steps: Array, first: Any) -> Array:
        def at_lag(lag: Array) -> Array:
            def step(cell: Array, state: tuple[Any, Array]) -> tuple[Any, Array]:
                learners, value = score(state[0], lag, cell)
                return learners, lax.dynamic_update_index_in_dim(state[1], value, cell, 0)

            return lax.fori_loop(lag, steps, step, (first, jnp.zeros(cells)))[1]

        return lax.map(at_lag, lags) if narrow else jax.vmap(at_lag)(lags)

    first = algorithm._init_learners(key, inputs.shape[2])
    scores = fuse(run)(lags, length // CELL * heard.any(), first)
    finite = jnp.abs(scores) < 1e15
    scores = jnp.where(finite, scores, 0)
    # No one step may outweigh the rest, nor a loud stretch use up the totals' precision.
    usual = jnp.abs(scores).sum(axis=1, keepdims=True) / (
        (scores != 0).sum(axis=1, keepdims=True) + 1e-9
    )
    scores = jnp.clip(scores / (usual + 1e-30), -6, 6)
    totals = running_totals(jnp.stack([scores != 0, scores, scores**2], axis=2).swapaxes(0, 1))
    return Learned(lags, totals.swapaxes(0, 1), units, ~finite.all())


def network_surprise(learned: Learned, start: Array, rows: Array, stop: Array) -> Array:
    """Of the scores of all pairs of cells that lie in the window, on either side of each row."""
    lags = learned.lags[:, None, None]
    cut, cells = rows // CELL, learned.totals.shape[1]
    first = jnp.maximum(cut, -(-start // CELL) + lags)
    last = jnp.maximum(jnp.minimum(cut + lags, stop // CELL), first)
    ends = (
        jnp.minimum(jnp.stack([first, last]), cells - 1)
        + cells * count_up(len(lags))[:, None, None]
    )
    totals = computed(pick(learned.totals.reshape(-1, 3), ends))
    steps, total, squares = computed(jnp.moveaxis(totals[1] - totals[0], -1, 0))
    explained = jnp.maximum(total, 0) ** 2 / (steps * (squares + 0.01 * steps) + 1e-9)
    value = (
        -jnp.maximum(steps - 1, 0)
        * jnp.log1p(-jnp.minimum(explained, 0.99))
        * (steps >= _FEWEST_STEPS)
    )
    # A few scores that are all positive and alike are not as rare as Student's law has it.
    value = jnp.minimum(value, _MOST_A_STEP * steps)
    return surprise(computed(value).max(axis=0))


def _default(name: str, tuning: Tuning) -> Algorithm:
    kind, start = (ONNC, 0.0) if name == "onnc" else (ONNR, 1.0)
    return kind(
        network=Readout(start), optimizer=Sparse(tuning.memory), learning_rate=tuning.learning_rate
    )


def _is_calm(
    units: Array, members: np.ndarray, shapes: Array, heard: Array, tuning: Tuning
) -> Array:
    """Whether a channel's cells are independent, without which a network learns their drift.

    Cells then differ no more at three apart than at one: in the channel's own units, and in how
    lively they are, which shows bursts and spells of sticking.
    """
    moves = jnp.abs(shapes - jnp.roll(shapes, 1, axis=1)) * heard
    moves, seen = (each.reshape(len(shapes), -1, CELL).sum(axis=2) for each in (moves, heard))
    lines = jnp.concatenate([units, jnp.log(moves / CELL + 0.2) * (seen > 0)])
    both = (lines[:, 3:] != 0) & (lines[:, :-3] != 0)
    near, far = (
        ((lines[:, 3:] - lines[:, 3 - gap : -gap]) ** 2 * both).sum(axis=1) for gap in (1, 3)
    )
    ratios, error = (far + 1e-9) / (near + 1e-9), lax.rsqrt((seen > 0).sum(axis=1) + 1.0)
    own = members & (members.sum(axis=0) == 1)
    mean = (own * ratios[: len(units)]).sum(axis=1) / np.maximum(own.sum(axis=1), 1)
    steady = mean < tuning.restless + 2 * error / np.sqrt(np.clip(own.sum(axis=1), 1, 12))
    return steady & (ratios[len(units) :] < tuning.restless + 3 * error)


def _unit_cells(
    shapes: Array, heard: Array, units: np.ndarray, fuse: Callable, narrow: bool
) -> Array:
    """Each unit's mean over each cell, in units of its own noise."""
    longest, cells = int(units[..., 1].max()), shapes.shape[1] // CELL

    def in_cells(rows: Array) -> Array:
        """`(channels, longest + CELL, cells)`: each cell's rows, after those just before it."""
        rows = jnp.pad(rows, ((0, 0), (longest, 0)))
        return jnp.stack(
            [rows[:, phase::CELL][:, :cells] for phase in range(longest + CELL)], axis=1
        )

    mask = in_cells(heard.astype(np.float32))
    table = waves(in_cells(evenly(shapes)))
    # Centred, so that a product says how its factors go together and nothing else.
    means = (table * mask).sum(axis=(2, 3), keepdims=True) / (
        mask.sum(axis=(1, 2), keepdims=True) + 1e-9
    )
    table = ((table - means) * mask).at[0].set(1).reshape(-1, cells)
    channel, delay, order = np.moveaxis(units, -1, 0)
    starts = (order * len(shapes) + channel) * (longest + CELL) + longest - delay

    def one_unit(table: Array, starts: Array) -> Array:
        first, second, third = (window(table, start, CELL, 0) for start in starts)
        return functools.reduce(jnp.add, list(first * second * third))

    def all_units(table: Array, starts: Array) -> Array:
        return lax.map(lambda own: one_unit(table, own), starts, batch_size=None if narrow else 64)

    # XLA aborts if a large constant is passed to a fused function, so this one is made a variable.
    outputs = fuse(all_units)(table, jnp.where(heard.any(), starts.astype(np.int32), longest))
    both = (outputs[:, 1:] != 0) & (outputs[:, :-1] != 0)
    noise = ((outputs[:, 1:] - outputs[:, :-1]) ** 2 * both).sum(axis=1) / (
        2 * both.sum(axis=1) + 1
    )
    return jnp.clip(outputs * lax.rsqrt(noise + 1e-3)[:, None], -6, 6)
