"""How far each feature differs across a cut, allowing for trends, dependence and heavy tails.

Arrays end in `(features, candidates)`. Each side of the cut is read as a few blocks, and three
accounts of their means are fitted: a step, a step on a trend, and a corner.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcpd.deciding.constants import BRIEF, Tuning
from jaxcpd.deciding.filters import computed
from jaxcpd.deciding.selecting import Bounds
from jaxcpd.deciding.tables import Sums, between

_BLOCKS = 8  # a side, after its first row
_OUTER_BLOCKS = 3  # of each segment beyond the window
_MANY_FEATURES = 12  # from which a matrix product is the faster way to sum over blocks
_AROUND = 32  # rows beyond the window, for the noise there
_STEP, _CORNER, _MEANS = -3, -2, -1  # the last columns of the regression


class Contrasts(NamedTuple):
    """The first three have a leading axis: the step, the step on a trend, and the corner."""

    values: Array  # chi-squared if there is no change, and 0 where a smooth curve fits better
    sharp: Array  # the same, if the rows were independent
    promise: Array  # of the step, if they were only as dependent as those of the whole series
    excursion: Array
    shifts: Array  # the jump; or the turn, as the gap that it opens over the later side
    flat: Array  # no trend fits better than the step
    rows: Array  # on each side
    mean: Array
    before: Array  # the mean of the earlier side
    slope: Array  # of one line through the window, for each row
    variance: Array  # of a mean, times its rows: a hopeful guess, for a cut that may be misplaced
    freedom: Array
    even: Array  # the same with no caution, which would add up over many channels
    rough: Array  # the variance of independent rows that move as these do
    lead: Array  # the contrast by which the step fits better than a line; -inf if a trend is plain
    bend: Array  # the contrast of two slopes, one a side, against one
    crossing: Array  # rows from the cut to where the lines of the two sides meet


def contrasts(
    table: Array,
    dependence: Array,
    skew: Array,
    least: Array,
    bounds: Bounds,
    length: Array,
    trends: Array,
    tuning: Tuning,
) -> Contrasts:
    start, row, stop = bounds[1:4]
    edges = _block_edges(start, row, stop)
    parts = np.arange(_OUTER_BLOCKS + 1, dtype=np.int32)[:, None]
    wide_edges = jnp.concatenate(
        [
            jnp.maximum(start - _AROUND, 0)[None],
            (bounds.earlier + (start - bounds.earlier) * parts // _OUTER_BLOCKS)[:-1],
            edges,
            (stop + (bounds.later - stop) * parts // _OUTER_BLOCKS)[1:],
            jnp.minimum(stop + _AROUND, length)[None],
        ]
    )
    wide = between(table, wide_edges)
    sums = Sums(*(part[1 + _OUTER_BLOCKS : -1 - _OUTER_BLOCKS] for part in wide))
    count = jnp.maximum(sums.rows.sum(axis=0), 1)
    mean = sums.total.sum(axis=0) / count
    means = sums.total / jnp.maximum(sums.rows, 1)
    sides = sums.rows.reshape(2, -1, *count.shape).sum(axis=1)
    width = (stop - start).astype(np.float32)
    level, line, bowl, cubic = _regressions(edges, row, sums.rows, means - mean)

    def explained(fit: Array, column: int) -> Array:
        return _ratio(fit[column, _MEANS] ** 2, fit[column, column])

    def left(fit: Array) -> Array:
        return fit[_MEANS, _MEANS]

    rough, uneven, reach = _moves(sums, sides)
    rounding = 1e-6 * sums.squares.sum(axis=0) / count + 1e-14
    doublings = jnp.log2((row - start) * 1.0 * (stop - row)) / 2
    # Chance can pick a window that is quieter than its surroundings, as between flips of two modes.
    outside = np.r_[: _OUTER_BLOCKS + 1, -1 - _OUTER_BLOCKS : 0]
    seen, moved = (
        jnp.maximum(part[outside].sum(axis=0), 0) for part in (wide.rows, wide.squared_moves)
    )
    weight = tuning.neighbourhood * seen / (2 * _AROUND)
    around = (
        jnp.maximum(rough, (rough * count + weight * moved / (2 * seen + 1e-9)) / (count + weight))
        + rounding
    )
    around = jnp.maximum(around, least[:, None])
    floor = (
        around * _interpolate(dependence, doublings) ** tuning.floor * (count / width) + rounding
    )
    blocks = (sums.rows > 0).sum(axis=0)
    unit = jnp.maximum(floor, (left(cubic) - explained(cubic, _STEP)) / jnp.maximum(blocks - 5, 1))
    after_step, after_sloped, after_corner = (
        left(fit) - explained(fit, column)
        for fit, column in ((level, _STEP), (line, _STEP), (line, _CORNER))
    )
    # The step has the advantage that its row was picked to fit.
    handicap = jnp.minimum(explained(level, _STEP) / 8, tuning.line_margin * unit) - unit
    handicap += bounds.proven * (-tuning.step_bonus * unit - handicap)
    flat = after_step <= jnp.minimum(
        left(line) - handicap, left(cubic) + tuning.curve_margin * unit
    )
    flat &= _stairs_fit_better(
        wide_edges[1:-1],
        wide.rows[1:-1],
        wide.total[1:-1],
        mean,
        unit * (tuning.stair_cost * (1 - bounds.proven)),
    )
    flat |= ~trends
    rugged = left(cubic) > tuning.rugged * floor * jnp.maximum(blocks - 4, 1)
    straight = after_sloped <= left(cubic) + tuning.curve_margin / 2 * unit
    trend = jnp.where(straight, line[_STEP:, _STEP:], cubic[_STEP:, _STEP:])
    cornered = after_corner <= jnp.minimum(left(cubic), after_step)
    gains = jnp.stack(
        [
            explained(level, _STEP) * flat,
            explained(trend, _STEP),
            explained(bowl, _CORNER) * cornered,
        ]
    )
    rests = jnp.stack([after_step, left(trend) - explained(trend, _STEP), after_corner])
    rests = jnp.maximum(rests, 0) + 1e-6 * left(level)

    fitted = np.array([2, 3, 3], np.float32)[:, None, None]
    within = jnp.maximum(sums.squares - sums.total * means, 0).sum(axis=0)
    variance = (within + rests) / jnp.maximum(count - fitted, 1) + rounding
    follows = 1 - (rough + rounding) / variance
    # Fitting the means biases an autocorrelation down.
    follows = jnp.clip(follows + (2 + 5 * follows) / count, 0, 0.999)
    worth = jnp.minimum((1 + follows) / (1 - follows), jnp.maximum(sides.min(axis=0), 1))
    spare = jnp.maximum(blocks - fitted, 1)
    scatter = rests / spare / (variance * worth)
    believed = jnp.clip(scatter - tuning.wander - bounds.proven, 0, 1)
    noise = variance * worth * (1 + believed * (scatter - 1))
    freedom = 1 / (1 / jnp.maximum(count / worth - fitted, 2) + believed / spare)
    uneven = jnp.where(sides.min(axis=0) < BRIEF, jnp.minimum(uneven, 1.5), uneven)

    # The regression's step and corner stand on the shorter side.
    sign = jnp.where(2 * row < start + stop, -1.0, 1.0)
    jumps = [sign * _ratio(fit[_STEP, _MEANS], fit[_STEP, _STEP]) for fit in (level, trend)]
    turn = _ratio(line[_CORNER, _MEANS], line[_CORNER, _CORNER]) * 2 * (stop - row) / width
    # Bennett's bound: a short side's mean is far from Gaussian if the moves are rare and large.
    excess = (
        tuning.tails
        * (reach + skew[:, None] * jnp.sqrt(variance[0]))
        * jnp.abs(jumps[0] * (sides[0] - sides[1]))
        / (count * variance[0])
    )
    excess = jnp.maximum(excess, 0.02)
    tailed = (
        jnp.minimum(2 * ((1 + excess) * jnp.log1p(excess) - excess) / excess**2 + 0.007, 1) / uneven
    )
    fair = gains * tailed
    values = jnp.minimum(freedom * jnp.log1p(fair / (noise * freedom)), fair / floor)

    both = _sweep(line[np.ix_([_CORNER, _STEP, _MEANS], [_CORNER, _STEP, _MEANS])])
    apart = left(both) - explained(both, 0)
    gap = _ratio(both[0, 1], both[0, 0])
    bent = _ratio(line[_CORNER, _MEANS] - gap * line[_CORNER, _STEP], line[_CORNER, _CORNER])
    guess = jnp.sqrt(floor * jnp.maximum(noise.min(axis=0), floor))
    seen = sides.min(axis=0) > 0
    shared = (seen * (1 - (rough + rounding) / variance[0] + 2 / count)).sum(axis=0) / jnp.maximum(
        seen.sum(axis=0), 1
    )
    caution = jnp.maximum(noise[0], floor) / variance[0]
    caution = jnp.minimum(caution, 1 + 2 * jnp.maximum(caution - tuning.uneven_caution, 0))
    even = variance[0] * jnp.maximum(caution, 1 + 2 * shared) / tailed
    lead = (jnp.minimum(left(line), left(cubic) + 4 * unit) - after_step) / unit
    return Contrasts(
        values=values,
        promise=fair[0] / floor,
        excursion=_excursion(sums, sides, jumps[0], floor),
        sharp=jnp.stack([explained(level, _STEP) * (flat | rugged), *gains[1:]]) / around,
        shifts=jnp.stack([*jumps, turn]),
        flat=flat,
        rows=sides,
        mean=mean,
        before=mean - jumps[0] * sides[1] / count,
        slope=_ratio(level[0, _MEANS], level[0, 0]) * 2 / width,
        variance=guess * uneven,
        even=even,
        rough=rough,
        lead=jnp.where(lead > -tuning.plain_trend, (left(line) - after_step) / even, -np.inf),
        freedom=jnp.maximum(count * rough / guess, 8),
        bend=(after_sloped - apart)
        / jnp.maximum(apart / jnp.maximum(blocks - 4, 1), jnp.maximum(floor, noise.min(axis=0))),
        crossing=-sign * gap * bent / (bent**2 + 1e-20) * width / 2,
    )


def _block_edges(start: Array, row: Array, stop: Array) -> Array:
    """A side's first row is a block of its own, since the move into it belongs to a change."""
    parts = np.arange(-1, _BLOCKS, dtype=np.int32)[:, None]
    firsts, lasts = jnp.stack([start, row])[:, None], jnp.stack([row, stop])[:, None]
    edges = firsts + (parts >= 0) + (lasts - firsts - 1) * parts.clip(0) // _BLOCKS
    return jnp.concatenate([edges.reshape(-1, len(row)), stop[None]])


def _regressions(edges: Array, row: Array, counts: Array, means: Array) -> list[Array]:
    """Sums of products of the columns that are left after a polynomial of degree 0, 1, 2 and 3."""
    start, stop = edges[0], edges[-1]
    half = (stop - start) / 2
    time = ((edges[1:] + edges[:-1]) / 2 - start) / half - 1
    blur = ((edges[1:] - edges[:-1]) / half) ** 2 / 12  # a curve's mean is not its middle value
    away = (time + 1 - (row - start) / half) * jnp.where(2 * row < start + stop, -1, 1)
    curves = time**2 + blur - 1 / 3, time * (time**2 + 3 * blur - 0.6)
    columns = jnp.stack(
        [jnp.ones_like(time), time, *curves, away > 0, jnp.maximum(away, 0)], axis=1
    )
    fit = _products(columns, counts, means)
    fits = []
    for _ in range(4):
        fit = _sweep(fit)
        fits.append(fit)
    return fits


def _excursion(sums: Sums, sides: Array, jump: Array, floor: Array) -> Array:
    """The contrast of a brief side, however ragged, by the other side's noise and a heavy tail."""
    longer = (np.arange(2 * _BLOCKS + 2) > _BLOCKS)[:, None, None] == (sides[1] > sides[0])
    count, total, squares, moved = ((part * longer).sum(axis=0) for part in sums[:4])
    count, brief = jnp.maximum(count, 1), sides.min(axis=0)
    variance = jnp.maximum(squares / count - (total / count) ** 2, floor)
    moved -= jnp.where(sides[1] > sides[0], sums.squared_moves[_BLOCKS + 1], sums.squared_moves[0])
    worth = jnp.clip(4 * variance * count / (moved + 1e-20) - 1, 1, jnp.maximum(brief, 1))
    value = 2 * brief / worth * jnp.log1p(jump**2 / (2 * variance))
    return value * ((brief < BRIEF) & (count >= jnp.maximum(2 * brief, BRIEF)))


def _stairs_fit_better(
    edges: Array, counts: Array, totals: Array, mean: Array, cost: Array
) -> Array:
    """Whether the step and its two neighbours fit the four segments better than one curve.

    Steps that trace a trend are picked for making segments look flat, so one window cannot tell.
    """
    totals -= counts * mean
    cuts = np.cumsum([_OUTER_BLOCKS, _BLOCKS + 1, _BLOCKS + 1])
    count, total = (
        jnp.stack([part.sum(axis=0) for part in jnp.split(each, cuts)]) for each in (counts, totals)
    )
    stairs = (total**2 / jnp.maximum(count, 1)).sum(axis=0) - cost * (count[::3] > 0).sum(axis=0)
    time = (edges[1:] + edges[:-1] - edges[0] - edges[-1]) / (edges[-1] - edges[0])
    columns = jnp.stack([jnp.ones_like(time), time, time**2], axis=1)
    fit = _products(columns, counts, totals / jnp.maximum(counts, 1))
    curve = fit[-1, -1] - _sweep(_sweep(_sweep(fit)))[0, 0]
    return (stairs >= curve) | (count[::3].sum(axis=0) == 0)


def _products(columns: Array, counts: Array, means: Array) -> Array:
    """Sums of products over the rows, of columns that all features share and then of `means`."""
    columns, weighted = computed((columns, counts * means))
    if means.shape[1] < _MANY_FEATURES:
        inner = sum((columns[:, :, None] * columns[:, None])[:, :, :, None] * counts[:, None, None])
        edge = sum(columns[:, :, None] * weighted[:, None])
    else:
        pairs = columns[:, :, None] * columns[:, None]
        inner = jnp.einsum("bijc,bfc->ijfc", pairs, counts, precision="highest")
        edge = jnp.einsum("bic,bfc->ifc", columns, weighted, precision="highest")
    inner, edge, corner = computed((inner, edge, (weighted * means).sum(axis=0)))
    last = jnp.concatenate([edge, corner[None]])
    return computed(jnp.concatenate([jnp.concatenate([inner, edge[:, None]], axis=1), last[None]]))


def _sweep(products: Array) -> Array:
    """Regress the first column out of the others."""
    return products[1:, 1:] - products[1:, :1] * _ratio(products[:1, 1:], products[:1, :1])


def _ratio(top: Array, bottom: Array) -> Array:
    """0 where the bottom, a sum of squares over rows, is only rounding."""
    return jnp.where(bottom > 1e-4, top / jnp.maximum(bottom, 1e-4), 0)


def _moves(sums: Sums, sides: Array) -> tuple[Array, Array, Array]:
    """From the moves within each side: the variance of independent rows that move so; Welch's
    allowance for a short, noisy side; and how far the moves' size exceeds Gaussian ones'."""
    count, squares, sizes = (
        part.reshape(2, -1, *part.shape[1:])[:, 1:].sum(axis=1)
        for part in (sums.rows, sums.squared_moves, sums.moves)
    )
    pooled = squares.sum(axis=0) / jnp.maximum(count.sum(axis=0), 1) + 1e-20
    each = (squares + 6 * pooled) / (count + 6)
    uneven = (each * sides[::-1]).sum(axis=0) / (jnp.maximum(sides.sum(axis=0), 1) * pooled)
    reach = squares.sum(axis=0) / (sizes.sum(axis=0) + 1e-20) - jnp.sqrt(np.pi / 2 * pooled)
    return pooled / 2, jnp.maximum(uneven, 1), jnp.maximum(reach, 0)


def _interpolate(table: Array, places: Array) -> Array:
    """From `(entries, features)`, at a fractional entry for each candidate."""
    entries = np.arange(len(table), dtype=np.float32)[:, None]
    weights = jnp.maximum(1 - jnp.abs(jnp.clip(places, 0, len(table) - 1) - entries), 0)
    return (table[:, :, None] * weights[:, None]).sum(axis=0)
