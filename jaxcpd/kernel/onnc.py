"""Algorithm 1: change-point detection by online neural network classification.

The network gives the logit log(f / (1 - f)), so no logarithm here can overflow.
`Algorithm.step` takes the mini-batches (line 4) and keeps the running score (line 6).
"""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np

from jaxcpd.kernel.algorithm import Algorithm, Learners
from jaxcpd.kernel.training import Outputs, Sample, Scalar, score_then_train


def dissimilarity(reference: Outputs, recent: Outputs) -> Scalar:
    """The paper's D_t(θ), an estimate of the symmetric Kullback-Leibler divergence."""
    return (recent - reference).mean()


def loss(reference: Outputs, recent: Outputs) -> Scalar:
    """The paper's L_t(θ): cross-entropy, with the recent rows as the positive class."""
    # -log(1 - f) is softplus(logit), and -log f is softplus(-logit). One pass does both halves.
    logits = jnp.concatenate([jnp.ravel(reference), jnp.ravel(recent)])
    sizes = np.array([jnp.size(reference), jnp.size(recent)])
    signs, weights = np.repeat([[1, -1], 1 / sizes], sizes, axis=1).astype(logits.dtype)
    return (weights * _softplus(signs * logits)).sum()


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class ONNC(Algorithm):
    """One classifier learns to tell the latest rows from those `lag` rows earlier.

    With the network's logit z, each step first takes d(t) = mean z(recent) - mean z(reference),
    and then lowers L = mean softplus(z(reference)) + mean softplus(-z(recent)). The score d̄(t) is
    the sum of the last `lag / batch_size + 1` values of d(t), divided by `lag`.

    All settings are keywords. A custom network gives logits.
    """

    def _learn(
        self, learners: Learners, reference: Sample, recent: Sample
    ) -> tuple[Learners, Scalar]:
        learner, score = score_then_train(
            self._module,
            self._transformation,
            learners[0],
            reference,
            recent,
            dissimilarity=self.dissimilarity or dissimilarity,  # line 5
            loss=self.loss or loss,  # lines 7 and 8
            epochs=self.epochs,
        )
        return (learner,), score


# JAX's own derivative goes through a logarithm that XLA does not vectorise on a CPU. This form is
# used on every device, and has no switch: training amplifies the other's rounding past 1%.
_softplus = jax.custom_jvp(lambda logits: jax.nn.softplus(logits))
_softplus.defjvps(lambda tangent, _, logits: tangent * jax.nn.sigmoid(logits))
