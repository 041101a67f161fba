"""An optimiser that forgets, so that a network does not carry one change into the next."""

import dataclasses
from collections.abc import Callable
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
class Forgetful:
    """For `optimizer=`: the optimiser that `make` builds, pulled back by `share` at each step.

    A class and not a closure, so that equal settings share one compiled program.
    """

    make: Callable[[Any], optax.GradientTransformation]
    share: float | Array

    def __call__(self, learning_rate: float | Array) -> optax.GradientTransformation:
        return optax.chain(self.make(learning_rate), pull_to_start(self.share))
