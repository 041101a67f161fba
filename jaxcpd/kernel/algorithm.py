"""What Algorithms 1 and 2 share: the settings, the lag window and the running score."""

import abc
import dataclasses
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

import chex
import flax.linen as nn
import jax
import jax.numpy as jnp
import optax
from jax import Array
from jax.typing import ArrayLike

from jaxcpd.kernel.adam import adam
from jaxcpd.kernel.checks import number_between, whole_number
from jaxcpd.kernel.networks import MLP
from jaxcpd.kernel.training import Learner, init_learner
from jaxcpd.kernel.window import embed, push

Learners = tuple[Learner, ...]


class State(NamedTuple):
    """What `step` carries. Its size is O(lag)."""

    learners: Learners  # one network for ONNC, two for ONNR
    window: Array  # the latest rows, oldest first
    dissimilarities: Array  # the last l/n + 1 values of d(t)
    rows_missing: Array  # counts down to the first pair and stays at zero, so it cannot overflow


class Info(NamedTuple):
    """What `step` reports."""

    score: Array  # the paper's d̄(t)
    dissimilarity: Array  # the paper's d(t)
    ready: Array  # false while the lag window fills; both numbers are then zero


@dataclasses.dataclass(frozen=True, kw_only=True)
class Algorithm(abc.ABC):
    """A frozen configuration. It is a pytree whose leaves are the float settings.

    Attributes:
        lag: l, the distance in rows between the two mini-batches.
        batch_size: n, the rows in a mini-batch. It must divide `lag`.
        history: k, the consecutive rows that make one input of the network.
        epochs: optimiser steps on each pair of mini-batches.
        learning_rate: what `optimizer` is called with.
        hidden: widths of the default network's ReLU layers.
        network: a flax module in place of the default, from `(rows, history * channels)` to
            `(rows,)` or `(rows, 1)`.
        optimizer: a function from the learning rate to an optax optimiser, such as
            `optax.sgd`, or a finished optimiser, such as `optax.sgd(0.1)`.
    """

    lag: int = 100
    batch_size: int = 10
    history: int = 1
    epochs: int = 1
    learning_rate: float | Array = 0.01
    hidden: tuple[int, ...] = (100,)
    network: nn.Module | None = None
    optimizer: Callable[..., optax.GradientTransformation] | optax.GradientTransformation = (
        optax.adam
    )

    _traced: ClassVar[tuple[str, ...]] = ("learning_rate",)
    _networks: ClassVar[int]
    _output_without_change: ClassVar[float]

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

    def step(self, state: State, batch: ArrayLike) -> tuple[State, Info]:
        """Take the next `batch_size` rows, unscaled, and run one pass of the paper's loop.

        Fed from a series' first row, `info.score` is the causal score at the batch's last row.
        """
        batch = jnp.asarray(batch, state.window.dtype)
        if batch.ndim == 1 and state.window.shape[1] == 1:
            batch = batch[:, None]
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
        return State(learners, window, dissimilarities, rows_missing), info

    @abc.abstractmethod
    def _learn(self, learners: Learners, reference: Array, recent: Array) -> tuple[Learners, Array]:
        """Give d(t) for the mini-batches at t - l and t, and the networks trained on them."""

    def _init_learners(self, key: Array, features: int) -> Learners:
        return tuple(
            init_learner(self._module, self._transformation, network_key, features)
            for network_key in jax.random.split(key, self._networks)
        )

    @property
    def _first_step(self) -> int:
        return self.history + self.batch_size + self.lag

    @property
    def _terms(self) -> int:
        return self.lag // self.batch_size + 1

    @property
    def _module(self) -> nn.Module:
        if self.network is None:
            return MLP(self.hidden, self._output_without_change)
        return self.network

    @property
    def _transformation(self) -> optax.GradientTransformation:
        if self.optimizer is optax.adam and isinstance(self._module, MLP):
            return adam(self.learning_rate)
        return self.optimizer(self.learning_rate) if callable(self.optimizer) else self.optimizer

    def __post_init__(self) -> None:
        for name in ("lag", "batch_size", "history", "epochs"):
            object.__setattr__(self, name, whole_number(name, getattr(self, name)))
        if self.lag % self.batch_size:
            divisor = next(n for n in range(self.batch_size, 0, -1) if self.lag % n == 0)
            raise ValueError(
                f"batch_size={self.batch_size} does not divide lag={self.lag}, which the paper's "
                f"running score needs. Pass batch_size={divisor}, or a lag that is a multiple."
            )
        if not isinstance(self.hidden, tuple | list):
            raise TypeError(f"hidden is {self.hidden!r}. Pass a tuple of widths, such as (100,).")
        widths = tuple(whole_number("Each width in hidden", width) for width in self.hidden)
        object.__setattr__(self, "hidden", widths)
        self._check_traced("learning_rate", 0.0)
        self._check_plug_ins()

    def _check_traced(self, name: str, *bounds: float, allow_low: bool = False) -> None:
        value = getattr(self, name)
        if not isinstance(value, jax.core.Tracer):
            value = value.item() if getattr(value, "shape", None) == () else value
            object.__setattr__(
                self, name, number_between(name, value, *bounds, allow_low=allow_low)
            )

    def _check_plug_ins(self) -> None:
        if self.network is not None and not isinstance(self.network, nn.Module):
            raise TypeError(
                f"network is {self.network!r}. Pass an instance of a flax.linen.Module; "
                "flax.nnx.bridge.to_linen converts an NNX module."
            )
        if self.network is not None and self.hidden != Algorithm.hidden:
            raise ValueError("hidden shapes the default network only. Pass hidden or network.")
        if callable(self.optimizer):
            return
        if not all(callable(getattr(self.optimizer, name, None)) for name in ("init", "update")):
            raise TypeError(
                f"optimizer is {self.optimizer!r}. Pass one from optax, such as optax.sgd."
            )
        if not isinstance(self.learning_rate, float) or self.learning_rate != _DEFAULT_RATE:
            raise ValueError(
                "A finished optimizer has its own rate, so learning_rate would be ignored. "
                "Leave learning_rate out, or pass the function itself, as in optimizer=optax.sgd."
            )

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_node(cls, cls._flatten, cls._unflatten)

    def _flatten(self) -> tuple[list[Any], tuple]:
        settings = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return [settings.pop(name) for name in self._traced], tuple(settings.items())

    @classmethod
    def _unflatten(cls, static: tuple, leaves: Any) -> Self:
        # JAX rebuilds trees around placeholders, which must not go through the checks.
        algorithm = object.__new__(cls)
        vars(algorithm).update(static, **dict(zip(cls._traced, leaves, strict=True)))
        return algorithm


_DEFAULT_RATE = Algorithm.learning_rate
