"""Theorems 3 and 4 and their corollaries: the expected score of the optimal predictors."""

from collections.abc import Callable

import jax
import numpy as np

from jaxcpd.kernel import onnc
from theory import gaussians
from theory.expectations import mixture_log_ratio, offline_error, offline_score, online_score
from theory.gaussians import Change, changes
from theory.options import DEFAULTS, Options
from theory.results import (
    LEVEL,
    ROUNDING,
    Result,
    Row,
    Verdict,
    at_most,
    equal,
    in_float64,
    mean_and_reach,
)

# The expected score, from the change and ν/N.
Formula = Callable[[Change, float], float]
# The logits of a window's steps, from log(p1/p0) of shape (runs, N) and ν.
Predictor = Callable[[np.ndarray, int], np.ndarray]

_scores = jax.jit(jax.vmap(onnc.dissimilarity))
# Corollary 4.1's "much less than 1": the most by which the slope may provably differ from 2.
_SMALL = 0.1


def online_predictor(log_ratios: np.ndarray, nu: int) -> np.ndarray:
    """f = 1/2 until the change and p1 / (p0 + p1) from its very first row."""
    window = log_ratios.shape[1]
    return np.where(np.arange(window) >= window - nu, log_ratios, 0.0)


def offline_predictor(log_ratios: np.ndarray, nu: int) -> np.ndarray:
    """One classifier for the whole window, whose recent rows are a mixture."""
    return mixture_log_ratio(log_ratios, nu / log_ratios.shape[1])


def check_theorem_3(
    options: Options = DEFAULTS,
    *,
    formula: Formula = online_score,
    predictor: Predictor = online_predictor,
) -> Result:
    """The online score: closed form against Monte Carlo."""
    return _against_monte_carlo("Theorem 3", options, formula, predictor, lambda *_: 0.0)


def check_theorem_4(
    options: Options = DEFAULTS,
    *,
    formula: Formula = offline_score,
    predictor: Predictor = offline_predictor,
) -> Result:
    """The offline score: quadrature against Monte Carlo."""
    return _against_monte_carlo("Theorem 4", options, formula, predictor, offline_error)


@in_float64
def _against_monte_carlo(
    statement: str, options: Options, formula: Formula, predictor: Predictor, error: Formula
) -> Result:
    generator, window = options.generator(statement), options.window
    examples, grid = changes(options), options.changed_rows_grid(window)
    level = LEVEL / (len(examples) * len(grid))
    # Short windows give skewed scores, so they get more runs.
    batch, batches = max(25, 40_000 // window), 10 if options.quick else 100

    def simulate(change: Change, nu: int) -> np.ndarray:
        halves = change.pairs(generator, batch, window, nu)
        return np.asarray(_scores(*(predictor(change.log_ratio(rows), nu) for rows in halves)))

    rows, numbers = [], {}
    for change in examples:
        entries = []
        for nu in grid:
            runs = np.concatenate([simulate(change, nu) for _ in range(batches)])
            mean, reach = mean_and_reach(runs, level)
            reach += error(change, nu / window) + ROUNDING * (1 + abs(mean))
            expected = formula(change, nu / window)
            setting = f"{change.label}, ν={nu}"
            rows.append(equal(statement, setting, "mean d̄ = formula", mean, expected, reach))
            entries.append((mean, reach, expected))
        simulated, reaches, formulas = np.array(entries).T
        numbers[change.kind] = {
            "share": np.array(grid) / window,
            "monte_carlo": simulated,
            "reach": reaches,
            "formula": formulas,
            "runs": batch * batches,
        }
    return Result(rows, numbers)


def check_corollary_4_1(options: Options = DEFAULTS, *, formula: Formula = offline_score) -> Result:
    """The offline score grows as ν² at first: on three mild changes, then on the chosen ones."""
    mild = [
        gaussians.mean_change(0.5),
        gaussians.variance_change(1.2),
        gaussians.correlation_change(0.2),
    ]
    cases = [(change, 0.005) for change in mild]
    cases += [(change, 1 / options.window) for change in changes(options)]
    shares = np.geomspace(1e-5, 0.25, 21)
    rows, numbers = [], {}
    for change, share in cases:
        low, high = share / 2, share * 2
        with np.errstate(divide="ignore", invalid="ignore"):
            slope = np.log(np.divide(formula(change, high), formula(change, low))) / np.log(4)
        reach = _slope_reach(change, low, high)
        line = "Corollary 4.1", f"{change.label}, ν/N={share:.3g}", "log-log slope = 2"
        if reach <= _SMALL:
            rows.append(equal(*line, slope, 2.0, reach))
        else:
            rows.append(Row(*line, float(slope), 2.0, Verdict.PREMISE_NOT_MET))
        curve = np.array([formula(change, point) for point in shares])
        numbers[change.label] = {"share": shares, "offline": curve, "slope": slope, "reach": reach}
    return Result(rows, numbers)


def _slope_reach(change: Change, low: float, high: float) -> float:
    """How far from 2 Taylor's remainder lets the slope between two shares be.

    With r = p1/p0 and w = ν/N, the score is w² χ² (1 + e), where χ² = E0 (r - 1)² and
    |e| ≤ w E0 |r - 1|³ / (2 χ² (1 - w)).
    """
    second, third = change.log_moment(2), change.log_moment(3)
    # Without a change the score is zero, or lost in rounding, and has no slope.
    if second < 1e-8 or third > 100:
        return np.inf
    # |u|³ ≤ u³ + 2u² for u ≥ -1.
    cubes = np.expm1(third) - np.expm1(second)
    errors = np.array([w * cubes / (2 * np.expm1(second) * (1 - w)) for w in (low, high)])
    return float(-np.log1p(-errors).sum() / np.log(high / low)) if errors.max() < 1 else np.inf


def check_corollary_4_2(
    options: Options = DEFAULTS, *, online: Formula = online_score, offline: Formula = offline_score
) -> Result:
    """The offline score is at most the online one at every ν, and equals it at ν = N."""
    shares = np.arange(1, options.window + 1) / options.window
    rows, numbers = [], {}
    for change in changes(options):
        upper, lower, error = (
            np.array([function(change, share) for share in shares])
            for function in (online, offline, offline_error)
        )
        slack = error + ROUNDING * (1 + np.abs(upper))
        line = "Corollary 4.2", f"{change.label}, every ν<N", "offline ≤ online"
        rows.append(at_most(*line, lower[:-1], upper[:-1], slack[:-1]))
        line = "Corollary 4.2", f"{change.label}, ν=N", "offline = online"
        rows.append(equal(*line, lower[-1], upper[-1], slack[-1]))
        numbers[change.kind] = {"share": shares, "online": upper, "offline": lower}
    return Result(rows, numbers)
