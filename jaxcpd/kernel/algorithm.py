"""What Algorithms 1 and 2 share: the settings, the lag window and the running score."""

import abc
import dataclasses
from typing import Any, NamedTuple, Self, TypeVar

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int

from jaxcpd.kernel.checks import whole_number
from jaxcpd.kernel.configuration import Configuration, Learners
from jaxcpd.kernel.networks import MixedUnits
from jaxcpd.kernel.standardising import Scale, push_scaled
from jaxcpd.kernel.training import Sample, Scalar, outputs_on
from jaxcpd.kernel.window import embed, push


class State(NamedTuple):
    """What `step` carries. Its size is O(lag)."""

    learners: Learners  # one network for ONNC, two for ONNR
    window: Float[Array, "rows channels"]  # the latest, oldest first; NaN where missing
    dissimilarities: Float[Array, "terms"]  # the last l/n + 1 values of d(t)
    rows_missing: Int[Array, ""]  # before the first pair. It stays at zero, so it cannot overflow


class ScaledState(NamedTuple):
    """A `State`, and the scale of the rows that the networks learn from."""

    learners: Learners
    window: Float[Array, "rows channels"]
    dissimilarities: Float[Array, "terms"]
    rows_missing: Int[Array, ""]
    scale: Scale


AnyState = TypeVar("AnyState", State, ScaledState)


class Info(NamedTuple):
    """What `step` reports."""

    score: Scalar  # the paper's d̄(t)
    dissimilarity: Scalar  # the paper's d(t)
    ready: Bool[Array, ""]  # false while the lag window fills; both numbers are then zero


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Algorithm(Configuration):
    """An online algorithm. It has the settings of `Configuration`, and one more.

    Attributes:
        batch_size: n, the rows in a mini-batch. It must divide `lag`.
    """

    batch_size: int = 10

    @classmethod
    def recommended(cls, lag: int = 100, **settings: Any) -> Self:
        """The settings that take a step at every row, and so answer a change soonest.

        Choose a lag of at most half the distance between two changes. Any other setting may be
        passed, and replaces the recommended one.
        """
        chosen: dict[str, Any] = {"batch_size": 1}
        if "hidden" not in settings:
            chosen["network"] = MixedUnits(cls._output_without_change)
        if callable(settings.get("optimizer", cls.optimizer)):
            chosen["learning_rate"] = 0.02 if settings.keys() & {"hidden", "network"} else 0.03
        return cls(lag=lag, **chosen | settings)

    def init(self, key: Array, channels: int, *, scaling: str = "start") -> Any:
        """The state before the first row of a series with this many channels.

        Args:
            key: draws the first weights.
            channels: how many numbers make a row.
            scaling: `"start"` standardises each channel by the rows before the first step, as in
                `score`, and `"none"` takes the rows as they are.
        """
        channels = whole_number("channels", channels)
        if scaling not in ("start", "none"):
            raise ValueError(f"scaling is {scaling!r}. Pass 'start' or 'none'.")
        # The paper's first step is at t = k + n + l, which need not end a caller's batch.
        overhang, zeros = -self.history % self.batch_size, jnp.zeros(channels)
        state = State(
            learners=self._init_learners(key, self.history * channels),
            window=jnp.zeros((self._first_step - 1 + overhang, channels)),
            dissimilarities=jnp.zeros(self._terms),
            rows_missing=jnp.asarray(self._first_step, jnp.int32),
        )
        unknown = Scale(zeros + np.nan, zeros, zeros + 1)
        return state if scaling == "none" else ScaledState(*state, unknown)

    def step(self, state: AnyState, batch: ArrayLike) -> tuple[AnyState, Info]:
        """Take the next `batch_size` rows and run one pass of the paper's loop.

        Args:
            state: from `init`, `run` or the last step.
            batch: `(batch_size, channels)`. NaN and infinities are missing, and count neither for
                a change nor against one.

        Returns:
            The next state, and an `info`. Its `score` is d̄(t) at the batch's last row, and its
            `dissimilarity` is d(t). Both are zero until the first step, when `ready` turns true.
        """
        return _compiled_step(self, state, *self._parts(state, batch))

    def _parts(self, state: State | ScaledState, batch: Any) -> tuple[Any, Any]:
        """The batch in the state's float type, and what rounding to that type took from it."""
        rows, expected = _as_rows(state, batch), (self.batch_size, state.window.shape[1])
        message = f"Pass a batch of shape (batch_size, channels) = {expected}."
        chex.assert_shape(rows, expected, custom_message=message, exception_type=ValueError)
        with np.errstate(over="ignore", invalid="ignore"):
            high = rows.astype(state.window.dtype)
            return high, (rows - high if isinstance(rows, np.ndarray) else 0 * high).astype(
                high.dtype
            )

    def _step(self, state: Any, high: Array, low: Array) -> tuple[Any, Info]:
        rows_missing = jnp.maximum(state.rows_missing - self.batch_size, 0)
        ready, high = rows_missing == 0, jnp.where(jnp.isfinite(high), high, jnp.nan)
        if isinstance(state, ScaledState):
            first = ready & (state.rows_missing > 0)
            window, scale = push_scaled(
                state.window, state.scale, high, low, first, self._first_step
            )
            state = state._replace(scale=scale)
        else:
            window = push(state.window, high)

        span = self.batch_size + self.history - 1
        reference = embed(window[:span], self.history)
        recent = embed(window[self.lag : self.lag + span], self.history)
        # A missing value takes its partner's, so that it cannot tell the two sides apart.
        pair = _filled(reference, recent), _filled(recent, reference)
        learners, dissimilarity = jax.lax.cond(
            ready,
            lambda: self._learn(state.learners, *pair),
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
        table, channels = _as_rows(state, rows), state.window.shape[1]
        if table.shape[1:] != (channels,) or len(table) < self.history:
            raise ValueError(
                f"The rows have shape {table.shape}. Pass shape (rows, {channels}), with at "
                f"least history={self.history} rows."
            )
        scaled = state.scale.apply(table) if isinstance(state, ScaledState) else table
        inputs = embed(jnp.asarray(scaled, state.window.dtype), self.history)
        with jax.default_matmul_precision("highest"):
            outputs = [outputs_on(self._module, one, inputs)[0] for one in state.learners]
        return outputs[0] if len(outputs) == 1 else jnp.stack(outputs, axis=1)

    @abc.abstractmethod
    def _learn(
        self, learners: Learners, reference: Sample, recent: Sample
    ) -> tuple[Learners, Scalar]:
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


_compiled_step = jax.jit(Algorithm._step)


def _filled(rows: Sample, others: Sample) -> Sample:
    return jnp.where(jnp.isnan(rows), jnp.where(jnp.isnan(others), 0, others), rows)


def _as_rows(state: State | ScaledState, rows: Any) -> Any:
    """NumPy's stay NumPy's, which keeps float64 until they are centred."""
    traced = any(isinstance(leaf, Array) for leaf in jax.tree.leaves(rows))
    rows = jnp.asarray(rows) if traced else np.asarray(rows, np.float64)
    return rows[:, None] if rows.ndim == 1 and state.window.shape[1] == 1 else rows
