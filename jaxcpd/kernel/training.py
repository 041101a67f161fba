"""One network with its optimiser, trained on one pair of mini-batches at a time."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import chex
import flax.linen as nn
import jax
import jax.numpy as jnp
import optax
from flax.errors import InvalidRngError
from jaxtyping import Array, Float, PyTree

Scalar: TypeAlias = Float[Array, ""]
Sample: TypeAlias = Float[Array, "rows features"]  # of the paper's combined vectors X(t)
Outputs: TypeAlias = Float[Array, "rows"]  # of a network
PairFunction = Callable[[Outputs, Outputs], Scalar]  # of the reference rows and the recent rows


class Learner(NamedTuple):
    """The paper's θ and what its optimiser remembers."""

    params: PyTree
    optimizer_state: optax.OptState
    collections: PyTree  # a module's other variables, such as batch statistics
    key: Array | None  # only for modules that draw random numbers, such as dropout


def init_learner(
    network: nn.Module, optimizer: optax.GradientTransformation, key: Array, features: int
) -> Learner:
    """Fresh weights, in JAX's default float type."""
    rows = jnp.zeros((2, features))
    outputs, variables = network.init_with_output(key, rows)
    if jnp.shape(outputs) not in ((2,), (2, 1)):
        raise ValueError(
            f"The network must give one number a row, but for 2 rows it gave shape "
            f"{jnp.shape(outputs)}. End it with nn.Dense(1)."
        )
    collections = jax.tree.map(
        lambda leaf: leaf.astype(rows.dtype) if jnp.issubdtype(leaf.dtype, jnp.floating) else leaf,
        dict(variables),
    )
    params = collections.pop("params", {})
    noise_key = jax.random.fold_in(key, 1) if _is_random(network, variables, rows) else None
    return Learner(params, optimizer.init(params), collections, noise_key)


def _is_random(network: nn.Module, variables: PyTree, rows: Sample) -> bool:
    try:
        jax.eval_shape(lambda: network.apply(variables, rows, mutable=True))
    except InvalidRngError:
        return True
    return False


def outputs_on(network: nn.Module, learner: Learner, rows: Sample) -> tuple[Outputs, PyTree]:
    """The network's output for each row, and the module's updated collections."""
    outputs, collections = network.apply(
        {"params": learner.params, **learner.collections},
        rows,
        rngs=learner.key,
        mutable=list(learner.collections),
    )
    return outputs.reshape(len(rows)).astype(rows.dtype), collections


def one_number(name: str, function: PairFunction, outputs: Outputs) -> Scalar:
    """A loss or dissimilarity, from the outputs on the reference rows and then the recent ones."""
    value = jnp.asarray(function(*jnp.split(outputs, 2)), outputs.dtype)
    if value.shape != ():
        raise ValueError(
            f"{name} must give one number, but it gave shape {value.shape}. End it with .mean()."
        )
    return value


def score_then_train(
    network: nn.Module,
    optimizer: optax.GradientTransformation,
    learner: Learner,
    reference: Sample,
    recent: Sample,
    *,
    dissimilarity: PairFunction,
    loss: PairFunction,
    epochs: int,
) -> tuple[Learner, Scalar]:
    """Score the pair with the weights as they are, then train on it `epochs` times."""
    chex.assert_rank(reference, 2)
    chex.assert_equal_shape([reference, recent])
    rows = jnp.concatenate([reference, recent])

    def epoch(learner: Learner, _: None) -> tuple[Learner, Array]:
        def objective(params: PyTree) -> tuple[Array, tuple]:
            outputs, collections = outputs_on(network, learner._replace(params=params), rows)
            value = one_number("loss", loss, outputs)
            return value, (one_number("dissimilarity", dissimilarity, outputs), collections)

        (value, (score, collections)), grads = jax.value_and_grad(objective, has_aux=True)(
            learner.params
        )
        # Line searches and plateau schedules need the extra arguments; others ignore them.
        updates, optimizer_state = optax.with_extra_args_support(optimizer).update(
            grads,
            learner.optimizer_state,
            learner.params,
            value=value,
            grad=grads,
            value_fn=lambda params: objective(params)[0],
        )
        key = None if learner.key is None else jax.random.fold_in(learner.key, 1)
        params = optax.apply_updates(learner.params, updates)
        return Learner(params, optimizer_state, collections, key), score

    # Accelerators would round float32 products to fewer bits, and training amplifies that.
    with jax.default_matmul_precision("highest"):
        if epochs == 1:
            return epoch(learner, None)
        learner, scores = jax.lax.scan(epoch, learner, length=epochs)
    return learner, scores[0]
