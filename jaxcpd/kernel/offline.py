"""The paper's offline algorithm: one classifier, trained afresh for each pair of windows."""

import dataclasses

import jax
import jax.numpy as jnp
from jax import Array

from jaxcpd.kernel import onnc
from jaxcpd.kernel.checks import whole_number
from jaxcpd.kernel.configuration import Configuration
from jaxcpd.kernel.training import Learner, Sample, Scalar, one_number, outputs_on, score_then_train


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Offline(Configuration):
    """A new classifier learns to tell the latest `lag` rows from the `lag` rows before them.

    It is what Theorem 4 describes, with N = `lag`. The score is ONNC's dissimilarity, taken
    after training and on the rows that were trained on, so it is above zero without a change.

    It has the settings of `ONNC`, but for `batch_size`: an epoch is one step on both whole
    windows. `stride` is the number of rows from one pair of windows to the next.
    """

    stride: int = 10
    epochs: int = 20
    learning_rate: float | Array = 0.02
    hidden: tuple[int, ...] | None = (16,)

    def _fit(self, learner: Learner, reference: Sample, recent: Sample) -> Learner:
        """Approach the paper's minimum over θ of the windows' total loss."""
        loss = self.loss or onnc.loss
        return score_then_train(
            self._module,
            self._transformation,
            learner,
            reference,
            recent,
            dissimilarity=loss,  # the score before training is of no use here
            loss=loss,
            epochs=self.epochs,
        )[0]

    def _score(self, learner: Learner, reference: Sample, recent: Sample) -> Scalar:
        """The paper's d̄ for these weights."""
        with jax.default_matmul_precision("highest"):
            outputs, _ = outputs_on(self._module, learner, jnp.concatenate([reference, recent]))
        return one_number("dissimilarity", self.dissimilarity or onnc.dissimilarity, outputs)

    @property
    def _first_step(self) -> int:
        return self.history - 1 + 2 * self.lag

    @property
    def _peak_delay(self) -> int:
        return self.stride // 2  # a value is held until the next

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "stride", whole_number("stride", self.stride))
        if self.stride > self.lag:
            raise ValueError(
                f"stride={self.stride} is longer than lag={self.lag}, so a change could fall "
                "between two pairs of windows. Pass a stride of about a tenth of the lag."
            )
