"""Tests of all channels at once, for a change that is too faint in each."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcpd.deciding.constants import Tuning
from jaxcpd.deciding.contrasts import Contrasts
from jaxcpd.deciding.evidence import Evidence
from jaxcpd.deciding.features import levels_and_spreads
from jaxcpd.deciding.filters import computed, product
from jaxcpd.deciding.recurrence import direction_outside
from jaxcpd.deciding.selecting import Bounds
from jaxcpd.deciding.significance import joint_surprise, surprise


def calm_channels(evidence: Evidence, tuning: Tuning) -> Array:
    """Channels with independent rows. Others go together in ways that their moves do not show."""
    dependence = levels_and_spreads(evidence.dependence[-1, :, None], evidence.rising)
    return (dependence < tuning.calm).reshape(2, -1, 1).all(axis=0)


def joint_views(
    evidence: Evidence, found: Contrasts, scores: Array, bounds: Bounds, tuning: Tuning
) -> list[Array]:
    """All levels at once, all spreads at once, and the mixture of both that recurs elsewhere."""
    channels = len(evidence.live)
    scores = levels_and_spreads(scores, evidence.rising)
    leads = jnp.where(found.lead > -np.inf, found.lead, 0)
    leads, live = levels_and_spreads(leads, evidence.rising), evidence.live.sum()
    # A faint trend in many channels adds up too.
    slack = -tuning.joint_slack * jnp.sqrt(live) * (1 + bounds.proven)
    # Nor do the whole series' correlations hold in a stretch that is far louder or quieter.
    louder = jnp.log((found.rough[channels : 2 * channels] + 1e-12) / evidence.rough[:, None])
    scores *= jnp.tile(calm_channels(evidence, tuning) & (jnp.abs(louder) < tuning.louder), (2, 1))
    scores, views = computed(scores), []
    for group in (slice(0, channels), slice(channels, None)):
        alike = evidence.alike[group, group]
        squared = product(alike, alike)
        powers = jnp.maximum(
            jnp.stack([jnp.trace(alike), jnp.trace(squared), (squared * alike).sum()]), 1
        )
        total = (scores[:, group] ** 2).sum(axis=1) * (leads[group].sum(axis=0) > slack)
        views.append(joint_surprise(total, powers) - tuning.joint_cost - 0.7)
    direction = direction_outside(
        evidence.table,
        evidence.white,
        found.even,
        evidence.rising,
        bounds.start,
        bounds.stop,
        evidence.length,
    )
    direction *= leads.sum(axis=0) > 1.5 * slack
    noise = (direction * product(evidence.alike, direction)).sum(axis=0) + 1e-9
    return [*views, surprise((scores * direction).sum(axis=1) ** 2 / noise) - tuning.recurring_cost]
