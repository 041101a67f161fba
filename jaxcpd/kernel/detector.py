"""The paper's score with a threshold: an alarm, and then a fresh start."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float

from jaxcpd.kernel.algorithm import Algorithm, ScaledState


class DetectorState(NamedTuple):
    running: ScaledState  # the algorithm's state
    fresh: ScaledState  # and the one that it starts again from


class DetectorInfo(NamedTuple):
    """For each row of the batch. The score is known at its last row, and held until the next."""

    alarm: Bool[Array, "batch"]
    score: Float[Array, "batch"]


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Detector:
    """What `calibrate` gives. It has the pure `init` and `step` of `Watcher`.

    After an alarm the networks, the window and the scaling start again, so the new segment becomes
    the normal one. No alarm can come in the first `lag + batch_size` rows from a start.
    """

    algorithm: Algorithm
    threshold: float

    @property
    def batch_size(self) -> int:
        return self.algorithm.batch_size

    def init(self, key: Array, channels: int) -> DetectorState:
        """The state before the first row of a stream with this many channels."""
        state = self.algorithm.init(key, channels)
        return DetectorState(state, state)

    def step(self, state: DetectorState, batch: ArrayLike) -> tuple[DetectorState, DetectorInfo]:
        """Take `(batch_size, channels)` rows in any units. NaN and infinities are missing."""
        return _step(self, state, *self.algorithm._parts(state.running, batch))


@jax.jit
def _step(
    detector: Detector, state: DetectorState, high: Array, low: Array
) -> tuple[DetectorState, DetectorInfo]:
    algorithm, last = detector.algorithm, jnp.arange(len(high)) == len(high) - 1
    running, info = algorithm._step(state.running, high, low)
    # Training diverges only on rows that are far from all that came before.
    alarm = info.ready & ~(jnp.isfinite(info.score) & (info.score <= detector.threshold))
    scores = jnp.where(last, info.score, state.running.dissimilarities.sum() / algorithm.lag)
    running = jax.lax.cond(alarm, lambda: state.fresh, lambda: running)
    return DetectorState(running, state.fresh), DetectorInfo(alarm & last, scores)
