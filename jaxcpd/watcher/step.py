"""One step of the stream detector: from rows to inputs, to each age's probability, to an alarm."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, PyTree

from jaxcpd.batch.modes import plain_float32
from jaxcpd.kernel.configuration import Learners
from jaxcpd.watcher.alarms import AlarmState, Info, Verdict, update_alarms, with_verdict
from jaxcpd.watcher.common import BATCH, seldom
from jaxcpd.watcher.filters import FilterState, update_filter
from jaxcpd.watcher.given import GivenState, update_given
from jaxcpd.watcher.inputs import InputState, update_inputs
from jaxcpd.watcher.network import AgeNetwork, Carry
from jaxcpd.watcher.online import leading_unit


class State(NamedTuple):
    """What `step` carries. Its size does not depend on the rows seen."""

    given: GivenState | None
    inputs: InputState
    network: Carry
    alarms: AlarmState
    filter: FilterState | None


class Report(NamedTuple):
    """A mini-batch's alarm, and what the device knows of its cause."""

    verdict: Verdict
    unit: Float[Array, "2"]  # the online network's unit that has moved most, and its z statistic
    wanted: Bool[Array, "channels"]  # by `min_shift` and `direction`


def advance(
    params: PyTree, state: State, rows: Float[Array, "2 channels batch"], given: tuple[int, ...]
) -> tuple[State, Info, Report]:
    """Take a mini-batch, whose values have a high and a low part."""
    with plain_float32():
        explaining, filtering = state.given, state.filter
        if explaining is not None:
            watched = np.delete(np.arange(rows.shape[1]), given)
            explaining, rows = update_given(explaining, rows[:, watched], rows[:, np.array(given)])
        summaries, inputs, recent = update_inputs(state.inputs, *rows)
        network, logits = AgeNetwork().bind({"params": params})(state.network, inputs)
        alarms, verdict, info = update_alarms(state.alarms, logits, recent)
        wanted = jnp.ones(len(inputs.live), bool)
        if filtering is not None:
            filtering, verdict, wanted = update_filter(filtering, verdict, recent)
        learners = summaries.online.learners, state.inputs.online.learners
        unit = seldom(verdict.row > 0, _leading, np.zeros(2, np.float32), verdict.row, *learners)
        after = State(explaining, summaries, network, alarms, filtering)
        return after, with_verdict(info, verdict), Report(verdict, unit, wanted)


def _leading(row: Array, after: Learners, before: Learners) -> Array:
    # Only the last row has seen the whole mini-batch.
    return leading_unit(jax.tree.map(partial(jnp.where, row == BATCH), after, before))


def after_alarm(state: State, rows: Float[Array, ""]) -> State:
    """The state as if its last alarm had been raised so many rows ago, for a stream's replay."""
    filtering = state.filter and state.filter._replace(waiting=0 * state.filter.waiting)
    return state._replace(alarms=state.alarms._replace(since=rows), filter=filtering)
