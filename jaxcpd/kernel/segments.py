"""Plain statistics around the score's peaks: their rows, the clear ones, and the noise between.

Copies of a series show what chance does only if they hold none of its changes and all of its
memory. Nothing here reports a change. `values` are `(rows, channels)` from `standardised`.
"""

import math

import numpy as np

_PLACED = 8.0  # the log-likelihood ratio from which a split says more than its peak's row
_CLEAR = 17.0  # a Wald statistic, after the cost of the search over features
_SPLITTINGS, _SHORTEST = 3, 8  # rounds, and the fewest rows on a side of a split
_PARTS = 5
_MEMORY = 3.5  # standard errors
_MOST_MIXED = 8  # channels whose whole covariance is used
_FLOOR = 1e-6  # of a variance


def standardised(rows: np.ndarray) -> np.ndarray:
    centred = rows.astype(np.float64)
    centred -= np.median(centred, axis=0)
    centred /= _positive(abs(centred).max(axis=0))  # so that no square overflows
    return centred / _positive(centred.std(axis=0))


def placed(values: np.ndarray, rows: np.ndarray, lag: int) -> np.ndarray:
    """Each peak moves to the best split of two Gaussians near it, if there is a plain one."""
    if not len(rows) or lag < 10:
        return rows
    reach, size = 4 * lag // 10, values.shape[1]
    around = values[rows[:, None] + np.arange(-lag + reach // 2, lag - reach // 2)]
    around = around - around.mean(axis=1, keepdims=True)
    around = (around / _positive(around.std(axis=1, keepdims=True))).swapaxes(0, 1)
    mixed = 1 < size <= min(_MOST_MIXED, lag // 10)
    products = around[..., None] * around[..., None, :] if mixed else around**2
    sums, squares, count = around.cumsum(axis=0), products.cumsum(axis=0), len(around)

    def cost(rows: np.ndarray, sums: np.ndarray, squares: np.ndarray) -> np.ndarray:
        """Twice the negative log-likelihood, up to a constant."""
        means = sums / rows[..., None]
        if not mixed:
            return rows * np.log(squares / rows[..., None] - means**2 + _FLOOR).sum(axis=-1)
        covariance = squares / rows[..., None, None] - means[..., None] * means[..., None, :]
        return rows * np.linalg.slogdet(covariance + _FLOOR * np.eye(size))[1]

    splits = count // 2 + np.arange(-reach, reach + 1)
    before = splits[:, None], sums[splits - 1], squares[splits - 1]
    whole = np.array([count]), sums[-1], squares[-1]
    after = (total - part for total, part in zip(whole, before, strict=True))
    gains = (cost(*whole) - cost(*before) - cost(*after)) / 2
    parameters = size * (size + 3) / 2 if mixed else 2 * size
    plain = gains.max(axis=0) > _PLACED + 0.7 * parameters
    return rows + (gains.argmax(axis=0) - reach) * plain


def clear_changes(values: np.ndarray, rows: np.ndarray, lag: int) -> np.ndarray:
    """The rows that part two segments which plainly differ in mean, spread or correlation.

    They are sought among these rows and the splits that have no peak. The weakest go first. Short
    segments hide slow noise, so its memory is measured again as they grow, and may explain more.
    """
    for _ in range(_SPLITTINGS):
        rows = np.union1d(rows, _best_splits(values, rows, lag))
    while len(rows):
        means, rest, lengths = _features(values, rows)
        variances = np.add.reduceat(rest**2, np.r_[0, rows]) / lengths**2 + 1e-12
        statistics = np.diff(means, axis=0) ** 2 / (variances[1:] + variances[:-1])
        white = _whitened(rest, lengths)
        short, long = (_inflation(white, lag // n, lengths, _PARTS).clip(1) for n in (9, 3))
        # Memory that still grows at the longer window is taken to go on growing: most in the
        # values, and not in their products, where a faint change would then hide the plain ones.
        powers = (2 - np.arange(len(long)) // values.shape[1]).clip(0)
        inflation = long * np.maximum(long / short, 1) ** powers
        each = (statistics / inflation).max(axis=1) - 2 * math.log(means.shape[1])
        beside = np.r_[np.inf, each, np.inf]
        weakest = (each < _CLEAR) & (each <= beside[:-2]) & (each < beside[2:])
        if not weakest.any():
            break
        rows = rows[~weakest]
    return rows


def _best_splits(values: np.ndarray, rows: np.ndarray, lag: int) -> np.ndarray:
    """Of each segment that has a plain one, as in binary segmentation."""
    _, rest, lengths = _features(values, rows)
    white, starts, sizes = _whitened(rest, lengths), np.r_[0, rows], lengths[:, 0]
    before = np.arange(1, len(white) + 1) - starts.repeat(sizes)
    after = sizes.repeat(sizes) - before
    squares = white.cumsum(axis=0) ** 2 / _inflation(white, lag // 9, lengths, _PARTS).clip(1)
    weights = (np.minimum(before, after) >= _SHORTEST) * (1 / before + 1 / after.clip(1))
    statistics = squares.max(axis=1) * weights
    highest = np.maximum.reduceat(statistics, starts).repeat(sizes)
    least = 1.5 * _CLEAR + 2 * math.log(white.shape[1])
    places = np.flatnonzero((statistics == highest) & (highest > least))
    return 1 + places[np.unique(starts.searchsorted(places, "right"), return_index=True)[1]]


def evened(rows: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """Every segment with the mean and the covariance of the first."""
    if not len(changes):
        return rows
    centre = np.median(rows.astype(np.float64), axis=0)
    unit = _positive(abs(rows - centre).max(axis=0))
    parts = np.split((rows - centre) / unit, changes)
    scales, mixing = _shape(parts[0])
    found = []
    for part in parts:
        own_scales, own_mixing = _shape(part)
        white = (part - part.mean(axis=0)) / own_scales
        found.append(
            white
            if mixing is None or own_mixing is None
            else white @ np.linalg.solve(own_mixing, mixing)
        )
    return centre + unit * (parts[0].mean(axis=0) + scales * np.concatenate(found))


def block_for(values: np.ndarray, changes: np.ndarray, lag: int) -> int:
    """The rows to keep together in a copy: 1 if no channel or size has memory, or up to 2 lags."""
    _, rest, lengths = _features(values, changes)
    rest = _whitened(rest[:, : 2 * values.shape[1]], lengths)
    widths = sorted({2, max(lag // 10, 2), max(lag // 3, 2)})
    inflations = np.array([_inflation(rest, width, lengths) for width in widths])
    # The variance ratio's standard error for independent rows (Lo and MacKinlay, 1988).
    errors = np.sqrt([[2 * (2 * one - 1) * (one - 1) / (3 * one * len(rest))] for one in widths])
    least = math.sqrt(_MEMORY**2 + math.log(rest.shape[1] / 2))
    if not (abs(inflations - 1) > least * errors).any():
        return 1
    slow = inflations[-1] > 1 + 2 * errors[-1]
    return min(2 * lag if slow.any() else lag // 2 + 1, len(values) // 6 + 1)


def _features(values: np.ndarray, changes: np.ndarray) -> tuple[np.ndarray, ...]:
    """Of the values, their sizes and products: each segment's means, the rest, and its length."""
    starts = np.r_[0, changes]
    lengths = np.diff(starts, append=len(values))[:, None]

    def split(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        means = np.add.reduceat(columns, starts) / lengths
        return means, columns - means.repeat(lengths[:, 0], axis=0)

    levels, rest = split(values)
    first, second = np.triu_indices(min(values.shape[1], _MOST_MIXED), 1)
    white = _whitened(rest, lengths)
    means, others = split(np.hstack([abs(rest), white[:, first] * white[:, second]]))
    return np.hstack([levels, means]), np.hstack([rest, others]), lengths


def _whitened(rest: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    spreads = np.sqrt(np.add.reduceat(rest**2, lengths.cumsum() - lengths[:, 0]) / lengths)
    return rest / np.maximum(spreads, 1e-9).repeat(lengths[:, 0], axis=0)


def _inflation(white: np.ndarray, width: int, lengths: np.ndarray, parts: int = 1) -> np.ndarray:
    """The variance of sums of `width` rows, over that of independent rows. A constant has 1.

    It is the median over so many parts of the series, which one event cannot raise.
    """
    width, totals = max(width, 1), np.vstack([0 * white[:1], white.cumsum(axis=0)])
    squares = (totals[width:] - totals[:-width]) ** 2 / width
    sums = np.median(
        [one.mean(axis=0) for one in np.array_split(squares, min(parts, len(squares)))], axis=0
    )
    kept = max(1 - (width - 1) * len(lengths) / len(white), 0.3)  # by the segments' centring
    return (sums / kept + _FLOOR) / ((white**2).mean(axis=0) + _FLOOR)


def _shape(part: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """Each channel's deviation, and the root of the channels' correlations if they are few."""
    scales = np.where(np.ptp(part, axis=0) > 0, part.std(axis=0), 1)
    if not 1 < part.shape[1] <= _MOST_MIXED:
        return scales, None
    white = (part - part.mean(axis=0)) / scales
    variances, axes = np.linalg.eigh(white.T @ white / len(part))
    return scales, axes * np.sqrt(np.maximum(variances, _FLOOR)) @ axes.T


def _positive(sizes: np.ndarray) -> np.ndarray:
    return np.where(sizes > 0, sizes, 1)
