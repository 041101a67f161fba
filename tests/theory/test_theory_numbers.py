"""The parts that the checks rest on, each against an independent calculation."""

import jax
import numpy as np
import pytest
from scipy import optimize, stats

import theory
from jaxcpd import ONNC
from jaxcpd.kernel import onnc
from theory import Options, convex, expectations, gaussians, minima, trained

CHANGES = [
    gaussians.mean_change(-1.0, 3),
    gaussians.variance_change(0.6, 3),
    gaussians.correlation_change(-0.3, 3),
]


def window_of_features(steps, nu=20):
    pairs = convex.feature_pairs(
        gaussians.mean_change(2, 2), np.random.default_rng(0), 4, steps, nu
    )
    return pairs[0], pairs[1]


def test_the_papers_example():
    change, shares = gaussians.mean_change(3), (0.25, 0.5, 0.75, 1)
    assert [expectations.online_score(change, w) for w in shares] == [2.25, 4.5, 6.75, 9]
    offline = [expectations.offline_score(change, w) for w in shares]
    assert offline == pytest.approx([0.9065, 2.25, 4.0304, 9], abs=5e-5)


@pytest.mark.parametrize("change", CHANGES, ids=lambda change: change.kind)
def test_ratio_moments_and_the_falling_side_match_sampling(change):
    generator = np.random.default_rng(0)
    old, new = change.before(generator, 100_000), change.after(generator, 100_000)
    expected = stats.multivariate_normal(change.mean, change.covariance).logpdf(old)
    expected -= stats.norm.logpdf(old).sum(axis=1)
    np.testing.assert_allclose(change.log_ratio(old), expected, atol=1e-12)

    ratios = np.exp(change.log_ratio(new))
    assert abs(ratios.mean() - np.exp(change.log_moment(2))) < 5 * stats.sem(ratios)

    before, after = (-np.log(0.7 + 0.3 * np.exp(-change.log_ratio(x))) for x in (old, new))
    terms = 0.3 * (after - before)
    leaving = expectations.offline_score_leaving(change, 0.3)
    assert abs(terms.mean() - leaving) < 5 * stats.sem(terms)


@pytest.mark.parametrize(
    "settings",
    [
        {"shift": 0, "variance_ratio": 1, "correlation": 0, "window": 8},
        {"shift": -19.9, "variance_ratio": 999, "correlation": -0.998, "window": 9, "nu": 1},
        {"shift": 1e-6, "variance_ratio": 0.0011, "dimension": 5, "window": 9, "nu": 9},
    ],
)
def test_extreme_options_fail_nothing(settings):
    options = Options(quick=True, **settings)
    for name in ("theorem-1", "corollary-4.1", "corollary-4.2"):
        assert not theory.CHECKS[name](options).failed, name


def test_the_certificate_brackets_an_independent_minimum(float64):
    reference, recent = (half[0] for half in window_of_features(40))
    found = optimize.minimize(
        lambda w: np.logaddexp(0, reference @ w).sum() + np.logaddexp(0, -recent @ w).sum(),
        np.zeros(4),
        constraints={"type": "ineq", "fun": lambda w: convex.RADIUS**2 - w @ w},
        tol=1e-12,
    )
    solved, rough = (minima.minimise(reference, recent, steps=steps) for steps in (50, 0))
    assert (solved.lower, solved.upper) == pytest.approx((found.fun, found.fun), abs=1e-7)
    assert rough.lower < found.fun < rough.upper


@pytest.mark.parametrize("rounds", [1, 40])
def test_the_best_split_is_bracketed(float64, rounds):
    reference, recent = (half[0] for half in window_of_features(40))
    best = min(minima.split_minimum(reference, recent, split)[1] for split in range(41))
    lower, upper = minima.best_split_minimum(reference, recent, 3, 1e-6, rounds=rounds)
    assert lower - 1e-7 <= best <= upper + 1e-7
    assert (upper - lower < 1e-6) == (rounds == 40)


def test_descent_is_projected_and_scored_before_the_update(float64):
    reference, recent = window_of_features(300, 150)
    weights, before, after, rate = np.zeros(4), 0.0, 0.0, 1.5
    for a, b in zip(reference[1], recent[1], strict=True):
        before += np.logaddexp(0, a @ weights) + np.logaddexp(0, -b @ weights)
        gradient = a / (1 + np.exp(-a @ weights)) - b / (1 + np.exp(b @ weights))
        assert np.linalg.norm(gradient) <= convex.GRADIENT_BOUND
        weights = weights - rate * gradient
        weights /= max(1, np.linalg.norm(weights) / convex.RADIUS)
        after += np.logaddexp(0, a @ weights) + np.logaddexp(0, -b @ weights)
    found = np.array(convex.online_losses(reference, recent, rate))[:, 1]
    np.testing.assert_allclose(found, [before, after], rtol=1e-12)


def test_descent_is_what_onnc_step_does(float64):
    lag = 40
    reference, recent = window_of_features(lag)
    algorithm = ONNC(
        lag=lag, batch_size=1, network=convex.LINEAR_LOGIT, optimizer=convex.projected_descent(0.5)
    )

    def step(state, pair):
        logits = pair @ state.learners[0].params["kernel"][:, 0]
        state, info = algorithm.step(state, pair[1:])
        return state, info.ready * onnc.loss(logits[:1], logits[1:])

    # Algorithm 1 starts at row k + n + l, so it never reads the first row.
    rows = np.concatenate([np.zeros((1, 4)), reference[0], recent[0]])
    pairs = np.stack([np.roll(rows, lag, axis=0), rows], axis=1)
    _, losses = jax.lax.scan(step, algorithm.init(jax.random.key(0), 4, scaling="none"), pairs)
    assert losses.sum() == pytest.approx(convex.online_losses(reference, recent, 0.5)[0][0], 1e-12)


def test_trained_curves_follow_the_change_in_float64():
    numbers = trained.observe_trained(Options(quick=True, window=60)).numbers["mean"]
    time, online = numbers["time"], numbers["online"]
    assert online.dtype == np.float64
    assert not jax.config.jax_enable_x64
    assert np.abs(online[:, time <= 0].mean(axis=0)).max() < 0.1
    assert 55 <= time[online.mean(axis=0).argmax()] <= 80
    assert 3 < online[:, time == 60].mean() < numbers["optimal_online"].max() == 9
    assert numbers["marks"][numbers["offline"].mean(axis=0).argmax()] == 60


def test_the_observation_takes_ones_own_learner():
    idle = ONNC(hidden=(4,), learning_rate=1e-9)
    numbers = trained.observe_trained(Options(quick=True, window=20), learner=idle).numbers["mean"]
    assert abs(numbers["online"]).max() < 1e-4 < 1 < numbers["optimal_online"].max()
