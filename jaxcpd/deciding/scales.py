"""One scan of the features at doubling widths: it proposes candidates, and measures dependence."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcpd.deciding.constants import SHORTEST, Tuning
from jaxcpd.deciding.features import Features
from jaxcpd.deciding.filters import computed, count_up, running_mean, window

_ALWAYS_BELIEVED = 8  # rows; at wider scales real changes would pass for dependence
_A_JUMP = 16.0  # times the usual contrast
_STANDARD_ERRORS = 1.5
_LOOSE_WIDTH, _LEAST_FAVOURED = 128, 32


class Scan(NamedTuple):
    candidates: Array  # true at each proposed row
    favoured: Array  # at each clear peak of a wide scale, that width; otherwise 0
    # `(doublings, features)`: the variance of a mean of 1, 2, 4... rows over that of independent
    # rows with the same moves
    dependence: Array


class _Carry(NamedTuple):
    """Entry t of the first three is of the stretch that starts at row t."""

    sums: Array
    noise: Array
    jumps: Array  # 1 if a narrower scale found a jump inside, which is no evidence of dependence
    drift: Array  # a steady rise for each row, which is no dependence
    growing: Array
    pace: Array  # how many times the dependence grew in the last doubling
    jumpy: Array
    scan: Scan


def scan_scales(features: Features, length: Array, wanders: Array, tuning: Tuning) -> Scan:
    """`wanders` says that some channel drifts or cycles, so that all dependence is believed."""
    count, room = features.values.shape
    rows, present = count_up(room), features.present
    noise = running_mean(features.moves**2 / 2, (1, 3, 9, 27))
    noise += 1e-4 * (noise * present).sum(axis=1, keepdims=True) / length + 1e-14
    noise = jnp.where(features.flickering[:, None], features.rough[:, None], noise)
    live = jnp.maximum(present.any(axis=1).sum(), 1)
    loose = jnp.minimum(_LOOSE_WIDTH, length / 8)

    def later(values: Array, shift: Array) -> Array:
        return window(jnp.concatenate([values, values[..., : room // 2]], axis=-1), shift, room)

    def at_width(doubling: Array, carry: _Carry) -> _Carry:
        width = 1 << doubling
        size = width.astype(np.float32)
        sums, noise = later(carry.sums, width), (carry.noise + later(carry.noise, width)) / 2
        weight = lax.rsqrt(2 * size * noise)
        rises = (sums - carry.sums - carry.drift[:, None] * size**2) * weight
        sizes = jnp.abs(rises)
        fits = rows + 2 * width <= length
        clean = (1 - carry.jumps) * (fits & present)
        seen = clean.sum(axis=1)
        drift = (rises * clean).sum(axis=1) / ((weight * clean).sum(axis=1) * size**2 + 1e-9)
        square = (sizes**2 * clean).sum(axis=1) / jnp.maximum(seen, 1)
        usual = np.pi / 2 * ((sizes * clean).sum(axis=1) / jnp.maximum(seen, 1)) ** 2
        usual = jnp.where(features.flickering, square, usual)
        surely = usual * jnp.exp(-_STANDARD_ERRORS * jnp.sqrt(2.5 * size / jnp.maximum(seen, 1e-3)))
        before = carry.scan.dependence[jnp.maximum(doubling - 1, 0)]
        believed = (doubling > 0) & (carry.growing | (width <= _ALWAYS_BELIEVED))
        contrasts = sizes**2
        # Dependence grows ever more slowly with the scale. If it speeds up, and by a few large
        # rises among many small ones, then it is the changes themselves.
        peaked = square / (usual + 1e-20) - 1
        jumpy = carry.jumpy | ((width > 2) & (peaked > tuning.peaked * jnp.sqrt(size / (seen + 1))))
        believed &= ~(
            jumpy & ~wanders & (width > 2) & (surely / before > carry.pace**tuning.speeding)
        )
        dependence = jnp.where(believed, jnp.maximum(surely, before), before)
        a_jump = jnp.where(features.flickering, np.inf, _A_JUMP * jnp.maximum(usual, before))
        jumps = jnp.maximum(carry.jumps, contrasts > a_jump[:, None])

        contrasts = computed(contrasts * ((2 * size >= features.shortest) / dependence)[:, None])
        total, most = computed((contrasts.sum(axis=0), contrasts.max(axis=0)))
        joint = jnp.minimum(jnp.maximum(total - live, 0) ** 2 / (3 * live), total) * (live > 8)
        height = jnp.maximum(most - 2 * jnp.log(live / 3), joint)
        height = jnp.roll(computed(jnp.where(fits, height, 0)), width)
        bar = 1 + tuning.bar_per_halving * jnp.maximum(jnp.log2(loose / size), 0)
        inside = (rows >= SHORTEST) & (rows <= length - SHORTEST)
        taken, favoured = carry.scan.candidates, carry.scan.favoured
        rivals = jnp.where(jnp.stack([taken, favoured > 0]), np.inf, height * inside)
        peaks = _peaks(rivals, jnp.maximum(width // 2, SHORTEST - 1))
        clear = peaks[1] & (height > bar + tuning.favour) & (width >= _LEAST_FAVOURED)
        scan = Scan(
            taken | (peaks[0] & (height > bar)),
            jnp.where(clear, width, favoured),
            carry.scan.dependence.at[doubling].set(dependence),
        )
        return _Carry(
            carry.sums + sums,
            noise,
            jnp.maximum(jumps, later(jumps, 2 * width)),
            carry.drift + drift,
            believed & (dependence > tuning.growth * before),
            dependence / before,
            jumpy,
            scan,
        )

    doublings, zeros = (room // 2).bit_length(), jnp.zeros(count)
    used = jnp.clip(32 - lax.clz(length // 4), 2, doublings - 1)
    empty = Scan(rows < 0, 0 * rows, jnp.ones((doublings, count)))
    first = _Carry(features.values, noise, 0 * noise, zeros, zeros > 0, zeros, zeros > 0, empty)
    scan = lax.fori_loop(0, used, at_width, first).scan
    return scan._replace(dependence=lax.cummax(scan.dependence, axis=0))


def _peaks(heights: Array, reach: Array) -> Array:
    """Higher than all that lies within `reach` before, and as high as all within it after."""
    room = heights.shape[-1]

    def widen(state: tuple[Array, Array]) -> tuple[Array, Array]:
        highest, span = state
        return jnp.maximum(highest, jnp.roll(highest, -span, axis=-1)), 2 * span

    highest, _ = lax.while_loop(lambda state: state[1] < reach, widen, (heights, jnp.int32(1)))
    wide = jnp.concatenate([highest, highest, highest[..., :1]], axis=-1)
    return (heights > window(wide, room - reach, room)) & (heights >= window(wide, 1, room))
