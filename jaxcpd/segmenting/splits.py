"""How well one step explains a whole track: Student's t at every split (Hawkins, 1977).

A short series has too few cells for their contrasts to tell a step from a drift. These statistics
weigh all its rows at once.
"""

import numpy as np


def one_step(values: np.ndarray, least: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """|t| for a step at each row of `(tracks, rows)`, and three figures on each track's best step.

    These are its t; the log of its residuals' von Neumann ratio over 2, which is 0 for white noise
    and negative with memory; and the signed root of twice its log-likelihood ratio against a line.
    The noise is taken to have a deviation of `least` or more.
    """
    count, each = values.shape[1], np.arange(len(values))
    before, time = np.arange(1, count), np.arange(count) - (count - 1) / 2
    centred = values - values.mean(axis=1, keepdims=True)
    floor = count * least[:, 0].astype(np.float64) ** 2
    total = np.vecdot(centred, centred) + floor
    explained = centred[:, :-1].cumsum(axis=1) ** 2 * (count / (before * before[::-1]))
    best = explained.argmax(axis=1)
    residual = np.maximum(total - explained[each, best], floor)
    sizes = np.zeros(values.shape, np.float32)
    # Each split is set against the best one's noise, so that the squares differ as likelihoods do.
    np.multiply(explained, (count / residual)[:, None], out=sizes[:, 1:], casting="same_kind")
    np.sqrt(sizes, out=sizes)
    moves = np.diff(values)
    moves[each, best] = 0
    roughness = np.log((np.vecdot(moves, moves) / 2 + floor) / residual)
    line = np.maximum(total - np.vecdot(centred, time) ** 2 / (time @ time), floor)
    gain = count * np.log(line / residual)
    figures = sizes[each, best + 1], roughness, np.sign(gain) * np.sqrt(np.abs(gain))
    return sizes, np.stack(figures, axis=1, dtype=np.float32)
