"""When a stream raises an alarm, and then where the change lies and in which channels."""

import itertools

import numpy as np

from jaxcpd.streaming.step import STAKES, Rule

_OVERSHOOT = 0.583  # Siegmund's constant: a random walk's mean overshoot, in steps' deviations
_SHORTEST_SIDE = 3
_PAIRS_UP_TO = 64  # channels
_WANDER_ROWS = 20  # how long a wander is taken to last


def alarm_rule(lag: int, rows_between_false_alarms: float) -> Rule:
    """The bets and the threshold that give this mean time between false alarms.

    That time is the mean height of the evidence at an alarm, which is the threshold times the
    overshoot, plus the `lag` rows after each alarm in which no bet is made.
    """
    # The least stake suits the faintest change that shows within a few lags.
    stakes = np.geomspace(min(3.5 / lag**0.5, 0.7), 1.6, STAKES)
    threshold = (rows_between_false_alarms - lag) * np.exp(-_OVERSHOOT * stakes).mean()
    # The largest of as many normal draws as there are lags between false alarms.
    reach = np.sqrt(2 * np.log(rows_between_false_alarms / lag))
    return Rule(
        np.array(lag, np.int64),
        stakes.astype(np.float32),
        np.array(threshold),
        np.array(reach, np.float32),
    )


def locate(rows: np.ndarray, coefficient: np.ndarray, wander: np.ndarray) -> tuple[int, list[int]]:
    """The first of `rows` after the change, and the channels that changed, the clearest first.

    Each split is judged by Gaussian likelihood ratios on ranks: for each channel's level and
    spread, and for each pair's correlation.
    """
    scores = _normal_scores(rows, coefficient)
    # A channel that wanders shows gains with no change, and would be named every time.
    alone = _gains(scores) / (1 + _WANDER_ROWS * wander)
    # Twice a gain is about chi-squared, so chance seldom passes this in any channel or pair.
    chance = 2 * np.log(scores.shape[1]) + 5
    # A channel that moves by itself also seems to change its ties to the others.
    steady = np.flatnonzero(alone.max(axis=0) < chance + np.log(len(scores)))
    pairs = list(itertools.combinations(steady, 2)) if len(steady) <= _PAIRS_UP_TO else []
    gains = np.column_stack([alone, *(_correlation_gains(*scores[:, pair].T) for pair in pairs)])
    total = np.logaddexp(0, gains - chance).sum(axis=1)
    total[:_SHORTEST_SIDE] = total[len(scores) - _SHORTEST_SIDE + 1 :] = -1
    split = int(total.argmax())

    clarity = alone[split].copy()
    moved = clarity > chance
    for pair, gain in zip(map(list, pairs), gains[split, len(clarity) :], strict=True):
        if not moved[pair].any():
            clarity[pair] = np.maximum(clarity[pair], gain)
    named = np.flatnonzero((clarity > chance) | (clarity == clarity.max()))
    return split + 1, sorted(named.tolist(), key=lambda channel: -clarity[channel])


def _normal_scores(rows: np.ndarray, coefficient: np.ndarray) -> np.ndarray:
    """What the networks saw of all rows but the first, ranked as a whole. Gaps stay NaN."""
    from scipy.special import ndtri

    with np.errstate(invalid="ignore", over="ignore"):
        values = rows[1:] - np.where(coefficient == 0, 0.0, coefficient * rows[:-1])
    scores = np.full(values.shape, np.nan)
    for column, target in zip(values.T, scores.T, strict=True):
        present = np.isfinite(column)
        ordered = np.sort(column[present])
        below, up_to = (ordered.searchsorted(column[present], side) for side in ("left", "right"))
        target[present] = ndtri((below + up_to) / (2 * max(len(ordered), 1)))
    return scores


def _sides(values: np.ndarray) -> np.ndarray:
    """Sums before each split, from it on, and over all rows, along a new first axis."""
    before = np.cumsum(np.nan_to_num(values), axis=0) - np.nan_to_num(values)
    whole = np.broadcast_to(np.nansum(values, axis=0), before.shape)
    return np.stack([before, whole - before, whole])


def _gains(scores: np.ndarray) -> np.ndarray:
    """The log likelihood ratio of a new mean and variance from each row on."""
    count, sums, squares = map(_sides, (1.0 * np.isfinite(scores), scores, scores**2))
    scatter = squares - sums**2 / np.maximum(count, 1)
    # One row's worth of the overall variance keeps a few equal rows from looking certain.
    variance = (scatter + scatter[2] / np.maximum(count[2], 1) + 1e-9) / (count + 1)
    cost = count * np.log(variance) / 2
    return cost[2] - cost[0] - cost[1]


def _correlation_gains(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The log likelihood ratio of a new correlation from each row on."""
    present = np.isfinite(one + other)
    terms = np.stack([present, one, other, one**2, other**2, one * other], axis=1)
    count, sum_one, sum_other, *products = np.moveaxis(_sides(terms * present[:, None]), 2, 0)
    means = (sum_one**2, sum_other**2, sum_one * sum_other)
    scatter = [
        total - mean / np.maximum(count, 1) for total, mean in zip(products, means, strict=True)
    ]
    correlation = scatter[2] / np.sqrt((scatter[0] + 0.5) * (scatter[1] + 0.5))
    # Each side's own correlation against the overall one, with the side's own means and spreads.
    overall, own = correlation[2], correlation[:2]
    ratio = np.log((1 - overall * own) ** 2 / ((1 - overall**2) * (1 - own**2)))
    return (np.maximum(count[:2] - 2, 0) * ratio / 2).sum(axis=0)
