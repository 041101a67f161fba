"""Tests candidates: the networks' scores and the features' contrasts each pay for their chance."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcpd.deciding import constants
from jaxcpd.deciding.constants import SHORTEST, Tuning
from jaxcpd.deciding.contrasts import Contrasts, contrasts
from jaxcpd.deciding.details import describe
from jaxcpd.deciding.evidence import Evidence, by_feature
from jaxcpd.deciding.features import levels_and_spreads
from jaxcpd.deciding.filters import computed
from jaxcpd.deciding.joint import calm_channels, joint_views
from jaxcpd.deciding.networks import network_surprise
from jaxcpd.deciding.selecting import Bounds, Verdict
from jaxcpd.deciding.significance import strengths, surprise
from jaxcpd.deciding.tables import counts_and_totals

_IS_STEP = np.array([True, False, False])[:, None, None]  # among the three accounts
_TRIALS = 10  # rows a side at which a candidate may do better
_CLEAR = 9.0  # a surprise that is seldom chance, so that its test alone guides a move
_BENT = 15.0  # the contrast at which a corner is worth looking for


def examine(evidence: Evidence, tuning: Tuning, bounds: Bounds) -> Verdict:
    start, row, stop = bounds[1:4]
    channels, rising = len(evidence.live), evidence.rising
    skew = by_feature(evidence, 0.0, 0.0, tuning.skew, 0.0)
    found = computed(
        contrasts(
            evidence.table,
            evidence.dependence,
            skew,
            evidence.least,
            bounds,
            evidence.length,
            evidence.trends,
            tuning,
        )
    )
    costs = _costs(evidence, tuning)
    accounts = computed(_allowed(found, evidence, start, row, stop))
    account = (accounts - 2 * costs[1][..., None]).argmax(axis=0)
    value, shift = (
        jnp.take_along_axis(each, account[None], axis=0)[0] for each in (accounts, found.shifts)
    )
    paid = costs[0][:, None] + jnp.take_along_axis(costs[1][..., None], account[None], axis=0)[0]

    # Entry 0 is the careful test at the row. The rest are quick ones, at the row and around it.
    rows = computed(_trial_rows(start, row, stop))
    quick, plain = computed(_quick_scores(evidence, found, start, rows, stop))
    net = computed(value - 2 * paid)
    lead, top = net.argmax(axis=0), net.max(axis=0)
    guides = (net >= top / 2) | (top < 2 * _CLEAR - 6)
    around = computed(jnp.where(guides, quick - 2 * costs[0][:, None], -1e3)).max(axis=1)
    lead_cost = jnp.take_along_axis(paid, lead[None], axis=0)[0]
    single = surprise(jnp.concatenate([top[None], around]) + 2 * lead_cost) - lead_cost
    learned = network_surprise(evidence.learned, start, rows, stop) - tuning.network_cost
    views = [single, jnp.concatenate([learned[:1], learned])]
    if channels > 1:
        joint = joint_views(evidence, found, plain, bounds, tuning)
        side = jnp.minimum(rows - start, stop - rows)
        joint = [jnp.minimum(view, view * side / (side + tuning.few_rows)) for view in joint]
        views += [jnp.concatenate([view[:1], view]) for view in joint]
    surprises = computed(jnp.stack(computed(views)))
    best = surprises[:, 0].max(axis=0)
    simple = jnp.delete(surprises[:, 0], 1, axis=0)
    # The networks also see what a simple test sees, and the simple test says more about it.
    by_network = (simple.max(axis=0) < jnp.minimum(best, _CLEAR + 3)) & (
        simple.max(axis=0) < 0.7 * best
    )
    view = jnp.where(by_network, 1, surprises[:, 0].at[1].set(-np.inf).argmax(axis=0))

    guiding = (np.arange(len(views))[:, None] == view) | (best < _CLEAR)
    profile = jnp.where(guiding[:, None], surprises[:, 1:], -np.inf).max(axis=0)
    target = jnp.take_along_axis(rows, profile.argmax(axis=0)[None], axis=0)[0]
    hoped = jnp.where(best < _CLEAR, profile.max(axis=0), best + profile.max(axis=0) - profile[0])
    lead_account = jnp.take_along_axis(account, lead[None], axis=0)[0]
    turning = (view == 0) & (lead_account == 2)
    bends = found.bend[channels : 2 * channels]
    bends *= (
        jnp.minimum(row - start, stop - row) >= evidence.shortest[2 * channels : 3 * channels, None]
    )
    crossing = jnp.take_along_axis(
        found.crossing[channels : 2 * channels], bends.argmax(axis=0)[None], axis=0
    )[0]
    to_corner = turning | (bends.max(axis=0) > jnp.maximum(_BENT, 2 * best))
    corner = row + jnp.round(jnp.clip(crossing, (start - row) / 2, (stop - row) / 2)).astype(
        np.int32
    )
    target = jnp.where(to_corner, corner, target)
    hoped = jnp.where(to_corner, jnp.maximum(best, _CLEAR + 3), hoped)
    small = to_corner & (jnp.abs(target - row) * 50 < jnp.minimum(row - start, stop - row))
    target = jnp.where(small, row, target)
    (strength, hope), (alone, _) = strengths(
        jnp.stack([best, hoped]),
        start[None],
        jnp.stack([row, target]),
        stop[None],
        evidence.length,
        tuning,
    )
    details = describe(
        evidence, found, value, shift, account, lead, view, best, (stop - row), plain[0]
    )
    sharp = jnp.maximum(
        best,
        (found.sharp * ((accounts > 0) | _IS_STEP) / 2 - costs[0][:, None]).max(axis=(0, 1)),
    )
    faint = (
        (levels_and_spreads(found.lead, rising) > -np.inf).all(axis=0)
        & (channels > 1)
        & (calm_channels(evidence, tuning).mean() > 0.75)
    )
    promise = (found.promise * (accounts[0] > 0) / 2 - costs[0][:, None]).max(axis=0)
    return Verdict(
        strength,
        alone,
        sharp,
        jnp.maximum(promise, best),
        faint,
        jnp.where(target == row, strength, hope),
        target,
        details,
    )


def _costs(evidence: Evidence, tuning: Tuning) -> tuple[Array, Array]:
    """The surprise that each feature pays, and that each account of it pays on top."""
    live = evidence.live.sum()
    several = jnp.log(live) + 0.7 * (live > 1) + tuning.seasonal_cost * (evidence.season > 0)
    first = jnp.where(evidence.rising, tuning.slope_cost, tuning.level_cost)
    pair = tuning.correlation_cost + jnp.log(jnp.maximum(live * (live - 1) / 2, 1))
    costs = by_feature(
        evidence,
        first + several,
        tuning.level_cost + several + tuning.drifting_cost * evidence.rising,
        tuning.spread_cost + several,
        pair,
    )
    return costs, jnp.broadcast_to(jnp.array([0, 1, 1], np.float32)[:, None], (3, len(costs)))


def _allowed(found: Contrasts, evidence: Evidence, start: Array, row: Array, stop: Array) -> Array:
    """The contrasts, with 0 for the accounts that make no sense for a feature."""
    channels = len(evidence.live)
    ranks = by_feature(evidence, ~evidence.rising, False, False, False)[:, None]
    levels = by_feature(evidence, False, True, False, False)[:, None]
    # Ranks bend a trend, so they count only where the values have none.
    no_trend = jnp.roll(found.flat, -channels, axis=0)
    allowed = jnp.stack(jnp.broadcast_arrays(~ranks | no_trend, ~ranks, levels))
    side = jnp.minimum(row - start, stop - row)
    enough = (side >= evidence.shortest[:, None]) & (found.rows.min(axis=0) >= SHORTEST)
    long = np.array([0, 6, 6])[:, None, None] <= found.rows.min(axis=0)
    louder = jnp.where(side < evidence.season[:, None] / 2, evidence.uneven[:, None], 1)
    values = found.values * (allowed & long)
    # A few low rows in a row are rare in ranks, but no change unless the values stand out too.
    most = jnp.where(
        ranks & (side < constants.BRIEF), 1.1 * jnp.roll(found.sharp[0], -channels, axis=0), np.inf
    )
    # And the bursts of skewed, dependent noise stand out in the values alone.
    bursty = by_feature(evidence, False, evidence.persistent & ~evidence.rising, False, False)[
        :, None
    ]
    most = jnp.where(bursty, 1.3 * jnp.roll(found.values[0], channels, axis=0), most)
    steps = jnp.maximum(jnp.minimum(values[0], most), found.excursion * levels)
    return (
        jnp.where(_IS_STEP, steps, values)
        / by_feature(evidence, louder, louder, 1.0, 1.0, len(row))
        * enough
    )


def _trial_rows(start: Array, row: Array, stop: Array) -> Array:
    """The row itself, then rows to either side, ever further apart."""
    steps = np.arange(1, _TRIALS + 1, dtype=np.float32)[:, None]
    reach = jnp.maximum(jnp.stack([row - start, stop - row]) - SHORTEST, 0)[:, None] * 1.0
    far = jnp.minimum(reach * (steps / (_TRIALS + 0.3)) ** 2.5, steps * reach ** (steps / _TRIALS))
    offsets = jnp.minimum(jnp.maximum(far, steps), reach).astype(np.int32)
    return jnp.concatenate([row[None], row - offsets[0], row + offsets[1]])


def _quick_scores(
    evidence: Evidence, found: Contrasts, start: Array, rows: Array, stop: Array
) -> tuple[Array, Array]:
    """The contrast at each of `rows`, by the careful test's noise; and plainer signed roots."""
    early, total = counts_and_totals(evidence.table, start[None], rows)
    count = jnp.maximum(found.rows.sum(axis=0), 1)
    share = early / count
    weight = jnp.maximum(count * share * (1 - share), 0.5)
    gap = early * found.mean - total
    enough = jnp.minimum(rows - start, stop - rows)[:, None] >= evidence.shortest[:, None]
    plain = jnp.sign(gap) * jnp.sqrt(
        jnp.maximum(count - 3, 0) * _near_log1p(gap**2 / (weight * found.even * count))
    )
    plain *= enough & (found.lead > -np.inf) & (jnp.minimum(early, count - early) >= SHORTEST)
    # Where one line fits better than the step, only the step's excess over that line counts.
    rise = found.slope * (stop - start)
    sloped = gap**2 / weight < rise**2 * count / 12
    gap -= sloped * weight * rise / 2
    weight *= 1 - 3 * sloped * share * (1 - share)
    values = found.freedom * _near_log1p(gap**2 / (weight * found.variance * found.freedom))
    ranks = by_feature(evidence, ~evidence.rising, False, False, False)[:, None]
    return values * (enough & ~(ranks & sloped)), plain


def _near_log1p(values: Array) -> Array:
    """Within 2% up to 1, and always rising, at a fraction of the cost."""
    return values * lax.rsqrt(1 + values)
