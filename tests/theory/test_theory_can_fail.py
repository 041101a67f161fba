"""Every check passes as it stands, and fails on a wrong formula or a broken learner."""

import functools

import jax.numpy as jnp
import numpy as np
import optax
import pytest

import theory
from jaxcpd.kernel import algorithm, onnc, onnr, training
from theory import Options, Verdict, convex, expectations, minima, optimal, scores

QUICK = Options(quick=True)
SHORT = Options(quick=True, window=24)


def frozen(rate):
    return optax.set_to_zero()


def labels_swapped(reference, recent):
    return onnc.loss(recent, reference)


def three_fifths(window):
    return 0.6 * convex.least_bound(window)


def verdicts(result):
    return [row.verdict for row in result.rows]


@pytest.mark.parametrize("name", [name for name in theory.CHECKS if name != "trained"])
def test_the_true_statement_passes(name):
    found = verdicts(theory.CHECKS[name](QUICK))
    assert Verdict.PASS in found
    assert Verdict.FAIL not in found
    assert Verdict.INCONCLUSIVE not in found


WRONG = {
    "p/(p+2q)": (theory.check_classifier, {"formula": lambda log_ratio: log_ratio - np.log(2)}),
    "swapped labels": (theory.check_classifier, {"training_loss": labels_swapped}),
    "the plain ratio p/q": (theory.check_ratio, {"formula": np.exp}),
    "trained with another alpha": (
        theory.check_ratio,
        {"training_loss": functools.partial(onnr.loss, alpha=0.2)},
    ),
    "variance as 1/sqrt(N)": (theory.check_variance, {"slope": -0.5}),
    "a loss that reads one pair": (
        theory.check_variance,
        {"loss": lambda reference, recent: onnc.loss(reference[:1], recent[:1])},
    ),
    "a frozen learner under the bound": (theory.check_theorem_2, {"optimizer": frozen}),
    "no projection": (theory.check_theorem_2, {"optimizer": optax.sgd}),
    "a bound without its first term": (
        theory.check_theorem_2,
        {"bound": lambda rate, window: convex.GRADIENT_BOUND**2 / 2 * rate * window},
    ),
    "a rate 0.1% off": (
        theory.check_corollary_2_1,
        {"rate": lambda n: convex.best_rate(n) * 1.001},
    ),
    "a least bound without the 2": (
        theory.check_corollary_2_1,
        {"least": lambda n: convex.least_bound(n) / np.sqrt(2)},
    ),
    "a frozen learner with negative regret": (theory.check_corollary_2_2, {"optimizer": frozen}),
    "the premise C > 0": (theory.check_corollary_2_2, {"threshold": lambda n: 0 * n}),
    "a premise 40% too low": (theory.check_corollary_2_2, {"threshold": three_fifths}),
    "a bound at the best split 40% too low": (theory.check_corollary_2_3, {"bound": three_fifths}),
    "a frozen learner converges": (theory.check_corollary_2_3, {"optimizer": frozen}),
    "a logarithmic bound": (theory.check_corollary_2_3, {"bound": np.log}),
    "online score 2% off": (
        theory.check_theorem_3,
        {"formula": lambda *point: 1.02 * expectations.online_score(*point)},
    ),
    "online score NaN": (theory.check_theorem_3, {"formula": lambda *_: np.nan}),
    "a predictor two rows late": (
        theory.check_theorem_3,
        {"predictor": lambda log_ratios, nu: scores.online_predictor(log_ratios, nu - 2)},
    ),
    "offline score 2% off": (
        theory.check_theorem_4,
        {"formula": lambda *point: 1.02 * expectations.offline_score(*point)},
    ),
    "offline predictor without the mixture": (
        theory.check_theorem_4,
        {"predictor": lambda log_ratios, nu: log_ratios},
    ),
    "order 1.95": (theory.check_corollary_4_1, {"formula": lambda _, share: share**1.95}),
    "offline above online": (
        theory.check_corollary_4_2,
        {"online": expectations.offline_score, "offline": expectations.online_score},
    ),
    "unequal at the end": (
        theory.check_corollary_4_2,
        {"offline": lambda *point: 0.999 * expectations.offline_score(*point)},
    ),
}


@pytest.mark.parametrize("fault", WRONG)
def test_a_fault_is_caught(fault):
    check, arguments = WRONG[fault]
    assert check(QUICK, **arguments).failed


@pytest.mark.parametrize(
    ("check", "constant", "factor"),
    [
        ("theorem-2", "DIAMETER", 0.5),
        ("theorem-2", "DIAMETER", 0.85),
        ("theorem-2", "GRADIENT_BOUND", 0.85),
        ("corollary-2.1", "DIAMETER", 0.5),
        ("corollary-2.1", "GRADIENT_BOUND", 0.5),
    ],
)
def test_a_constant_that_is_too_small_is_caught(check, constant, factor, monkeypatch):
    monkeypatch.setattr(convex, constant, factor * getattr(convex, constant))
    assert theory.CHECKS[check](SHORT).failed


def test_a_score_taken_after_the_update_is_caught(monkeypatch):
    def train_then_score(network, optimizer, learner, reference, recent, **parts):
        learner, _ = training.score_then_train(
            network, optimizer, learner, reference, recent, **parts
        )
        outputs, _ = training.outputs_on(network, learner, jnp.concatenate([reference, recent]))
        return learner, parts["dissimilarity"](*jnp.split(outputs, 2))

    for module in (onnc, onnr):
        monkeypatch.setattr(module, "score_then_train", train_then_score)
    monkeypatch.setattr(algorithm, "_compiled_step", algorithm.Algorithm._step)  # traced anew
    assert set(verdicts(theory.check_score_first(QUICK))) == {Verdict.FAIL}


def test_theorem_1_catches_a_gain_that_is_a_little_too_large():
    assert theory.check_theorem_1(SHORT, formula=lambda whole, a, b: whole - a - b + 1e-4).failed


def test_theorem_1_catches_a_wrong_sign():
    assert theory.check_theorem_1(SHORT, formula=lambda whole, a, b: a + b - whole).failed


def test_theorem_1_catches_a_solver_that_stops_early():
    assert not theory.check_theorem_1(SHORT).failed
    assert theory.check_theorem_1(SHORT, solver=functools.partial(minima.minimise, steps=1)).failed


def test_an_unmet_premise_is_no_pass():
    # With ν = N the whole window is one problem, so a split gains next to nothing.
    result = theory.check_corollary_2_2(Options(quick=True, nu=200))
    assert verdicts(result)[0] == Verdict.PREMISE_NOT_MET
    assert verdicts(theory.check_corollary_4_1(QUICK))[3:] == [Verdict.PREMISE_NOT_MET] * 3


def test_a_fall_lost_in_noise_is_no_pass():
    noisy = np.exp(np.tile([-3.0, 2.0], 8))
    assert optimal._error_falls("", "", np.ones(16), noisy, 1e-4).verdict is Verdict.INCONCLUSIVE
