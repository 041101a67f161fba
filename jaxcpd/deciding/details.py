"""What a test says of a change besides its strength: its kind, its channels and its shifts."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcpd.deciding import constants
from jaxcpd.deciding.contrasts import Contrasts
from jaxcpd.deciding.evidence import Evidence, by_feature
from jaxcpd.deciding.features import levels_and_spreads, pairs_of


class Details(NamedTuple):
    """What a test leaves for placing and reporting. The last three have an entry a channel."""

    kind: Array
    lead: Array  # the channel with the most evidence
    single: Array  # 1 if that channel alone gave the evidence
    contrast: Array
    slope: Array
    contrasts: Array
    shifts: Array  # in the level, slope or spread, as `kind` says
    bases: Array  # what each shift starts from

    @classmethod
    def unpack(cls, packed: Array) -> "Details":
        """From `(..., details)`."""
        return cls(*jnp.moveaxis(packed[..., :5], -1, 0), *jnp.split(packed[..., 5:], 3, axis=-1))


def describe(
    evidence: Evidence,
    found: Contrasts,
    value: Array,
    shift: Array,
    account: Array,
    lead: Array,
    view: Array,
    best: Array,
    later: Array,
    careful: Array,
) -> Array:
    channels, rising = len(evidence.live), evidence.rising[:, None]
    first, level, spread = (slice(group * channels, (group + 1) * channels) for group in range(3))
    ones, others = pairs_of(channels)
    owners = np.concatenate([np.tile(np.arange(channels), 3), ones]).astype(np.int32)
    kinds = by_feature(
        evidence,
        jnp.where(evidence.rising, constants.SLOPE, constants.LEVEL),
        constants.LEVEL,
        constants.SPREAD,
        constants.CORRELATION,
    )
    kinds = jnp.where(account == 2, constants.SLOPE, kinds[:, None])
    is_lead = np.arange(len(owners))[:, None] == lead
    energies = (
        (levels_and_spreads(careful, evidence.rising) ** 2).reshape(2, channels, -1).sum(axis=1)
    )
    jointly = jnp.where(energies[0] >= energies[1], constants.LEVEL, constants.SPREAD)
    kind = jnp.where(
        view == 0, (kinds * is_lead).sum(axis=0), jnp.where(view == 1, constants.SHAPE, jointly)
    )
    members = owners == np.arange(channels)[:, None]
    members[others, 3 * channels + np.arange(len(others))] = True
    each = (
        (value * members[..., None]).max(axis=1)
        if len(ones)
        else value.reshape(3, channels, -1).max(axis=0)
    )
    turn = jnp.where(
        rising & (value[first] > value[level]),
        found.shifts[0, first] * later,
        found.shifts[2, level],
    )
    jump = jnp.where(found.flat[level], found.shifts[0, level], found.shifts[1, level])
    # The spread feature is a mean deviation.
    deviation = np.sqrt(np.pi / 2)
    shifts = jnp.where(
        kind == constants.SLOPE,
        turn,
        jnp.where(kind == constants.SPREAD, deviation * shift[spread], jump),
    )
    bases = jnp.where(
        kind == constants.SPREAD, deviation * found.before[spread], found.before[level]
    )
    owner = (owners[:, None] * is_lead).sum(axis=0)
    sloped = (
        found.slope[level]
        - found.shifts[1, level]
        * 6
        * found.rows[:, level].prod(axis=0)
        / jnp.maximum(found.rows[:, level].sum(axis=0), 1) ** 3
    ) * ~found.flat[level]
    slope = (sloped * (np.arange(channels)[:, None] == owner)).sum(axis=0)
    contrast = jnp.where(view == 0, (value * is_lead).sum(axis=0), 2 * best)
    heads = jnp.stack([kind, owner, view == 0, contrast, slope]).astype(np.float32)
    return jnp.concatenate([heads, each, shifts, bases])
