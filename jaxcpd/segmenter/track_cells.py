"""The statistics of a track in each cell of the pyramid: contrasts, each over its own noise."""

from typing import NamedTuple

import numpy as np

from jaxcpd.kernel.product_units import evenly
from jaxcpd.preprocess import ops
from jaxcpd.preprocess.ops import Array
from jaxcpd.segmenter.pyramid import REACH, Contrast, Pyramid, at, cell_sums

LEAST_NOISE = 1e-6  # of the range; anything smaller may be rounding


class Rows(NamedTuple):
    """`(series, tracks, grid points)`. Only `values` and `noise` are bridged across gaps."""

    present: Array  # one line for all, if they are alike
    values: Array  # with spikes drawn in
    noise: Array  # the standard deviation that nearby moves suggest
    repeats: Array
    scores: Array
    moves: Array  # since the last value, less the usual drift
    score_moves: Array
    sharp: Array  # the contrast of 3 values to a side, over the noise
    broad: Array  # and of 12
    novel: Array  # the contrast of `novelty`
    splits: Array  # |t| for a single step at this row
    usual: Array  # one value a track: the size of a move
    drift: Array
    overall: list[Array]  # five figures on its spikes, and on its best single step


class _Sums(NamedTuple):
    """Over each cell of a `Pyramid.stack`."""

    counts: Array
    scores: Array
    squares: Array  # of the scores
    jitter: Array  # the squares of their moves
    activity: Array
    roots: Array  # of the moves' sizes
    repeats: Array
    sines: Array
    cosines: Array


def cell_statistics(rows: Rows, pyramid: Pyramid) -> list[Array]:
    """In the order that the network's weights, and model files, rely on."""
    xp, sizes = ops.namespace(rows.moves), abs(rows.moves)
    activity = sizes / (sizes + rows.usual)  # bounded like a rank, with a deviation near 1/4
    summed = rows.scores, rows.scores**2, rows.score_moves**2, activity, xp.sqrt(sizes)
    angles = np.float32(2 * np.pi) * evenly(rows.scores)  # two turns over the ranks
    waves = xp.sin(angles), xp.cos(angles) * rows.present
    lowest = ops.stack([cell_sums(one) for one in (*summed, rows.repeats, *waves)])
    sums = _Sums(pyramid.stack(cell_sums(rows.present)), *pyramid.stack(lowest))
    near, far = Contrast(sums.counts, 1), Contrast(sums.counts, 4)
    filled, count = at(sums.counts), xp.maximum(at(sums.counts), 1)
    floor = 0.03 * rows.usual + LEAST_NOISE
    by_rank, rank_noise = _rank_statistics(sums, near, far, pyramid)
    mean, by_value, value_noise = _value_statistics(rows, sums.roots, near, far, pyramid)
    return [
        at(sums.scores) / count,
        4 * mean,
        *by_rank,
        *by_value,
        far(sums.squares) / 1.4,
        *(xp.sqrt(one(sums.sines) ** 2 + one(sums.cosines) ** 2) for one in (near, far)),
        xp.log(((at(sums.roots) / count) ** 2 + floor) / rows.usual) * (filled > 0),
        *rank_noise,
        *value_noise,
        xp.log(rows.usual) / 2 + 1,
        rows.drift / rows.usual,
        2 * at(sums.repeats) / count,
        2 * (at(pyramid.rows) - filled) / pyramid.width,
        2 * (1 - at(pyramid.rows) / pyramid.width),
    ]


def _rank_statistics(
    sums: _Sums, near: Contrast, far: Contrast, pyramid: Pyramid
) -> tuple[list[Array], list[Array]]:
    """Contrasts of the ranks and of the activity, and the sizes of their noise."""
    xp, count = ops.namespace(sums.scores), at(sums.counts).clip(1)
    lowest = sums.jitter[..., : pyramid.sizes[0] + REACH]
    whole = ops.total(lowest) / ops.single(2 * pyramid.length.clip(1))
    # As if the rows were independent. The ratios to `typical` make no such assumption.
    white = xp.sqrt(far.mean(sums.jitter) / 2 + (0.05 * whole + 1e-8))
    ranks = near(sums.scores), far(sums.scores)
    spreads = 4 * near(sums.activity), 4 * far(sums.activity)
    usual_rank = pyramid.typical(ranks[0], near.valid) + 0.1 * white
    usual_spread = pyramid.typical(spreads[0], near.valid) + 0.1
    within = xp.maximum(at(sums.squares) / count - (at(sums.scores) / count) ** 2, 0)
    contrasts = [one / noise for noise in (white, usual_rank) for one in ranks]
    return [*contrasts, *spreads, spreads[1] / usual_spread], [
        0.5 * xp.log(within / white**2 + 0.05),
        0.5 * xp.log(within + 0.01) + 1,
        xp.log(usual_rank / white),
        xp.log(usual_spread),
    ]


def _value_statistics(
    rows: Rows, roots: Array, near: Contrast, far: Contrast, pyramid: Pyramid
) -> tuple[Array, list[Array], list[Array]]:
    """Each cell's mean, contrasts of the values, and the sizes of their noise."""
    xp, floor = ops.namespace(roots), 0.03 * rows.usual + LEAST_NOISE
    noise = near.mean(roots) ** 2 + floor
    mean, step, wide, jump, bend = _trend_statistics(rows.values, pyramid)
    if ops.maybe(rows.present != pyramid.inside):
        # The bridged points add no evidence, so the contrasts are scaled to the values there are.
        close, broad = (
            xp.sqrt(one.rows / Contrast(pyramid.rows, one.cells).rows) for one in (near, far)
        )
        step, wide, jump, bend = step * close, wide * broad, jump * close, bend * close
    usual_step, usual_jump, usual_bend = (
        pyramid.typical(one, near.valid) + floor for one in (step, jump, bend)
    )
    contrasts = [
        step / noise,
        wide / (far.mean(roots) ** 2 + floor),
        step / usual_step,
        step / (pyramid.greatest(xp.abs(step)) + floor) * 3,
        jump / noise,
        jump / usual_jump,
        bend / noise,
        bend / usual_bend,
    ]
    return mean, contrasts, [xp.log(usual_jump / rows.usual), xp.log(usual_step / usual_jump)]


def _trend_statistics(values: Array, pyramid: Pyramid) -> list[Array]:
    """Each cell's mean, and at its start two contrasts, the jump off a line, and the bend."""
    sums, counts = pyramid.stack(cell_sums(values)), pyramid.rows
    xp, near = ops.namespace(values), Contrast(counts, 1)
    means = sums / xp.maximum(counts, 1)
    # The slope from each cell's neighbour to itself, which a short last cell does not distort.
    earlier = ops.pad(counts[..., :-1], 1, 0)
    slopes = ops.moves_of(means) / (xp.maximum(earlier + counts, 1) / 2) * (earlier * counts > 0)
    early, late = at(counts, -2) > 0, at(counts, 1) > 0
    beside = (at(slopes, -1) + at(slopes, 1)) / xp.maximum(1.0 * early + late, 1)
    scale = near.weight * pyramid.width
    jump = (at(slopes) - beside) * (scale * (early | late) / 1.6)
    bend = (at(slopes, 1) - at(slopes, -1)) * (scale * (early & late) / 1.4)
    found = at(means), near(sums), Contrast(counts, 4)(sums), jump, bend
    return list(map(ops.single, found))
