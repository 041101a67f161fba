"""The loss of `detect`'s network, and how earlier weights grow to fit it."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from experiments.training.examples import Batch
from jaxcpd.segmenting.banks import WIDE_RATIO, WIDE_RATIO_COUNT
from jaxcpd.segmenting.inputs import GROUPS
from jaxcpd.segmenting.layers import OUTPUTS
from jaxcpd.segmenting.network import UNet, name_at
from jaxcpd.segmenting.online import LAGS
from jaxcpd.segmenting.tapes import Level
from jaxcpd.segmenting.targets import WINDOW_WEIGHT
from jaxcpd.segmenting.tracks import SELF_SCALED

_SERIES_WEIGHT = 2.5
_MARGIN_WEIGHT, _SURE, _MOST_LOG_ODDS = 0.012, 7.0, 35.0
_OUTPUT_WEIGHTS = (1.0, 0.5)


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


def fresh(key: Array, example: Batch) -> Any:
    # Each set of weights is made by a level that uses it, which a batch of short series may lack.
    levels = example.levels + example.levels[-1:] * len(UNet.joint_widths)
    return UNet().init(key, levels[: len(UNet.joint_widths)])["params"]


def loss(params: Any, batch: Batch) -> tuple[Array, Array]:
    """Cross-entropy on a change at each row, in each window of every level, and in each series.

    Beside it comes the first of these alone, for each series.
    """
    logits: Any = UNet().apply({"params": params}, batch.levels)
    outputs, entropy = jnp.array([_OUTPUT_WEIGHTS]), optax.sigmoid_binary_cross_entropy
    rows = (
        entropy(logits.rows, batch.targets.rows)
        .reshape(len(batch.targets.rows), OUTPUTS, -1)
        .sum(axis=2)
    )
    rows *= batch.targets.weights[0]
    total = (rows * outputs).sum()
    for found, true, weights in zip(
        logits.windows, batch.targets.windows, batch.targets.weights, strict=True
    ):
        total += WINDOW_WEIGHT * (entropy(found, true) * weights * outputs).sum()
    for level, found, true, weights in zip(
        batch.levels, logits.windows, batch.targets.windows, batch.targets.weights, strict=True
    ):
        least = _least_log_odds(level)
        shortfall = jax.nn.relu(least - found) * (least > _SURE)
        total += _MARGIN_WEIGHT * (shortfall * true * weights * outputs).sum()
    series = entropy(_best_windows(logits.windows, batch), jnp.nan_to_num(batch.changed))
    total += _SERIES_WEIGHT * (series * ~jnp.isnan(batch.changed)).sum()
    return total, jax.ops.segment_sum(rows[:, 0], batch.owners[0], len(batch.changed))


def _least_log_odds(level: Level) -> Array:
    """What a true change should score, by the greatest z statistic at its cell.

    Cross-entropy stops at odds of about 1,000 to 1. Small false-alarm rates need more, so a hinge
    lifts plain changes above that, in the order of their size.
    """
    tracks = 0.68 * jnp.abs(level.tracks.statistics[:, SELF_SCALED]).max(axis=1)
    joint = jnp.asarray(level.joint.statistics)
    ratios = joint[:, [GROUPS[name].start + WIDE_RATIO for name in ("channels", "waveform")]]
    banks = jnp.sqrt(WIDE_RATIO_COUNT * jax.nn.relu(ratios**2 - 1)).max(axis=1)
    networks = 1.5 * joint[:, GROUPS["online"]][:, : len(LAGS)].max(axis=1)
    z = jnp.maximum(banks, networks).at[level.owner].max(tracks)
    return jnp.minimum(12 * jnp.log1p(z / 8), _MOST_LOG_ODDS)[:, None]


def _best_windows(windows: list[Array], batch: Batch) -> Array:
    """A soft maximum of each series' logits, which is what decides whether it gets any report."""
    logits = jnp.concatenate([level[:, 0] for level in windows])
    logits = jnp.where(jnp.concatenate(batch.targets.weights)[:, 0] > 0, logits, -1e4)
    owned = jnp.concatenate(batch.owners) == jnp.arange(len(batch.changed))[:, None]
    return jax.nn.logsumexp(2 * jnp.where(owned, logits, -1e4), axis=1) / 2 - 0.5
