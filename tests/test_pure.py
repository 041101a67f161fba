"""Every detector with an `init` and a `step` goes through `jit`, `vmap` and `scan` alike."""

import chex
import jax
import numpy as np
import pytest

import jaxcpd

NOISE = np.random.default_rng(0).standard_normal((3, 1200, 1), np.float32)
DETECTORS = {
    "ONNC": jaxcpd.ONNC,
    "ONNR": jaxcpd.ONNR,
    "calibrate": lambda: jaxcpd.calibrate(jaxcpd.ONNC(), NOISE[2], 5000),
    "Watcher": jaxcpd.Watcher,
}


@pytest.mark.parametrize("name", DETECTORS)
def test_a_step_raises_the_score_of_its_own_stream_alone(name):
    detector, streams = DETECTORS[name](), NOISE[[0, 0]]
    streams[1, 800:] += 3

    def watch(stream):
        start = detector.init(jax.random.key(0), channels=1)
        end, info = jax.lax.scan(detector.step, start, stream.reshape(-1, detector.batch_size, 1))
        chex.assert_trees_all_equal_shapes_and_dtypes(start, end)
        return info.score.reshape(1200 // 40, -1).max(axis=1)

    quiet, changed = jax.jit(jax.vmap(watch))(streams)
    np.testing.assert_allclose(changed[:20], quiet[:20], atol=1e-4)
    assert 20 <= changed.argmax() < 24 and changed.max() > quiet.max()
