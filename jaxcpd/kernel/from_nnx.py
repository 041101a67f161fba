"""Lets an NNX module stand where the algorithms call a linen one.

flax's own bridge takes a class and its arguments. A caller has an instance, weights and all.
"""

import hashlib
import sys
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array


def as_linen(network: Any) -> nn.Module:
    """A linen module as it is, and an NNX module as a copy that later edits do not reach."""
    if isinstance(network, nn.Module):
        return network
    nnx = sys.modules.get("flax.nnx")  # slow to import, and loaded if the caller has used it
    if nnx and isinstance(network, nnx.Module):
        return FromNNX(_Snapshot(network))
    raise TypeError(
        f"network is {network!r}. Pass an instance of a flax.linen.Module or of a flax.nnx.Module."
    )


class _Snapshot:
    """An NNX module's structure and values. Equal ones share a compiled program."""

    def __init__(self, module: Any) -> None:
        from flax import nnx

        self.name = type(module).__name__
        self.graph, self.params, self.others = _split(nnx.clone(module))
        leaves = jax.tree.leaves([self.params, self.others])
        if any(isinstance(leaf, jax.core.Tracer) for leaf in leaves):
            raise TypeError(
                "The NNX network holds traced values, and a configuration keeps a fixed copy of "
                "it. Build the network and the algorithm outside jit, vmap and grad."
            )
        self._digest = hashlib.sha256(b"".join(map(_as_bytes, leaves))).digest()

    def __eq__(self, other: Any) -> bool:
        same_values = isinstance(other, _Snapshot) and self._digest == other._digest
        return same_values and self.graph == other.graph

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        return self.name


class FromNNX(nn.Module):
    """Starts from the NNX module's own weights, whatever the key."""

    snapshot: _Snapshot

    @nn.compact
    def __call__(self, rows: Array) -> Array:
        from flax import nnx

        first = self.snapshot
        params = self.param("leaves", lambda _: _leaves(first.params))
        others = self.variable("nnx", "leaves", _leaves, first.others)
        states = (
            jax.tree.unflatten(jax.tree.structure(state), leaves)
            for state, leaves in ((first.params, params), (first.others, others.value))
        )
        module = nnx.merge(first.graph, *states)
        outputs = module(rows)
        if not self.is_initializing():  # batch statistics, and the counters of random streams
            updated = _leaves(_split(module)[2])
            others.value = [
                new if new.dtype == old.dtype else new.astype(old.dtype)
                for new, old in zip(updated, others.value, strict=True)
            ]
        return outputs


def _split(module: Any) -> Any:
    """The structure, the trained variables, and all the others."""
    from flax import nnx

    return nnx.split(module, nnx.Param, ...)


def _leaves(state: Any) -> list[Array]:
    return list(map(jnp.asarray, jax.tree.leaves(state)))


def _as_bytes(leaf: Any) -> bytes:
    is_key = isinstance(leaf, Array) and jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key)
    values = np.asarray(jax.random.key_data(leaf) if is_key else leaf)
    return repr((values.shape, values.dtype)).encode() + values.tobytes()
