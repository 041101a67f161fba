"""Theorem 2 and Corollary 2.1: the regret bound, and the learning rate that minimises it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

from theory import adversary
from theory.convex import (
    Optimizer,
    best_rate,
    feature_pairs,
    least_bound,
    online_losses,
    projected_descent,
    regret_bound,
)
from theory.gaussians import changes
from theory.minima import minimise, split_minimum
from theory.options import DEFAULTS, Options
from theory.results import ROUNDING, Result, Row, Verdict, at_most, equal, in_float64, observed

# The grid of η, in units of Corollary 2.1's. The middle one is 1.
RATE_FACTORS = 2.0 ** np.arange(-6, 7)


def seeds(options: Options) -> int:
    """Runs at each point of a grid. One number for all regret checks saves a compilation."""
    return 4 if options.quick else 16


@in_float64
def check_theorem_2(
    options: Options = DEFAULTS,
    *,
    bound: Callable[[Any, Any], Any] = regret_bound,
    optimizer: Optimizer = projected_descent,
) -> Result:
    """R + C stays under the bound over a grid of changes, N, ν, η and seeds, and under attack."""
    generator = options.generator("Theorem 2")
    factors = RATE_FACTORS[::2] if options.quick else RATE_FACTORS
    windows = [max(options.window // 4, 4), options.window, 16 * options.window]
    rows, numbers = [], {"factor": factors, "window": windows}
    examples = changes(options)
    for change in examples:
        fractions = []
        for window in windows:
            rates, totals = factors * best_rate(window), []
            for nu in options.changed_rows_grid(window):
                pairs = feature_pairs(change, generator, seeds(options), window, nu)
                runs = list(zip(*pairs, strict=True))
                # The whole window's minimum cancels in R + C. The lower bound is the safe side.
                least = np.array([split_minimum(*run, window - nu)[0] for run in runs])
                losses = np.array([online_losses(*pairs, rate, optimizer) for rate in rates])
                totals.append(losses[:, 0] - least)
                if change is examples[0] and (window, nu) == (options.window, options.changed_rows):
                    whole = np.array([minimise(*run).lower for run in runs])
                    regrets = losses - whole
            worst, limits = np.max(totals, axis=(0, 2)), bound(rates, window)
            setting = f"{change.label}, N={window}, {np.size(totals)} cases"
            rows.append(at_most("Theorem 2", setting, "R + C ≤ bound", worst, limits))
            fractions.append(worst / limits)
        line = "Theorem 2", change.label, "tightness: largest (R + C) / bound"
        rows.append(Row(*line, float(np.max(fractions)), 1.0, Verdict.OBSERVED))
        numbers[change.kind] = {"largest_fraction_of_bound": np.array(fractions)}

    slow = best_rate(adversary.WINDOW) / 8
    for name, rate, outcome in (
        ("turn", slow, adversary.turn(slow, optimizer, haste=1.25)),
        ("bounce", adversary.bouncing_rate(), adversary.bounce(optimizer)),
    ):
        setting = f"adversary: {name}, N={adversary.WINDOW}, η={rate:.3g}"
        limit = bound(rate, adversary.WINDOW)
        rows.append(at_most("Theorem 2", setting, "R + C ≤ bound", outcome.total, limit))
        numbers[name] = {"fraction_of_bound": outcome.total / limit}

    before, after = regrets[len(factors) // 2]
    setting = f"{changes(options)[0].label}, ν={options.changed_rows}, stated η"
    claim = "R, loss after the update; before"
    rows.append(observed("Theorem 2", setting, claim, after, before.mean()))
    numbers["regret"] = {"before_update": regrets[:, 0], "after_update": regrets[:, 1]}
    return Result(rows, numbers)


@in_float64
def check_corollary_2_1(
    options: Options = DEFAULTS,
    *,
    rate: Callable[[Any], Any] = best_rate,
    least: Callable[[Any], Any] = least_bound,
) -> Result:
    """A numerical search of the bound finds the stated η and value, and an adversary nears it."""
    rows, numbers = [], {}
    for window in (options.window, 1000 * options.window):
        search = optimize.minimize_scalar(
            lambda log_rate, window=window: regret_bound(np.exp(log_rate), window), tol=1e-12
        )
        found = float(np.exp(search.x))
        line = "Corollary 2.1", f"N={window}"
        # A smooth minimum is flat, so its place is known to the root of its value's precision.
        reach = found * np.sqrt(ROUNDING)
        rows.append(equal(*line, "best η found = stated η", found, rate(window), reach))
        reach = search.fun * ROUNDING
        rows.append(equal(*line, "least bound = √(2N)‖F‖‖∇L‖", search.fun, least(window), reach))
        numbers[str(window)] = {"rate": found, "bound": float(search.fun)}
    window = adversary.WINDOW
    total = adversary.turn(rate(window), projected_descent).total
    line = "Corollary 2.1", f"adversary: turn, N={window}"
    rows.append(at_most(*line, "R + C ≤ √(2N)‖F‖‖∇L‖", total, least(window)))
    return Result(rows, numbers)
