"""From the network's probabilities of each age to an alarm.

The score is the log-odds of a change since the last alarm, less a margin in a stream's first rows.
An alarm is raised when it passes the threshold. Nothing is reset, so a second change can be
reported soon after the first.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int

from jaxcpd.watcher.common import BATCH, counted, ones_where, seldom
from jaxcpd.watcher.inputs import Recent
from jaxcpd.watcher.network import AGES
from jaxcpd.watcher.placing import exact_age, median_age

# An age is known only roughly, so the oldest quarter of the rows since an alarm does not count.
_YOUNG = 0.75
# Slow noise passes for a change until the stream has shown its kind, so nearly all false alarms
# would come early. Without this margin, those rows would set the threshold for the whole stream.
_MARGIN, _MARGIN_ROWS = 2.5, 850  # its log-odds at first, and the rows at which half is left
_EDGES = np.r_[AGES, np.inf].astype(np.float32)
_ROWS = np.arange(1, BATCH + 1, dtype=np.float32)


class AlarmState(NamedTuple):
    threshold: Float[Array, ""]
    since: Float[Array, ""]  # rows since the last alarm, or since the start
    warm_up: Float[Array, ""]  # rows that are left of it
    seen: Float[Array, ""]  # rows that have had a value


class Info(NamedTuple):
    """What `Watcher.step` reports, for each row of the mini-batch."""

    alarm: Bool[Array, "batch"]
    score: Float[Array, "batch"]  # the log-odds of a change since the last alarm, less the margin
    age: Int[Array, "batch"]  # the rows since that change, which is 0 at its own row


class Verdict(NamedTuple):
    """A mini-batch's alarm."""

    row: Float[Array, ""]  # counted from 1, or 0 for no alarm
    score: Float[Array, ""]
    age: Float[Array, ""]


def init_alarms(threshold: ArrayLike, warm_up: ArrayLike) -> AlarmState:
    return AlarmState(*jnp.array([threshold, 0, warm_up, 0], jnp.float32))


def update_alarms(
    state: AlarmState, logits: Float[Array, "batch bins"], recent: Recent
) -> tuple[AlarmState, Verdict, Info]:
    """A mini-batch raises at most one alarm, and only at a row that has a value.

    The `Info` has no alarm yet, since `min_shift` may hold it back. `with_verdict` adds it.
    """
    top = logits.max(axis=1, keepdims=True)
    mass = jnp.exp(jnp.maximum(logits - top, -60))
    since, present = state.since + _ROWS, ~jnp.isnan(recent.adjusted).all(axis=0)
    margin = _MARGIN / (1 + (state.seen / _MARGIN_ROWS) ** 8)
    young, scores = _young(mass, since, margin)
    passed = (scores > state.threshold) & present & (state.warm_up < _ROWS)
    first = jnp.where(passed, _ROWS, np.inf).min()
    raised, row = first <= BATCH, jnp.minimum(first, BATCH).astype(jnp.int32) - 1
    age = seldom(raised, exact_age, np.zeros((), np.float32), young[row], recent, row)
    verdict = Verdict(jnp.where(raised, first, 0), jnp.where(raised, scores[row], 0), age)
    after = AlarmState(
        state.threshold,
        jnp.where(raised, BATCH - first, counted(state.since, BATCH)),
        jnp.maximum(state.warm_up - BATCH, 0),
        counted(state.seen, ones_where(present).sum()),
    )
    young, scores = _young(mass, jnp.where(first < _ROWS, _ROWS - first, since), margin)
    return after, verdict, Info(jnp.zeros(BATCH, bool), scores, median_age(young).astype(jnp.int32))


def alarms_at(
    thresholds: Float[ArrayLike, "thresholds"],
    warm_up: ArrayLike,
    logits: Float[Array, "batches batch bins"],
    recent: Recent,
) -> tuple[Verdict, Info]:
    """Of each mini-batch of a whole stream, at each threshold."""

    def step(state: AlarmState, batch: tuple[Array, Recent]) -> tuple[AlarmState, tuple]:
        state, verdict, info = update_alarms(state, *batch)
        return state, (verdict, info)

    def at(threshold: ArrayLike) -> tuple:
        return jax.lax.scan(step, init_alarms(threshold, warm_up), (logits, recent))[1]

    return jax.vmap(at)(thresholds)


def with_verdict(info: Info, verdict: Verdict) -> Info:
    alarm = verdict.row == _ROWS
    age = jnp.where(alarm, verdict.age.astype(jnp.int32), info.age)
    return Info(alarm, jnp.where(alarm, verdict.score, info.score), age)


def _young(
    mass: Float[Array, "batch bins"], since: Float[Array, "batch"], margin: Float[Array, ""]
) -> tuple[Array, Array]:
    """The mass of the ages that lie after the last alarm, and its score."""
    young = jnp.where(_YOUNG * since[:, None] >= _EDGES, mass, 0)
    yes, no = young.sum(axis=1), (mass - young).sum(axis=1)
    return young[:, :-1], jnp.log(jnp.maximum(yes / no, 1e-30)) - margin
