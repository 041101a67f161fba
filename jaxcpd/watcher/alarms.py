"""From the network's probabilities of each age to an alarm.

The score is the log-odds of a change since the last alarm. An alarm is raised when it passes the
threshold. Nothing is reset, so a second change can be reported soon after the first.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxcpd.running.vectors import apart
from jaxcpd.watcher.common import BATCH, counted
from jaxcpd.watcher.inputs import Recent
from jaxcpd.watcher.network import AGES
from jaxcpd.watcher.placing import exact_age, median_age

# An age is known only roughly, so the oldest quarter of the rows since an alarm does not count.
_YOUNG = 0.75
_EDGES = np.r_[AGES, np.inf].astype(np.float32)
_ROWS = np.arange(1, BATCH + 1, dtype=np.float32)


class AlarmState(NamedTuple):
    threshold: Float[Array, ""]
    since: Float[Array, ""]  # rows since the last alarm, or since the start
    warm_up: Float[Array, ""]  # rows that are left of it


class Info(NamedTuple):
    """What `Watcher.step` reports, for each row of the mini-batch."""

    alarm: Bool[Array, "batch"]
    score: Float[Array, "batch"]  # the log-odds of a change since the last alarm
    age: Int[Array, "batch"]  # the rows since that change, which is 0 at its own row


def update_alarms(
    state: AlarmState, logits: Float[Array, "batch bins"], recent: Recent
) -> tuple[AlarmState, Info]:
    """A mini-batch raises at most one alarm, and only at a row that has a value."""
    present = ~jnp.isnan(recent.adjusted).all(axis=0)
    mass = apart(jnp.exp(apart(jnp.maximum(logits - logits.max(axis=1, keepdims=True), -60))))
    since = state.since + _ROWS
    passed = (_score(mass, since) > state.threshold) & present & (state.warm_up < _ROWS)
    first = apart(jnp.where(passed, _ROWS, np.inf).min())
    since = apart(jnp.where(first < _ROWS, _ROWS - first, since))

    young = apart(jnp.where(_YOUNG * since[:, None] >= _EDGES, mass, 0))
    ages, row = median_age(young[:, :-1]), jnp.minimum(first, BATCH).astype(jnp.int32) - 1
    exact = jax.lax.cond(
        first <= BATCH, lambda: exact_age(young[row, :-1], recent, row), lambda: jnp.zeros(())
    )
    ages = jnp.where(first == _ROWS, exact, ages)
    after = AlarmState(
        state.threshold,
        jnp.where(first == BATCH, 0, counted(since[-1], 0)),
        jnp.maximum(state.warm_up - BATCH, 0),
    )
    return after, Info(first == _ROWS, _score(mass, since), ages.astype(jnp.int32))


def _score(mass: Float[Array, "batch bins"], since: Float[Array, "batch"]) -> Float[Array, "batch"]:
    young = _YOUNG * since[:, None] >= _EDGES
    yes, no = jnp.where(young, mass, 0).sum(axis=1), jnp.where(young, 0, mass).sum(axis=1)
    return apart(jnp.log(yes + 1e-30) - jnp.log(no))
