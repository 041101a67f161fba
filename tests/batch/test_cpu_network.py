"""The ReLU network in its arrangement for a CPU is the same network."""

import jax
import numpy as np
import optax
import pytest

import jaxcpd
from jaxcpd.batch import backends, tricks
from jaxcpd.batch.cpu_network import with_cpu_tricks

pytestmark = pytest.mark.skipif(not tricks.is_on("gradient"), reason="this trick is turned off")


@pytest.mark.parametrize(
    ("kind", "channels", "optimizer"),
    [(jaxcpd.ONNR, 3, optax.adam), *((jaxcpd.ONNC, 1, one) for one in backends.PLAIN_OPTIMIZERS)],
)
def test_it_scores_as_the_plain_network_and_its_spare_units_stay_zero(
    float64, kind, channels, optimizer
):
    algorithm = kind(lag=6, batch_size=2, hidden=(13,), optimizer=optimizer)
    batches = np.random.default_rng(0).standard_normal((40, 2, channels))
    batches[20:] += 2

    @jax.jit
    def run(algorithm):
        return jax.lax.scan(algorithm.step, algorithm.init(jax.random.key(0), channels), batches)

    (_, expected), (state, found) = run(algorithm), run(with_cpu_tricks(algorithm, True))
    np.testing.assert_allclose(found.score, expected.score, rtol=0, atol=1e-10)
    assert expected.score.max() > 1e-3
    for name in ("weights_0", "bias_0", "readout"):
        weights = state.learners[0].params[name]
        assert weights.shape[-1] == 16 and not weights[..., 13:].any()


def test_the_hand_written_gradient_of_a_deeper_network_is_autodiffs(float64):
    algorithm, rows = jaxcpd.ONNC(lag=6, batch_size=2, hidden=(5, 7)), np.arange(60.0) ** 0.5
    plain, fast = (
        jaxcpd.run(one, rows, jax.random.key(0))[1]
        for one in (algorithm, with_cpu_tricks(algorithm, False))
    )
    np.testing.assert_allclose(fast, plain, rtol=0, atol=1e-10)
    assert plain.max() > 1e-3
