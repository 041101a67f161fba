"""Algorithm 1: change-point detection by online neural network classification.

The network gives the logit log(f / (1 - f)), so no logarithm here can overflow.
`Algorithm.step` takes the mini-batches (line 4) and keeps the running score (line 6).
"""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcpd.kernel.algorithm import Algorithm, Learners
from jaxcpd.kernel.training import score_then_train


def dissimilarity(reference_logits: Array, recent_logits: Array) -> Array:
    """The paper's D_t(θ), an estimate of the symmetric Kullback-Leibler divergence."""
    return (recent_logits - reference_logits).mean()


def loss(reference_logits: Array, recent_logits: Array) -> Array:
    """The paper's L_t(θ): cross-entropy, with the recent rows as the positive class."""
    # -log(1 - f) is softplus(logit) and -log f is softplus(-logit). One pass does both halves.
    logits = jnp.concatenate([jnp.ravel(reference_logits), jnp.ravel(recent_logits)])
    sizes = np.array([jnp.size(reference_logits), jnp.size(recent_logits)])
    signs, weights = np.repeat([[1, -1], 1 / sizes], sizes, axis=1).astype(logits.dtype)
    return (weights * _softplus(signs * logits)).sum()


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class ONNC(Algorithm):
    """One classifier learns to tell the latest rows from those `lag` rows earlier.

    Settings: `lag`, `batch_size`, `history`, `epochs`, `learning_rate`, `hidden`, `network`,
    `optimizer`, `loss` and `dissimilarity`, as described on the base classes. A custom network
    gives logits.
    """

    def _learn(self, learners: Learners, reference: Array, recent: Array) -> tuple[Learners, Array]:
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


# JAX's own derivative goes through a logarithm that XLA does not vectorise on a CPU.
_softplus = jax.custom_jvp(lambda logits: jax.nn.softplus(logits))
_softplus.defjvps(lambda tangent, _, logits: tangent * jax.nn.sigmoid(logits))
