"""Algorithms 1 and 2 in plain float64 NumPy, with gradients derived by hand.

It follows the paper's symbols and its 1-based time, and shares only the first weights with the
library.
"""

import jax
import numpy as np
import pytest

import jaxcpd


class Network:
    """relu(X W + b) v + c, trained by Adam."""

    def __init__(self, params, rate):
        self.theta = [np.array(params[n]) for n in ("weights_0", "bias_0", "readout", "offset")]
        self.first = [np.zeros_like(part) for part in self.theta]
        self.second = [np.zeros_like(part) for part in self.theta]
        self.rate, self.count = rate, 0

    def __call__(self, X):
        W, b, v, c = self.theta
        return np.maximum(X @ W + b, 0) @ v + c

    def train(self, X, slopes):
        """`slopes` is the derivative of the loss by each row's output."""
        W, b, v, _ = self.theta
        inputs = X @ W + b
        by_input = np.outer(slopes, v) * (inputs > 0)
        gradients = [X.T @ by_input, by_input.sum(0), np.maximum(inputs, 0).T @ slopes, sum(slopes)]
        self.count += 1
        for i, gradient in enumerate(gradients):
            self.first[i] = 0.9 * self.first[i] + 0.1 * gradient
            self.second[i] = 0.999 * self.second[i] + 0.001 * gradient**2
            mean = self.first[i] / (1 - 0.9**self.count)
            square = self.second[i] / (1 - 0.999**self.count)
            self.theta[i] = self.theta[i] - self.rate * mean / (np.sqrt(square) + 1e-8)


def onnc_step(networks, old, new, algorithm):
    (network,), n = networks, len(new)

    def f(X):
        return 1 / (1 + np.exp(-network(X)))

    d = np.log((1 - f(old)) / f(old)).sum() / n + np.log(f(new) / (1 - f(new))).sum() / n
    for _ in range(algorithm.epochs):
        network.train(np.vstack([old, new]), np.concatenate([f(old), f(new) - 1]) / n)
    return d


def onnr_step(networks, old, new, algorithm):
    (g1, g2), n, alpha = networks, len(new), algorithm.alpha
    d = (g1(new).sum() / n - 1) + (g2(old).sum() / n - 1)
    for g, first, second in ((g1, old, new), (g2, new, old)):
        for _ in range(algorithm.epochs):
            slopes = np.concatenate([(1 - alpha) * g(first), alpha * g(second) - 1]) / n
            g.train(np.vstack([first, second]), slopes)
    return d


def transcription(algorithm, x, scale=lambda X, t: X):
    """d̄(t) at each t that the loop visits."""
    k, n, lag = algorithm.history, algorithm.batch_size, algorithm.lag
    learners = jax.jit(algorithm.init, static_argnums=1)(jax.random.key(0), x.shape[1]).learners
    networks = [Network(learner.params, algorithm.learning_rate) for learner in learners]
    step = onnc_step if isinstance(algorithm, jaxcpd.ONNC) else onnr_step

    def mini_batch(t):
        return np.array([np.concatenate([x[t - i - j - 1] for j in range(k)]) for i in range(n)])

    d, d_bar, t = {}, {}, k + n + lag
    while t <= len(x):
        d[t] = step(networks, scale(mini_batch(t - lag), t), scale(mini_batch(t), t), algorithm)
        d_bar[t] = d_bar.get(t - n, 0) + (d[t] - d.get(t - lag - n, 0)) / lag
        t += n
    return d_bar


def series(rows, channels):
    x = np.random.default_rng(0).standard_normal((rows, channels))
    x[rows // 3 :] += 3
    x[2 * rows // 3 :] *= 0.5
    return x


def assert_agrees(scores, d_bar):
    assert len(d_bar) >= 300
    assert np.std([*d_bar.values()]) > 1e-3
    np.testing.assert_allclose(scores[np.array([*d_bar]) - 1], [*d_bar.values()], rtol=0, atol=1e-8)


LARGER = {"lag": 20, "batch_size": 5, "history": 3, "epochs": 3, "hidden": (40,)}


@pytest.mark.parametrize(
    ("algorithm", "channels"),
    [
        (jaxcpd.ONNC(lag=20, batch_size=1, hidden=(100,)), 1),
        (jaxcpd.ONNC(**LARGER), 2),
        (jaxcpd.ONNR(lag=20, batch_size=1, learning_rate=0.003, hidden=(100,)), 1),
        (jaxcpd.ONNR(**LARGER, alpha=0.3), 6),
    ],
    ids=["onnc", "onnc-larger", "onnr", "onnr-larger"],
)
def test_scores_are_the_papers(float64, algorithm, channels):
    x = series(330 * algorithm.batch_size + 2, channels)
    scores = jaxcpd.score(algorithm, x, scaling="none")
    assert scores.dtype == np.float64
    assert_agrees(scores, transcription(algorithm, x))


def test_state_and_running_sum_carry_across_blocks_of_rows(float64):
    algorithm, x = jaxcpd.ONNC(**LARGER), series(4000, 2)
    assert_agrees(jaxcpd.score(algorithm, x, scaling="none"), transcription(algorithm, x))


@pytest.mark.parametrize("scaling", ["start", "window"])
def test_each_scaling_uses_the_rows_it_names(float64, scaling):
    algorithm, x = jaxcpd.ONNC(**LARGER), 40 + 7 * series(1652, 2)

    def scale(X, t):
        rows = x[:27] if scaling == "start" else x[t - 25 : t]
        return (X - np.tile(rows.mean(0), 3)) / np.tile(rows.std(0), 3)

    assert_agrees(jaxcpd.score(algorithm, x, scaling=scaling), transcription(algorithm, x, scale))
