"""Algorithm 2: change-point detection by online neural network regression.

`Algorithm.step` takes the mini-batches (line 4) and keeps the running score (line 8).
"""

import dataclasses
from functools import partial

from jax import Array

from jaxcpd.kernel.algorithm import Algorithm, Learners
from jaxcpd.kernel.training import Outputs, Sample, Scalar, score_then_train


def dissimilarity(reference_ratios: Outputs, recent_ratios: Outputs) -> Scalar:
    """The paper's D, an estimate of the Pearson divergence."""
    return recent_ratios.mean() - 1


def loss(reference_ratios: Outputs, recent_ratios: Outputs, alpha: float | Scalar) -> Scalar:
    """The paper's L, the RuLSIF loss. It is least at g = p / ((1 - α) q + α p)."""
    return (
        (1 - alpha) / 2 * (reference_ratios**2).mean()
        + alpha / 2 * (recent_ratios**2).mean()
        - recent_ratios.mean()
    )


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class ONNR(Algorithm):
    """Two networks learn the density ratio of the latest and the lagged rows, one each way.

    With the ratios g₁ and g₂, a step first takes d(t) = mean g₁(recent) + mean g₂(reference) - 2.
    It then lowers L = (1 - α)/2 mean g₁(reference)² + α/2 mean g₁(recent)² - mean g₁(recent), and
    the same for g₂ with the mini-batches swapped.

    It has the settings of `ONNC`, and `alpha`, the paper's α, from 0 up to but not including 1.
    A custom network gives the ratio itself. A custom `loss` or `dissimilarity` serves both
    networks, the second with the two mini-batches swapped.
    """

    alpha: float | Array = 0.1

    _traced = ("learning_rate", "alpha")
    _networks = 2
    _output_without_change = 1.0

    def _learn(
        self, learners: Learners, reference: Sample, recent: Sample
    ) -> tuple[Learners, Scalar]:
        learn = partial(
            score_then_train,
            self._module,
            self._transformation,
            dissimilarity=self.dissimilarity or dissimilarity,
            loss=self.loss or partial(loss, alpha=self.alpha),
            epochs=self.epochs,
        )
        forward, forward_score = learn(learners[0], reference, recent)  # lines 5, 9 and 10
        backward, backward_score = learn(learners[1], recent, reference)  # lines 6, 11 and 12
        return (forward, backward), forward_score + backward_score  # line 7

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_traced("alpha", 0.0, 1.0, allow_low=True)
        if self.loss is not None and not self._is_default("alpha"):
            raise ValueError("alpha belongs to the paper's loss only. Pass alpha or loss.")
