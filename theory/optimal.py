"""Appendix A: what the trained networks approach. There p is the new law and q the old."""

import functools
from collections.abc import Callable

import jax
import numpy as np
from scipy import special

from jaxcpd import ONNR
from jaxcpd.kernel import onnc, onnr
from jaxcpd.kernel.training import PairFunction
from theory.fitting import BATCH, RUNS, fit, predict
from theory.gaussians import Change, changes_to_train_on
from theory.options import DEFAULTS, Options
from theory.results import LEVEL, Result, Row, Verdict, in_float64, mean_and_reach, verdict

ALPHA = float(ONNR.alpha)
ratio_loss = functools.partial(onnr.loss, alpha=ALPHA)

Transform = Callable[[np.ndarray], np.ndarray]

_TEST_ROWS = 2048
_CURVE_POINTS = 121


def optimal_logit(log_ratio: np.ndarray) -> np.ndarray:
    """The logit of p / (p + q), which is log(p/q) itself."""
    return log_ratio


def relative_ratio(log_ratio: np.ndarray) -> np.ndarray:
    """p / ((1 - α) q + α p)."""
    return special.expit(log_ratio + special.logit(ALPHA)) / ALPHA


def check_classifier(
    options: Options = DEFAULTS,
    *,
    formula: Transform = optimal_logit,
    training_loss: PairFunction = onnc.loss,
) -> Result:
    """A network trained with ONNC's loss approaches p / (p + q)."""
    return _approach("Appendix A, ONNC", options, formula, special.expit, onnc.loss, training_loss)


def check_ratio(
    options: Options = DEFAULTS,
    *,
    formula: Transform = relative_ratio,
    training_loss: PairFunction = ratio_loss,
) -> Result:
    """A network trained with ONNR's loss approaches the relative ratio."""
    return _approach("Appendix A, ONNR", options, formula, np.asarray, ratio_loss, training_loss)


@in_float64
def _approach(
    statement: str,
    options: Options,
    formula: Transform,
    link: Transform,
    loss: PairFunction,
    training_loss: PairFunction,
) -> Result:
    generator, examples = options.generator(statement), changes_to_train_on(options)
    budgets = [64, 1024] if options.quick else [64, 256, 1024, 4096]
    level = LEVEL / (2 * len(examples))
    losses = jax.jit(jax.vmap(loss))
    rows, numbers = [], {}
    for change in examples:
        draw = functools.partial(_draw, change, generator)
        tests = np.concatenate(
            [law(generator, RUNS, _TEST_ROWS) for law in (change.before, change.after)], axis=1
        )
        targets, errors = formula(change.log_ratio(tests)), []
        for steps in budgets:
            learners = fit(draw, training_loss, steps, generator)
            outputs = predict(learners, _standardise(change, tests))
            errors.append(((link(outputs) - link(targets)) ** 2).mean(axis=1))
        setting = f"{change.label}, {budgets[-1] * BATCH} pairs"

        rows.append(_error_falls(statement, setting, errors[0], errors[-1], level))

        # If the formula is the optimum, no network beats it on fresh rows.
        trained, best = (np.asarray(losses(*np.split(both, 2, 1))) for both in (outputs, targets))
        excess, reach = mean_and_reach(trained - best, level)
        claim, interval = "loss above the formula's ≥ 0", (excess - reach, excess + reach)
        rows.append(
            Row(statement, setting, claim, excess, 0.0, verdict(interval[1] >= 0), interval)
        )

        position, line = _line_through(change)
        curves = predict(learners, np.tile(_standardise(change, line), (RUNS, 1, 1)))
        numbers[change.kind] = {
            "pairs": np.array(budgets) * BATCH,
            "squared_error": np.array(errors),
            "position": position,
            "trained": link(curves),
            "formula": link(formula(change.log_ratio(line))),
        }
    return Result(rows, numbers)


def _error_falls(
    statement: str, setting: str, short: np.ndarray, long: np.ndarray, level: float
) -> Row:
    """A network that settles anywhere else stops getting closer, so its ratio is near 1."""
    fall, reach = mean_and_reach(np.log(long / short), level)
    low, high = np.exp([fall - reach, fall + reach]).tolist()
    outcome = Verdict.INCONCLUSIVE if low <= 0.5 and high >= 1 else verdict(low <= 0.5)
    claim = "squared error, long / short training ≤ 1/2"
    return Row(statement, setting, claim, float(np.exp(fall)), 0.5, outcome, (low, high))


def _draw(change: Change, generator: np.random.Generator, *shape: int) -> tuple:
    old, new = change.before(generator, *shape), change.after(generator, *shape)
    return _standardise(change, old), _standardise(change, new)


def _standardise(change: Change, rows: np.ndarray) -> np.ndarray:
    """By the mean and spread of (p + q) / 2, so that one learning rate suits every change."""
    variance = (1 + np.diag(change.covariance)) / 2 + change.mean**2 / 4
    return (rows - change.mean / 2) / np.sqrt(variance)


def _line_through(change: Change) -> tuple[np.ndarray, np.ndarray]:
    """Positions along the diagonal that cover both laws, and the rows there."""
    direction = np.full(len(change.mean), len(change.mean) ** -0.5)
    centre, spread = change.mean @ direction, np.sqrt(direction @ change.covariance @ direction)
    ends = min(-3, centre - 3 * spread), max(3, centre + 3 * spread)
    position = np.linspace(*ends, _CURVE_POINTS)
    return position, np.outer(position, direction)
