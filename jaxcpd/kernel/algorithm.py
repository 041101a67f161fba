"""What Algorithms 1 and 2 share: the settings, the lag window and the running score."""

import abc
import dataclasses
from typing import Any, NamedTuple, Self, TypeVar

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcpd.kernel.checks import whole_number
from jaxcpd.kernel.configuration import Configuration, Learners
from jaxcpd.kernel.networks import MixedUnits
from jaxcpd.kernel.standardising import Scale
from jaxcpd.kernel.training import outputs_on
from jaxcpd.kernel.window import embed, push


class State(NamedTuple):
    """What `step` carries. Its size is O(lag)."""

    learners: Learners  # one network for ONNC, two for ONNR
    window: Array  # the latest rows, oldest first
    dissimilarities: Array  # the last l/n + 1 values of d(t)
    rows_missing: Array  # counts down to the first pair and stays at zero, so it cannot overflow


class ScaledState(NamedTuple):
    """What `run` ends with: a `State`, and the scale of the rows that the networks learned from."""

    learners: Learners
    window: Array
    dissimilarities: Array
    rows_missing: Array
    scale: Scale


AnyState = TypeVar("AnyState", State, ScaledState)


class Info(NamedTuple):
    """What `step` reports."""

    score: Array  # the paper's d̄(t)
    dissimilarity: Array  # the paper's d(t)
    ready: Array  # false while the lag window fills; both numbers are then zero


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Algorithm(Configuration):
    """An online algorithm. It has the settings of `Configuration`, and one more.

    Attributes:
        batch_size: n, the rows in a mini-batch. It must divide `lag`.
    """

    batch_size: int = 10

    @classmethod
    def recommended(cls, lag: int = 100, **settings: Any) -> Self:
        """The network of the paper's reproduction, with settings that need no tuning.

        It sees changes of spread and correlation, where the defaults see little but the mean.
        Choose a lag of at most half the distance between two changes. Any other setting may be
        passed, and replaces the recommended one.
        """
        chosen: dict[str, Any] = {"batch_size": 1}
        if "hidden" not in settings:
            chosen["network"] = MixedUnits(cls._output_without_change)
        if callable(settings.get("optimizer", cls.optimizer)):
            chosen["learning_rate"] = 0.02
        return cls(lag=lag, **chosen | settings)

    def init(self, key: Array, channels: int) -> State:
        """The state before the first row of a series with this many channels."""
        channels = whole_number("channels", channels)
        # The paper's first step is at t = k + n + l, which need not end a caller's batch.
        overhang = -self.history % self.batch_size
        return State(
            learners=self._init_learners(key, self.history * channels),
            window=jnp.zeros((self._first_step - 1 + overhang, channels)),
            dissimilarities=jnp.zeros(self._terms),
            rows_missing=jnp.asarray(self._first_step, jnp.int32),
        )

    def step(self, state: AnyState, batch: ArrayLike) -> tuple[AnyState, Info]:
        """Take the next `batch_size` rows and run one pass of the paper's loop.

        Fed from a series' first row, `info.score` is the causal score at the batch's last row.
        The rows are not scaled, unless the state comes from `run`.
        """
        batch = _in_network_units(state, batch)
        expected = (self.batch_size, state.window.shape[1])
        chex.assert_shape(
            batch,
            expected,
            custom_message=f"Pass a batch of shape (batch_size, channels) = {expected}.",
            exception_type=ValueError,
        )
        window = push(state.window, batch)
        rows_missing = jnp.maximum(state.rows_missing - self.batch_size, 0)
        ready = rows_missing == 0

        span = self.batch_size + self.history - 1
        reference = embed(window[:span], self.history)
        recent = embed(window[self.lag : self.lag + span], self.history)
        learners, dissimilarity = jax.lax.cond(
            ready,
            lambda: self._learn(state.learners, reference, recent),
            lambda: (state.learners, jnp.zeros((), window.dtype)),
        )
        # The paper's recursion for d̄, unrolled: a running float32 sum would drift.
        dissimilarities = push(state.dissimilarities, dissimilarity[None])
        info = Info(dissimilarities.sum() / self.lag, dissimilarity, ready)
        return type(state)(learners, window, dissimilarities, rows_missing, *state[4:]), info

    def predict(self, state: State | ScaledState, rows: ArrayLike) -> Array:
        """The network's output for each row, from a state that `run` or `step` gave.

        ONNC gives the logit, of shape `(rows,)`. ONNR gives `(rows, 2)`: the ratio of the recent
        density to the reference one, and the reverse. The first `history - 1` rows complete no
        input, so the result is shorter by as many.
        """
        if not isinstance(state, State | ScaledState) or len(state.learners) != self._networks:
            raise TypeError(
                f"The state is not one of an {type(self).__name__}. Pass the first result of run "
                "or step, made with this algorithm."
            )
        scaled, channels = _in_network_units(state, rows), state.window.shape[1]
        if scaled.shape[1:] != (channels,) or len(scaled) < self.history:
            raise ValueError(
                f"The rows have shape {scaled.shape}. Pass shape (rows, {channels}), with at "
                f"least history={self.history} rows."
            )
        inputs = embed(scaled, self.history)
        with jax.default_matmul_precision("highest"):
            outputs = [outputs_on(self._module, one, inputs)[0] for one in state.learners]
        return outputs[0] if len(outputs) == 1 else jnp.stack(outputs, axis=1)

    @abc.abstractmethod
    def _learn(self, learners: Learners, reference: Array, recent: Array) -> tuple[Learners, Array]:
        """Give d(t) for the mini-batches at t - l and t, and the networks trained on them."""

    @property
    def _first_step(self) -> int:
        return self.history + self.batch_size + self.lag

    @property
    def _terms(self) -> int:
        return self.lag // self.batch_size + 1

    @property
    def _peak_delay(self) -> int:
        return round(0.15 * self.lag)  # a network must see a change before it scores it

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "batch_size", whole_number("batch_size", self.batch_size))
        if self.lag % self.batch_size:
            divisor = next(n for n in range(self.batch_size, 0, -1) if self.lag % n == 0)
            raise ValueError(
                f"batch_size={self.batch_size} does not divide lag={self.lag}, which the paper's "
                f"running score needs. Pass batch_size={divisor}, or a lag that is a multiple."
            )


def _in_network_units(state: State | ScaledState, rows: Any) -> Array:
    """Rows of another shape than the state's come back as they are, for the caller to refuse."""
    if not any(isinstance(leaf, Array) for leaf in jax.tree.leaves(rows)):
        rows = np.asarray(rows)  # which keeps float64 until the rows are centred
    else:
        rows = jnp.asarray(rows)
    if rows.ndim == 1 and state.window.shape[1] == 1:
        rows = rows[:, None]
    if isinstance(state, ScaledState) and rows.shape[1:] == state.window.shape[1:]:
        return state.scale.apply(rows)
    return jnp.asarray(rows, state.window.dtype)
