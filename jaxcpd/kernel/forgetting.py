"""An optimiser that forgets, so that a network does not carry one change into the next."""

import dataclasses
from typing import Any, NamedTuple

import jax
import optax
from jax import Array


class ForgettingState(NamedTuple):
    """The weights that the network started from."""

    start: optax.Params


def pull_to_start(share: float | Array) -> optax.GradientTransformation:
    """Add to each update `share` of the way back to the first weights."""

    def update(updates: Any, state: Any, params: Any = None) -> tuple[Any, Any]:
        pulled = jax.tree.map(
            lambda step, now, start: step + share * (start - now), updates, params, state.start
        )
        return pulled, state

    return optax.GradientTransformation(ForgettingState, update)


@dataclasses.dataclass(frozen=True)
class ForgetfulAdam:
    """For `optimizer=`: Adam without momentum, pulled back by `share` at each step.

    A class and not a closure, so that equal settings share one compiled program.
    """

    share: float

    def __call__(self, learning_rate: float | Array) -> optax.GradientTransformation:
        return optax.chain(optax.adam(learning_rate, b1=0.0), pull_to_start(self.share))


@dataclasses.dataclass(frozen=True)
class ForgetfulDescent:
    """Like `ForgetfulAdam` for inputs that are already scaled. It keeps no memory of gradients."""

    share: float

    def __call__(self, learning_rate: float | Array) -> optax.GradientTransformation:
        return optax.chain(optax.sgd(learning_rate), pull_to_start(self.share))
