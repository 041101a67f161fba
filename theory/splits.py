"""Theorem 1: letting θ change once never raises the least loss."""

from collections.abc import Callable

import numpy as np

from theory.convex import feature_pairs
from theory.gaussians import changes
from theory.minima import TOLERANCE, Solver, minimise
from theory.options import DEFAULTS, Options
from theory.results import Result, Row, Verdict, at_most, equal, in_float64

# C, from the least loss of the whole window, of its first part and of its second part.
Gain = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


def split_gain(whole: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The paper's C(N, ν)."""
    return whole - first - second


@in_float64
def check_theorem_1(
    options: Options = DEFAULTS, *, formula: Gain = split_gain, solver: Solver = minimise
) -> Result:
    """C ≥ 0 at every split of every run, and where C peaks."""
    generator = options.generator("Theorem 1")
    window, nu = options.window, options.changed_rows
    runs = 1 if options.quick else 16
    tolerance = TOLERANCE * window
    rows, numbers = [], {}
    for change in changes(options):
        pairs = list(zip(*feature_pairs(change, generator, runs, window, nu), strict=True))
        # Index j is the split that leaves j steps in the second part, as ν does.
        firsts = np.array([_prefix_minima(a, b, solver)[::-1] for a, b in pairs])
        seconds = np.array([_prefix_minima(a[::-1], b[::-1], solver) for a, b in pairs])
        whole, firsts, seconds = firsts[:, :1], firsts[:, 1:-1], seconds[:, 1:-1]
        gains = formula(whole[..., 0], firsts[..., 1], seconds[..., 1])
        gaps = sum(np.diff(bounds)[..., 0] for bounds in (whole, firsts, seconds))
        peaks = gains.argmax(axis=1) + 1
        setting = f"{change.label}, {gains.size} splits"
        rows.append(at_most("Theorem 1", setting, "0 ≤ C", 0.0, gains, tolerance))
        rows.append(at_most("Theorem 1", setting, "certified gap ≤ tolerance", gaps, tolerance))
        line = "Theorem 1", f"{change.label}, ν={nu}", "peak of C (median, range); ν"
        extremes = int(peaks.min()), int(peaks.max())
        rows.append(Row(*line, float(np.median(peaks)), nu, Verdict.OBSERVED, extremes))
        numbers[change.kind] = {"split": np.arange(1, window), "gain": gains, "peak": peaks}

    # The inequality is tight: a window that repeats itself gains nothing from a split.
    reference, recent = pairs[0]
    half = solver(reference, recent, None)
    twice = solver(np.tile(reference, (2, 1)), np.tile(recent, (2, 1)), None)
    gain = formula(*np.array([[twice.lower], [half.upper], [half.upper]]))[0]
    rows.append(equal("Theorem 1", "a window that repeats", "C = 0", gain, 0.0, 2 * tolerance))
    return Result(rows, numbers)


def _prefix_minima(reference: np.ndarray, recent: np.ndarray, solver: Solver) -> np.ndarray:
    """The lower and upper bound for the first 0, 1, ..., N steps."""
    bounds, weights = [], None
    for steps in range(len(reference) + 1):
        lower, upper, weights = solver(reference[:steps], recent[:steps], weights)
        bounds.append((lower, upper))
    return np.array(bounds)
