"""A user's labels as batches for the network, and their loss.

The encoders of single tracks stay as they are. They hold what is common to all series, and
running them once saves most of the time on many channels.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array
from jaxtyping import PyTree

from jaxcpd.segmenter.decoding import probabilities
from jaxcpd.segmenter.inputs import Inputs
from jaxcpd.segmenter.network import Level, joint_pass, pool_tracks
from jaxcpd.segmenter.packing import pack_series
from jaxcpd.segmenter.targets import Targets, cross_entropy, make_targets
from jaxcpd.segmenter.weights import Weights

_OUTPUT_WEIGHTS = np.array([1, 0.2], np.float32)


class PooledBatch(NamedTuple):
    """One batch, with its tracks pooled."""

    levels: list[Level]
    pooled: list[Any]
    targets: Targets


def pooled_batch(
    weights: Weights, inputs: Sequence[Inputs], changes: Sequence[np.ndarray], sizes: np.ndarray
) -> PooledBatch:
    """Each of `inputs` is one series, and `changes` holds its grid points."""
    levels, places = pack_series(inputs, sizes)
    pooled = pool_tracks(weights.params, levels)
    before = joint_pass(weights.params, levels, pooled)
    targets = make_targets(places, sizes[:, 1].tolist(), [(own, own) for own in changes])
    # A change of any size stays what it was to the network, so `left_out` keeps its meaning.
    for true, logits in zip(jax.tree.leaves(targets[:2]), jax.tree.leaves(before), strict=True):
        true[1] = np.maximum(true[1], probabilities(logits[1]))
    return PooledBatch([one._replace(tracks=None, members=None) for one in levels], pooled, targets)


def batch_loss(params: PyTree, batch: PooledBatch) -> Array:
    logits = joint_pass(params, batch.levels, batch.pooled)
    return (cross_entropy(logits, batch.targets)[0] * _OUTPUT_WEIGHTS).sum()
