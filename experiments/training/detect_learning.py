"""The loss of `detect`'s network, and how earlier weights grow to fit it."""

import itertools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from experiments.training.examples import Batch
from jaxcpd.segmenter.banks import WIDE_RATIO, WIDE_RATIO_COUNT
from jaxcpd.segmenter.inputs import GROUPS, JOINT_INPUTS, JOINT_ROW_INPUTS
from jaxcpd.segmenter.layers import GAP, OUTPUTS
from jaxcpd.segmenter.network import Level, name_at, unet
from jaxcpd.segmenter.online import LAGS
from jaxcpd.segmenter.pyramid import CELL
from jaxcpd.segmenter.targets import cross_entropy
from jaxcpd.segmenter.tracks import CELL_INPUTS, ROW_INPUTS, SELF_SCALED

# For each set of weights, the width of a cell and that of its hidden layer. The two lowest levels
# hold most of the cells and need the least room. The last set serves every level above it too.
_TRACK_WIDTHS = (24, 24), (40, 24), *[(40, 40)] * 3
_JOINT_WIDTHS = (32, 32), (64, 32), *[(64, 64)] * 3
_SMALL = 0.1  # the variance of first weights that should start near 0, against the others'
_SERIES_WEIGHT = 2.5
_MARGIN_WEIGHT, _SURE, _MOST_LOG_ODDS = 0.012, 7.0, 35.0
_OUTPUT_WEIGHTS = np.array([1, 0.5], np.float32)


def grown(params: dict[str, Any], example: Batch) -> dict[str, Any]:
    """Earlier weights, laid out for today's network: the same function of the old inputs.

    A level that had no set of its own gets a copy of the one it shared. A cell's new statistics,
    which come last, get weights of 0. An input whose meaning has changed must be learned again.
    """
    wanted, found = jax.eval_shape(fresh, jax.random.key(0), example), {}
    for name, shapes in wanted.items():
        part, _, level = name.partition("_")
        own = jax.tree.map(np.asarray, params[name_at(part, int(level), params) if level else name])
        if part in ("tracks", "joint"):
            kernel = own["Dense_0"]["kernel"]
            added = max(shapes["Dense_0"]["kernel"].shape[0] - len(kernel), 0)
            own["Dense_0"]["kernel"] = np.pad(kernel, ((0, added), (0, 0)))
        if jax.tree.map(np.shape, own) != jax.tree.map(np.shape, shapes):
            raise ValueError(f"its {name} has other widths than the network's")
        found[name] = own
    return found


def fresh(key: Array, _: Batch) -> Any:
    """Random weights, as `segmenting.layers` reads them."""
    keys = (jax.random.fold_in(key, number) for number in itertools.count())

    def dense(inputs: int, outputs: int, variance: float = 1) -> dict[str, Array]:
        kernel = jax.random.normal(next(keys), (inputs, outputs)) * (variance / inputs) ** 0.5
        return {"kernel": kernel, "bias": jnp.zeros(outputs)}

    def block(width: int, hidden: int, reach: int) -> dict[str, Any]:
        convolution = dense((2 * reach + 1) * width, hidden)
        return {"Block_0": {"Dense_0": dense(hidden, width, _SMALL), "Dense_1": convolution}}

    params, halves = {}, (CELL * ROW_INPUTS, CELL * JOINT_ROW_INPUTS)
    for level, (track, joint) in enumerate(zip(_TRACK_WIDTHS, _JOINT_WIDTHS, strict=True)):
        inputs = halves[0] + CELL_INPUTS, halves[1] + 2 * track[0] + JOINT_INPUTS
        params[f"tracks_{level}"] = block(*track, 1) | {"Dense_0": dense(inputs[0], track[0])}
        params[f"joint_{level}"] = block(*joint, 1) | {"Dense_0": dense(inputs[1], joint[0])}
        decoder = block(*joint, GAP) | {"Dense_0": dense(joint[0], OUTPUTS, _SMALL)}
        messages = {"Dense_1": dense(joint[0], halves[1])} if level else {}
        params[f"decoder_{level}"], halves = decoder | messages, (2 * track[0], 2 * joint[0])
    width = _JOINT_WIDTHS[0][0]
    params["head"] = {
        "Dense_0": dense(width + 2 * _TRACK_WIDTHS[0][0] + CELL * JOINT_ROW_INPUTS, width),
        "Dense_1": dense(width, OUTPUTS * CELL, _SMALL),
        "Dense_2": dense(width, JOINT_ROW_INPUTS - 1, _SMALL),
    }
    return params


def loss(params: Any, batch: Batch) -> tuple[Array, Array]:
    """Cross-entropy on a change at each row, in each window of every level, and in each series.

    Beside it comes the first of these alone, for each series.
    """
    logits, entropy = unet(params, batch.levels), optax.sigmoid_binary_cross_entropy
    by_output, rows = cross_entropy(logits, batch.targets)
    for level, found, true, weights in zip(
        batch.levels, logits.windows, batch.targets.windows, batch.targets.weights, strict=True
    ):
        least = _least_log_odds(level)
        shortfall = jax.nn.relu(least - found) * (least > _SURE)
        by_output += _MARGIN_WEIGHT * (shortfall * true * weights).sum(axis=(1, 2))
    total = (by_output * _OUTPUT_WEIGHTS).sum()
    series = entropy(_best_windows(logits.windows, batch), jnp.nan_to_num(batch.changed))
    total += _SERIES_WEIGHT * (series * ~jnp.isnan(batch.changed)).sum()
    return total, jax.ops.segment_sum(rows[0], batch.owners[0], len(batch.changed))


def _least_log_odds(level: Level) -> Array:
    """What a true change should score, by the greatest z statistic at its cell.

    Cross-entropy stops at odds of about 1,000 to 1. Small false-alarm rates need more, so a hinge
    lifts plain changes above that, in the order of their size.
    """
    tracks = 0.68 * jnp.abs(level.tracks.statistics[np.array(SELF_SCALED), 0]).max(axis=0)
    joint = jnp.asarray(level.joint.statistics)[:, 0]
    ratios = joint[np.array([GROUPS[name].start + WIDE_RATIO for name in ("channels", "waveform")])]
    banks = jnp.sqrt(WIDE_RATIO_COUNT * jax.nn.relu(ratios**2 - 1)).max(axis=0)
    networks = 1.5 * joint[GROUPS["online"]][: len(LAGS)].max(axis=0)
    z = jnp.maximum(jnp.maximum(banks, networks), tracks[level.members].max(axis=0))
    return jnp.minimum(12 * jnp.log1p(z / 8), _MOST_LOG_ODDS)


def _best_windows(windows: list[Array], batch: Batch) -> Array:
    """A soft maximum of each series' logits, which is what decides whether it gets any report."""
    logits = jnp.concatenate([level[0, 0] for level in windows])
    logits = jnp.where(jnp.concatenate(batch.targets.weights) > 0, logits, -1e4)
    owned = jnp.concatenate(batch.owners) == jnp.arange(len(batch.changed))[:, None]
    return jax.nn.logsumexp(2 * jnp.where(owned, logits, -1e4), axis=1) / 2 - 0.5
