"""Corollaries 2.2 and 2.3: regret at the stated learning rate as the window grows."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from theory import adversary
from theory.convex import (
    Optimizer,
    best_rate,
    feature_pairs,
    least_bound,
    online_losses,
    projected_descent,
)
from theory.gaussians import changes
from theory.minima import best_split_minimum, minimise
from theory.options import DEFAULTS, Options
from theory.regret import seeds
from theory.results import Result, Row, Verdict, at_most, in_float64


class Sweep(NamedTuple):
    """Certified bounds, each of shape (windows, seeds) and on the side that is harder to pass."""

    window: np.ndarray  # of shape (windows, 1)
    regret: np.ndarray  # R, from above
    gain: np.ndarray  # C at the best split, from below
    total: np.ndarray  # R + C at the best split, from above


def check_corollary_2_2(
    options: Options = DEFAULTS,
    *,
    threshold: Callable[[Any], Any] = least_bound,
    optimizer: Optimizer = projected_descent,
) -> Result:
    """Regret is negative in every run where C passes the threshold."""
    window, regret, gain, _ = _sweep(options, optimizer)
    limit = np.broadcast_to(threshold(window), gain.shape)
    met, label = gain > limit, changes(options)[0].label
    numbers: dict[str, Any] = {
        "window": window[:, 0].copy(),
        "regret": regret.copy(),
        "gain": gain.copy(),
        "threshold": limit[:, 0].copy(),
        "premise_from": _holds_from(window, met),
        "negative_from": _holds_from(window, regret < 0),
    }
    statement, turns = "Corollary 2.2", _turns(optimizer)
    # The contrapositive, since it is the runs with R ≥ 0 that press on the threshold.
    most = max((turn.gain for turn in turns if not turn.regret < 0), default=0.0)
    setting, claim = f"adversary: turns, N={adversary.WINDOW}", "C ≤ threshold wherever R ≥ 0"
    attack = at_most(statement, setting, claim, most, threshold(adversary.WINDOW))
    if not met.any():
        line = statement, f"{label}, N={window.max()}", "C > √(2N)‖F‖‖∇L‖"
        row = Row(*line, float(gain[-1].max()), float(limit[-1, 0]), Verdict.PREMISE_NOT_MET)
        return Result([row, attack], numbers)
    setting = f"{label}, {met.sum()} runs meet the premise"
    rows = [at_most(statement, setting, "R < 0", regret[met], 0.0, -np.finfo(float).tiny)]
    if numbers["premise_from"] and numbers["negative_from"]:
        line = statement, f"{label}, all seeds", "N from which R < 0; the premise holds"
        rows.append(Row(*line, numbers["negative_from"], numbers["premise_from"], Verdict.OBSERVED))
    return Result([*rows, attack], numbers)


def check_corollary_2_3(
    options: Options = DEFAULTS,
    *,
    bound: Callable[[Any], Any] = least_bound,
    optimizer: Optimizer = projected_descent,
) -> Result:
    """(R + C) / N at the best split stays under a bound that falls to zero."""
    window, _, _, total = _sweep(options, optimizer)
    average, limit = total / window, bound(window) / window
    statement, label = "Corollary 2.3", changes(options)[0].label
    claim = "(R + C*)/N ≤ √(2/N)‖F‖‖∇L‖"
    setting = f"{label}, N={window.min()} to {window.max()}"
    rows = [at_most(statement, setting, claim, average, limit)]
    steps, worst = adversary.WINDOW, np.max([turn.total for turn in _turns(optimizer)])
    setting = f"adversary: turns, N={steps}"
    rows.append(at_most(statement, setting, claim, worst / steps, bound(steps) / steps))
    return Result(rows, {"window": window[:, 0].copy(), "average": average, "bound": limit[:, 0]})


def _holds_from(window: np.ndarray, holds: np.ndarray) -> int | None:
    """The least N from which every run holds, if there is one."""
    from_here_on = np.flip(np.cumprod(np.flip(holds.all(axis=1)))) == 1
    return int(window[from_here_on].min()) if from_here_on.any() else None


@functools.lru_cache(maxsize=4)
@in_float64
def _turns(optimizer: Optimizer) -> list[adversary.Outcome]:
    """At the stated η. C grows with the haste, and R + C hardly does."""
    rate = best_rate(adversary.WINDOW)
    return [adversary.turn(rate, optimizer, haste) for haste in (1.0, 1.25, 1.5, 2.5)]


@functools.lru_cache(maxsize=4)
@in_float64
def _sweep(options: Options, optimizer: Optimizer) -> Sweep:
    generator, change = options.generator("long windows"), changes(options)[0]
    windows = 2 ** (np.arange(4, 15, 2) if options.quick else np.arange(4, 18))
    entries = []
    for window in windows.tolist():
        nu = options.changed_rows_in(window)
        pairs = feature_pairs(change, generator, seeds(options), window, nu)
        losses, _ = online_losses(*pairs, best_rate(window), optimizer)
        for loss, reference, recent in zip(losses, *pairs, strict=True):
            whole = minimise(reference, recent).lower
            tolerance = least_bound(window) / 1000
            lower, upper = best_split_minimum(reference, recent, window - nu, tolerance)
            entries.append((loss - whole, whole - upper, loss - lower))
    return Sweep(windows[:, None], *np.array(entries).T.reshape(3, len(windows), -1))
