"""How well one step explains a whole track: Student's t at every split (Hawkins, 1977).

A short series has too few cells for their contrasts to tell a step from a drift. These statistics
weigh all its rows at once.
"""

import numpy as np

from jaxcpd.preprocess import ops
from jaxcpd.preprocess.masks import centred, first_of, kept
from jaxcpd.preprocess.ops import Array


def one_step(values: Array, count: Array, least: Array) -> tuple[Array, list[Array]]:
    """|t| for a step at each row of packed lines, and three figures on each line's best step.

    These are its t; the log of its residuals' von Neumann ratio over 2, which is 0 for white noise
    and negative with memory; and the signed root of twice its log-likelihood ratio against a line.
    The noise is taken to have a deviation of `least` or more.
    """
    xp, before = ops.namespace(values), np.arange(values.shape[-1])
    rows, values = count.clip(2).astype(values.dtype), centred(values, count)
    floor = rows * least.astype(values.dtype) ** 2
    sums = ops.pad(values[..., :-1], 1, 0).cumsum(axis=-1)
    explained = sums**2 * first_of(rows / (before * (rows - before)).clip(1), count)
    best = explained[..., 1:].argmax(axis=-1, keepdims=True) + 1
    # Residuals are summed as they are. As a difference of sums, float32 would lose a clean fit's.
    early = ops.take(sums, best)
    rest = first_of(values - xp.where(before < best, early / best, early / (best - rows)), count)
    residual = ops.dot(rest, rest) + floor
    # Each split is set against the best one's noise, so that the squares differ as likelihoods do.
    sizes = xp.sqrt(ops.single(explained * (rows / residual)))
    moves = kept(ops.moves_of(values), (before != best) & (before < count))
    roughness = xp.log((ops.dot(moves, moves) / 2 + floor) / residual)
    time = first_of(before - (rows - 1) / 2, count)
    rest = values - time * (ops.dot(values, time) / ops.dot(time, time).clip(0.5))
    gain = rows * xp.log((ops.dot(rest, rest) + floor) / residual)
    return sizes, [ops.take(sizes, best), roughness, xp.sign(gain) * xp.sqrt(abs(gain))]
