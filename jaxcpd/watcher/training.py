"""What training and `fit` share: the inputs of a whole stream, its labels, and the loss."""

from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PyTree

from jaxcpd.batch.tricks import for_one_core
from jaxcpd.watcher.common import BATCH
from jaxcpd.watcher.contrasts import CONTRASTS
from jaxcpd.watcher.inputs import Inputs, InputState, Recent, init_inputs, update_inputs
from jaxcpd.watcher.network import AGES, AgeNetwork

Ages: TypeAlias = Int[Array | np.ndarray, "streams batches batch"]
PHASES = 2048  # of a season's table
NEVER = 10**6  # the age of a change that has not happened
_AGE_WEIGHT, _QUICK_WEIGHT, _MARGIN_WEIGHT = 0.25, 0.3, 0.02
_FALSE_YES = 4  # its cost, against that of a false no
# Young ages last for few rows, so each counts for more. The narrow bins share their weight.
_EDGE_WEIGHTS = np.minimum(np.diff(np.log(AGES + 4), prepend=np.log(4)), 0.21) / (AGES + 4) ** 0.33
_EDGE_WEIGHTS = (1.5 * _EDGE_WEIGHTS / _EDGE_WEIGHTS.sum()).astype(np.float32)
_YOUNGER = np.tri(len(AGES), len(AGES) + 1, dtype=np.float32).T


def stream_inputs(
    high: Array, low: Array, seed: Array, lag: Array, periods: Array, *, wide: bool = False
) -> tuple[Inputs, Recent]:
    """Of `(mini-batches, channels, BATCH)` values. The inputs are float16, to save memory."""

    def step(state: InputState, batch: tuple[Array, Array]) -> tuple[InputState, tuple]:
        state, inputs, recent = update_inputs(state, *batch)
        return state, (jax.tree.map(lambda leaf: leaf.astype(jnp.float16), inputs), recent)

    def run(*arguments: Any) -> Any:
        return jax.lax.scan(step, *arguments)[1]

    start = init_inputs(jax.random.key(seed), high.shape[1], lag, periods, PHASES)
    return (run if wide else for_one_core(run))(start, (high, low))


def ages_at(changes: np.ndarray, rows: int) -> np.ndarray:
    """`(mini-batches, BATCH)`: of the latest change, whose own row has age 1."""
    starts, time = np.r_[-NEVER, changes], np.arange(rows)
    ages = time + 1 - starts[starts.searchsorted(time, "right") - 1]
    return ages.reshape(-1, BATCH).astype(np.int32)


def age_loss(
    params: PyTree, inputs: Inputs, ages: Ages, unsure: Ages, rows: Int[Array | np.ndarray, "quick"]
) -> Float[Array, "streams batches"]:
    """Of each mini-batch. All arrays have leading axes of streams and of mini-batches.

    `ages` are those of the latest change at each row, and `unsure` those of the latest one that may
    be reported or not. The quick head learns at these `rows` of each mini-batch.
    """
    network = AgeNetwork().bind({"params": params})
    inputs = jax.tree.map(lambda leaf: leaf.astype(jnp.float32), inputs)
    encoded = network.encode(inputs)
    context = network.decode(inputs, encoded, _memories(encoded.kept, encoded.added))
    # The context before the first mini-batch has no part in an alarm, so any will do.
    last = jax.tree.map(lambda leaf: jnp.roll(leaf, 1, axis=1), context)
    quick = network.between(last._replace(logits=jax.lax.stop_gradient(last.logits)), inputs, rows)

    sizes = jnp.abs(inputs.by_width[..., len(CONTRASTS) : 2 * len(CONTRASTS)])
    least = jnp.minimum(7 * (sizes.max(axis=(2, 3, 4)) - 1), 18)
    total = _of_rows(context.logits, ages[..., -1], unsure[..., -1], least)
    between = _of_rows(quick, ages[..., rows], unsure[..., rows], least[..., None])
    return (total + _QUICK_WEIGHT * between.sum(axis=2)).at[:, 0].set(0)


def _memories(kept: Array, added: Array) -> Array:
    """memory = kept * memory + added along axis 1, by doubling (Hillis and Steele, 1986).

    A `scan` would have an accelerator launch its kernels once for each mini-batch.
    """
    for reach in (1 << bit for bit in range((kept.shape[1] - 1).bit_length())):
        widths = (0, 0), (reach, 0), (0, 0)
        added += kept * jnp.pad(added[:, :-reach], widths)
        kept *= jnp.pad(kept[:, :-reach], widths)
    return added


def _of_rows(
    logits: Float[Array, "*rows bins"],
    ages: Int[Array | np.ndarray, "*rows"],
    unsure: Int[Array | np.ndarray, "*rows"],
    least: Float[Array, "*rows"],
) -> Float[Array, "*rows"]:
    """Cross-entropy on the age, and on "no older than" at each bin's edge, which is what decides.

    Cross-entropy stops at odds of about 1,000 to 1. Rare false alarms need more, so a hinge lifts
    the log-odds of a plain change towards `least`, which grows with its z statistic.
    """
    logits -= jax.lax.stop_gradient(logits.max(axis=-1, keepdims=True))
    mass = jnp.exp(jnp.maximum(logits, -40))
    whole = jnp.log(mass.sum(axis=-1, keepdims=True))
    yes, no = jnp.log(mass @ _YOUNGER), jnp.log(mass @ (1 - _YOUNGER))
    young, excused = ages[..., None] <= AGES, unsure[..., None] <= AGES
    edges = jnp.where(young, whole - yes, jnp.where(excused, 0, _FALSE_YES * (whole - no)))
    plain = (ages[..., None] >= 4) & (ages[..., None] < 100) & (1.5 * ages[..., None] <= AGES)
    edges += _MARGIN_WEIGHT * plain * jax.nn.relu(least[..., None] - (yes - no))
    true = (~young).sum(axis=-1, keepdims=True) == jnp.arange(len(AGES) + 1)
    age = jnp.where(true, whole - logits, 0).sum(axis=-1) * ((unsure > AGES[-1]) | (ages <= unsure))
    # An old change was either reported long ago, or is too faint to place.
    age *= jnp.where(ages <= AGES[-1], jnp.minimum(4 / jnp.sqrt(ages), 1), 0.3)
    return _AGE_WEIGHT * age + edges @ _EDGE_WEIGHTS
