"""Changes from one repeating motion to another, in channels whose rows depend on each other.

Random filters read about a cycle of rows, and their bent outputs are averaged over blocks of about
a cycle. A ridge regression then asks how well those means tell the blocks before a cut from those
after it. Everything here counts in blocks.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcpd.deciding.constants import Tuning
from jaxcpd.deciding.filters import (
    HostOrDevice,
    count_up,
    inverse,
    pick,
    product,
    running_totals,
    window,
)
from jaxcpd.deciding.keeping import prune
from jaxcpd.deciding.selecting import Asked, Bounds, Rule, Verdict, select
from jaxcpd.deciding.significance import long_search

GROUPS, FILTERS, TAPS = 16, 8, 9  # a group's filters share a channel and a spacing of taps
SMALLEST_BLOCK = 6
_MERGED = 48  # a longer window is read as this many blocks
_SHORTEST = 2
_OVERLAP = 1 / 6  # the correlation that the taper alone gives neighbouring blocks
_CHUNK_ROWS = 256
_DITHER = 0.02
_NEAR = 12


class Motion(NamedTuple):
    lines: HostOrDevice  # `(channels, room)`, standardised, with gaps bridged
    length: HostOrDevice
    block: HostOrDevice  # rows
    channel: HostOrDevice  # of each group
    spacing: HostOrDevice
    samples: HostOrDevice  # for each filter, a row at whose response it bends
    weights: HostOrDevice  # `(groups, filters, taps)`
    cyclic: HostOrDevice


class Turns(NamedTuple):
    """The changes of waveform, and the candidates that fell short. One entry a slot."""

    row: HostOrDevice
    strength: HostOrDevice
    significant: HostOrDevice
    matters: HostOrDevice
    doubt: HostOrDevice
    groups: HostOrDevice  # `(slots, groups)`: how far each moved
    block: HostOrDevice
    cyclic: HostOrDevice


def slots_for(room: int) -> int:
    return 64 + room // 384


def find_turns(motion: Motion, asked: Asked, constants: Array) -> Turns:
    tuning, bar, count = Tuning(*constants), asked.bar, asked.changes
    tuning = tuning._replace(
        waveform_cost=tuning.waveform_cost + long_search(motion.length, tuning)
    )
    means, blocks = _block_means(motion, tuning)
    totals = running_totals(means)
    spacing = jnp.maximum(
        jnp.clip(blocks // _MERGED, 4, 64), -(-blocks // slots_for(motion.lines.shape[1]))
    )
    spacing = jnp.where(
        count > 0, jnp.minimum(spacing, jnp.maximum(blocks // (2 * count + 1), 2)), spacing
    )
    rows = (1 + count_up(slots_for(motion.lines.shape[1]))) * spacing
    rows = jnp.where(rows <= blocks - _SHORTEST, rows, blocks)

    few = jnp.where(motion.cyclic, 0, tuning.few_blocks)

    def examine(bounds: Bounds) -> Verdict:
        one = jax.vmap(_examine, in_axes=(None, None, None, None, 0, 0, 0), out_axes=-1)
        return one(totals, blocks, few, tuning, *bounds[1:4])

    def size(start: Array, row: Array, stop: Array) -> tuple[Array, Array]:
        first, middle, last = (pick(totals, edge) for edge in (start, row, stop))
        before, after = (jnp.maximum(side, 1)[:, None] for side in (row - start, stop - row))
        gaps = (middle - first) / before - (last - middle) / after
        return (gaps**2 / (1 / before + 1 / after)).sum(axis=1), count < 0

    chosen = select(
        examine, rows, 0 * rows, blocks, Rule(bar, count, _SHORTEST, tuning.shared), tuning, 4
    )
    kept = prune(
        size,
        chosen.slots.row,
        chosen.alive,
        blocks,
        lambda sizes: tuning.waveform_share * sizes.max(),
        chosen.alive.sum() > 1,
    )
    # Block i is centred on row (i + 1) * block, so the cut before it lies half a block earlier.
    row = jnp.round((chosen.details[:, 0] + 0.5) * motion.block).astype(np.int32)
    strength = chosen.slots.strength
    width = jnp.minimum(chosen.slots.row - chosen.slots.start, chosen.slots.stop - chosen.slots.row)
    doubt = motion.block * (1 + 4 * width / jnp.maximum(strength + 4, 4))
    return Turns(
        row, strength, chosen.alive, kept, doubt, chosen.details[:, 1:], motion.block, motion.cyclic
    )


def _block_means(motion: Motion, tuning: Tuning) -> tuple[Array, Array]:
    """Means under a taper two blocks wide, which hardly feel where in a cycle a block starts.

    What they still feel drifts slowly, since a period is no whole number of rows. In a clean wave
    that would pass for a change. Weighting the rows a little at random drowns it.
    """
    room, length, block = motion.lines.shape[1], motion.length, motion.block
    reach = motion.spacing.max() * (TAPS // 2)
    offsets = motion.spacing[:, None] * (np.arange(TAPS, dtype=np.int32) - TAPS // 2)
    flat, origin = motion.lines.ravel(), motion.channel * room

    def responses(rows: Array) -> Array:
        """From `(..., groups)` rows to `(..., groups, filters)`."""
        taps = pick(
            flat, origin[:, None] + jnp.clip(rows, reach, length - 1 - reach)[..., None] + offsets
        )
        return jnp.einsum("ngt,gft->ngf", taps, motion.weights, precision="highest")

    bends = jnp.diagonal(responses(motion.samples.T), axis1=0, axis2=2)
    capacity = room // SMALLEST_BLOCK + 3

    def add_chunk(chunk: Array, sums: Array) -> Array:
        rows = chunk * _CHUNK_ROWS + count_up(_CHUNK_ROWS)
        # The root lets small wiggles count beside large swings.
        outputs = jnp.sqrt(jnp.maximum(responses(jnp.tile(rows[:, None], GROUPS)) - bends, 0))
        outputs = jnp.pad(outputs.reshape(_CHUNK_ROWS, -1), ((0, 0), (0, 1)), constant_values=1)
        mixed = rows.astype(np.uint32) * np.uint32(2654435761)
        mixed = (mixed ^ (mixed >> 15)) * np.uint32(2246822519)
        dither = 1 + _DITHER * 12**0.5 * (
            (mixed ^ (mixed >> 13)).astype(np.float32) / 2.0**32 - 0.5
        )
        weight = dither * ((rows >= reach) & (rows < length - reach))
        rising = jnp.sin(np.pi / 2 * (rows % block + 0.5) / block) ** 2
        first, span = rows[0] // block, _CHUNK_ROWS // SMALLEST_BLOCK + 3
        ahead = count_up(span)[:, None] - (rows // block - first)
        taper = weight * ((ahead == 0) * (1 - rising) + (ahead == 1) * rising)
        part = window(sums, first, span, 0) + product(taper, outputs)
        return lax.dynamic_update_slice_in_dim(sums, part, first, 0)

    empty = jnp.zeros((capacity + _CHUNK_ROWS // SMALLEST_BLOCK, GROUPS * FILTERS + 1))
    sums = lax.fori_loop(0, -(-length // _CHUNK_ROWS), add_chunk, empty)[1:capacity]
    blocks = length // block - 1
    inside = (count_up(len(sums)) < blocks)[:, None]
    means = sums[:, :-1] / (sums[:, -1:] + 1e-6)
    means = (means - (means * inside).sum(axis=0) / blocks) * inside
    return means / (jnp.sqrt((means**2).sum(axis=0) / blocks) + 1e-4), blocks


def _examine(
    totals: Array, blocks: Array, few: Array, tuning: Tuning, start: Array, row: Array, stop: Array
) -> Verdict:
    width, steps = stop - start, count_up(_MERGED + 1)
    used = jnp.minimum(width, _MERGED)
    early = jnp.clip((2 * used * (row - start) + width) // (2 * width), _SHORTEST, used - _SHORTEST)
    later = row + (stop - row) * (jnp.minimum(steps, used) - early) // (used - early)
    edges = jnp.where(steps <= early, start + (row - start) * steps // early, later)
    sizes, sums = jnp.diff(edges).astype(np.float32), jnp.diff(pick(totals, edges), axis=0)
    roots = jnp.sqrt(sizes)
    rest = (sums - sizes[:, None] * sums.sum(axis=0) / width) / jnp.maximum(roots, 1)[:, None]
    noise = (rest**2).sum(axis=0) / used + 1e-4
    products = product(rest / noise, rest.T) / rest.shape[1]
    fit = np.eye(_MERGED, dtype=np.float32) - tuning.ridge * inverse(
        products + tuning.ridge * np.eye(_MERGED, dtype=np.float32)
    )

    # One row for each cut, and a last one for a steady drift.
    drift = (edges[1:] + edges[:-1] - start - stop) / width
    cuts = (steps[:-1] < steps[:-1, None]) - ((edges[:-1] - start) / width)[:, None]
    targets = jnp.concatenate([cuts, drift[None]]) * roots
    targets *= lax.rsqrt((targets**2).sum(axis=1, keepdims=True) + 1e-9)
    fitted = product(targets, fit)
    shares = (fitted * targets).sum(axis=1)
    errors = fitted[early] - shares[early] * targets[early]
    follows = (errors[1:] * errors[:-1]).sum() / ((errors**2).sum() + 1e-9)
    follows = jnp.clip(follows, _OVERLAP * used / width, 0.95)
    worth = (1 + follows) / (1 - follows)
    fair = (shares / (shares + (1 - shares) * worth))[:-1]
    found = _beta_surprise(fair, jnp.trace(fit) / (used - 1), (fit**2).sum() / (used - 1), used)
    before, after = edges[:-1] - start, stop - edges[:-1]
    # A few blocks of noise are far from Gaussian, and resemble each other because they overlap.
    side = jnp.maximum(jnp.minimum(before, after), 1)
    doubted = (
        found[early]
        * (side / (side + jnp.where(few > 0, few, tuning.few_cycles)) - side / (side + few))[early]
    )
    found *= side / (side + few)
    found = found * (shares[:-1] > shares[-1]) - jnp.log(blocks / width) - tuning.waveform_cost
    found = jnp.where(jnp.minimum(before, after) >= _SHORTEST, found, -1e2)
    gap = (sums * (steps[:-1] >= early)[:, None]).sum(axis=0) / (stop - row) - sums.sum(
        axis=0
    ) / width
    groups = (gap**2 / noise).reshape(GROUPS, -1).sum(axis=1)
    exact = _between_blocks(totals, gap / noise, start, row, stop)
    best = jnp.where(
        shares[:-1].max() > shares[early], jnp.where(found > -1e2, shares[:-1], 0).argmax(), early
    )
    details = jnp.concatenate([exact[None], groups])
    here = found[early]
    return Verdict(
        here, here + doubted, here, here, jnp.array(False), found[best], edges[best], details
    )


def _beta_surprise(share: Array, first: Array, second: Array, count: Array) -> Array:
    """Of the share of a random direction that a fit keeps, from its eigenvalues' moments."""
    first = jnp.clip(first, 1e-3, 0.99)
    weight = first * (1 - first) * (count + 1) / (2 * jnp.maximum(second - first**2, 1e-4)) - 1
    high = jnp.clip(share, first, 1 - 1e-6)
    distance = first * jnp.log(first / high) + (1 - first) * jnp.log((1 - first) / (1 - high))
    exponent = jnp.maximum(weight * distance, 0)
    return exponent + jnp.log1p(4 * np.pi * exponent) / 2 + jnp.minimum(share - first, 0)


def _between_blocks(
    totals: Array, direction: Array, start: Array, row: Array, stop: Array
) -> Array:
    """The cut to a fraction of a block: each block nearby is partly early and partly late."""
    near = jnp.clip(
        row + np.arange(-_NEAR, _NEAR + 1, dtype=np.int32),
        (2 * row + start) // 3,
        (2 * row + stop + 2) // 3,
    )
    line = (pick(totals, jnp.concatenate([near, jnp.stack([start, row, stop])])) * direction).sum(
        axis=1
    )
    early, late = (line[-2] - line[-3]) / (row - start), (line[-1] - line[-2]) / (stop - row)
    lateness = (line[:-3] - line[-2] - early * (near - row)) / (late - early + 1e-9)
    best = (lateness - (near - row) / 2).argmin()
    around = jnp.clip(best + np.array([-1, 0, 1]), 0, 2 * _NEAR)
    shares = jnp.clip(jnp.diff(lateness[around]), 0, 1)
    return near[best] - shares[0] + (near[around[2]] - near[best]) * (1 - shares[1])
