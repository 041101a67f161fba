"""One step of a stream: ONNC's networks bet on which row of each group is the new one.

A bet pays the new row's weight over its group's mean weight. Without a change the new row is
any of the group with equal chance, so the payoff has mean 1 whatever the data's distribution
and whatever the network has learnt. The Shiryaev-Roberts sum R <- (R + 1) * payoff then grows
by 1 a row on average, and reaches a height A after about A rows.

The networks have trained on the older members, but that cancels: the row j lags back was a
positive example j lags ago and a negative one j - 1 lags ago, and the sum over j telescopes.

Rows are float64, so this module needs JAX's 64-bit mode. The networks are float32.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from jaxcpd.kernel import onnc
from jaxcpd.kernel.forgetting import Forgetful
from jaxcpd.kernel.networks import MLP
from jaxcpd.kernel.training import Learner, init_learner, outputs_on, score_then_train
from jaxcpd.streaming.inputs import (
    Serial,
    learn_serial,
    normal_scores,
    serial_coefficient,
    views,
)
from jaxcpd.streaming.wander import Wander, allowance, learn_wander, proven_share

REFERENCES = 4  # older rows in a group
STAKES = 4  # sizes of bet, which suit changes from faint to plain


class Rule(NamedTuple):
    """The settings. They are traced, so that other values compile nothing."""

    lag: Array | np.ndarray
    stakes: Array | np.ndarray  # (STAKES,), in standard deviations of a network's output
    threshold: Array | np.ndarray
    reach: Array | np.ndarray  # deviations of a stream's own wander that a change must exceed


class StreamState(NamedTuple):
    """What one stream carries, besides its latest rows."""

    learners: tuple[Learner, ...]  # one for each view
    wanders: tuple[Wander, ...]  # likewise
    evidence: Array  # (views, STAKES) Shiryaev-Roberts sums
    serial: Serial
    age: Array  # rows since the last alarm; it stops once every group is whole


class Report(NamedTuple):
    """What a step gives the host."""

    alarm: Array
    age: Array  # rows since the last alarm, this step's included
    coefficient: Array  # (channels,), the AR(1) coefficient in use
    wander: Array  # (channels,), of the level or the spread, whichever is more


def init_stream(seed: Array, channels: int) -> StreamState:
    """The state before the first row."""
    inputs = jax.eval_shape(views, jax.ShapeDtypeStruct((channels,), jnp.float32))
    with jax.enable_x64(False):
        keys = jax.random.split(jax.random.key(seed), len(inputs))
        learners = tuple(
            init_learner(_network(view.size), _optimizer(1.0), key, view.size)
            for view, key in zip(inputs, keys, strict=True)
        )
    serial = Serial(*jnp.zeros((2, 2, channels), jnp.float64))
    evidence = jnp.zeros((len(inputs), STAKES), jnp.float64)
    wanders = tuple(Wander(*jnp.zeros((2, view.size), jnp.float32)) for view in inputs)
    return StreamState(learners, wanders, evidence, serial, jnp.zeros((), jnp.int64))


def batch_size(lag: int) -> int:
    """The paper's n: the rows that one step takes."""
    return 10 if lag >= 50 else 5


def row_offsets(lag: Any, size: int) -> Any:
    """Where a step's `(2, 1 + REFERENCES, 1 + size)` rows lie, counted from its first new row.

    First come the groups' batches, a lag apart, the newest first. Then come batches close
    together, from a lag back, which show the wander. Each batch starts with the row before it.
    """
    order = np.arange(1 + REFERENCES)[None, :, None]
    far, near = np.eye(2, dtype=int)[:, :, None, None]
    spacing = size * (1 + lag // (15 * size))
    back = far * order * lag + near * (lag + order * spacing)
    return np.arange(-1, size)[None, None] - back


def stream_step(rule: Rule, state: StreamState, rows: Array) -> tuple[StreamState, Report]:
    """Take the rows at `row_offsets`, with the channels as their last axis."""
    size, channels = rows.shape[2] - 1, rows.shape[3]
    # Rows from before the last alarm count as missing, so a change is reported once.
    rows = jnp.where(state.age + row_offsets(rule.lag, size)[..., None] >= 0, rows, jnp.nan)
    coefficient = serial_coefficient(state.serial, size)
    share = coefficient[None, None, None]
    values = rows[:, :, 1:] - jnp.where(share == 0, 0.0, share * rows[:, :, :-1])
    present, near_present = jnp.isfinite(values)
    values = jnp.where(jnp.isfinite(values), values, jnp.nan)
    scores, near = jax.vmap(normal_scores)(values.reshape(2, -1, channels)).reshape(values.shape)
    serial = learn_serial(state.serial, coefficient, scores[0], present[0])
    whole = near_present.any(axis=2).all(axis=1)
    wanders = tuple(map(partial(learn_wander, whole=whole), state.wanders, views(near)))

    # A gap must not mark a row out. An empty row leaves its group and stands in as a copy of
    # the new row, which teaches nothing. A channel that another member lacks is hidden from all.
    member = present.any(axis=2) & present[:1].any(axis=2)
    shared = (present | ~member[..., None]).all(axis=0, keepdims=True)
    scores = jnp.where(shared, jnp.where(member[..., None], scores, scores[:1]), 0.0)

    optimizer = _optimizer((size / rule.lag).astype(jnp.float32))
    bet = partial(_bet, rule, optimizer, member)
    learners, payoffs, betting = zip(*map(bet, state.learners, wanders, views(scores)), strict=True)
    fresh = jnp.stack(betting)[:, None]

    def settle(evidence: Array, payoff: Array) -> tuple[Array, Array]:
        evidence = (evidence + fresh) * payoff
        return evidence, evidence.mean()

    evidence, heights = jax.lax.scan(
        settle, state.evidence, jnp.stack(payoffs, axis=1), unroll=True
    )
    alarm = heights.max() >= rule.threshold

    age = jnp.minimum(state.age + size, REFERENCES * rule.lag + 1)
    serial = serial._replace(pairs=serial.pairs.at[1].multiply(~alarm))
    evidence = jnp.where(alarm, 0.0, evidence)
    state = StreamState(learners, wanders, evidence, serial, jnp.where(alarm, 0, age))
    wander = proven_share(wanders[0], size).reshape(2, channels).max(axis=0)
    return state, Report(alarm, age, coefficient, wander)


def scan_streams(
    rule: Rule, states: StreamState, rows: Array, steps: Array
) -> tuple[StreamState, Report]:
    """Run the first `steps` entries of `(capacity, streams, ...)` rows, all streams in a `vmap`.

    `steps` is traced, so one program serves chunks of every length, with the same rounding.
    """
    step = jax.vmap(partial(stream_step, rule))

    def body(index: Array, carry: tuple[StreamState, Report]) -> tuple[StreamState, Report]:
        states, report = step(carry[0], rows[index])
        return states, jax.tree.map(lambda all_, one: all_.at[index].set(one), carry[1], report)

    one = jax.eval_shape(step, states, rows[0])[1]
    reports = jax.tree.map(lambda leaf: jnp.zeros((len(rows), *leaf.shape), leaf.dtype), one)
    return jax.lax.fori_loop(0, steps, body, (states, reports))


def _bet(
    rule: Rule,
    optimizer: optax.GradientTransformation,
    member: Array,
    learner: Learner,
    wander: Wander,
    inputs: Array,
) -> tuple[Learner, Array, Array]:
    """The trained network, its `(size, STAKES)` payoffs, and whether it had anything to bet on."""
    features = inputs.shape[-1]
    network = _network(features)
    with jax.default_matmul_precision("highest"):
        older, _ = outputs_on(network, learner, inputs[2:].reshape(-1, features))
    # Algorithm 1 on the latest pair of mini-batches, keeping each logit in place of their mean.
    learner, pair = score_then_train(
        network,
        optimizer,
        learner,
        inputs[1],
        inputs[0],
        dissimilarity=lambda reference, recent: jnp.concatenate([recent, reference]),
        loss=onnc.loss,
        epochs=1,
    )
    logits = jnp.concatenate([pair, older]).reshape(member.shape)
    count = jnp.maximum(member.sum(axis=0), 1).astype(logits.dtype)
    # In a group of equal rows the logits differ by rounding alone.
    counted = member & (inputs != inputs[:1]).any(axis=(0, 2))[None]
    centred = jnp.where(counted, logits - ((logits * member).sum(axis=0) / count)[None], 0.0)
    spread = jnp.sqrt((centred**2).sum() / count.sum())
    betting = spread > 1e-7
    standard = jnp.where(betting, centred / spread, 0.0)
    standard = standard.at[0].add(-allowance(wander, inputs, standard, rule.reach))
    weights = jnp.exp(standard[..., None] * rule.stakes[None, None]) * member[..., None]
    payoffs = jnp.where(member[0, :, None], weights[0] * count[:, None] / weights.sum(axis=0), 1.0)
    return learner, payoffs, betting


def _network(features: int) -> MLP:
    return MLP((min(max(32, 4 * features), 256),))


def _optimizer(share: float | Array) -> optax.GradientTransformation:
    """The network remembers about one lag, and can move equally far in that time at any lag."""
    return Forgetful(lambda rate: optax.adam(rate, b1=0.0), share)(0.1 * share)
