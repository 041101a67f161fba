"""`score` and `score_many` inside `jax.set_mesh`, on four CPU devices run as accelerators."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np


def test_scores_are_the_same_wherever_the_rows_lie_and_stay_on_their_devices():
    command = [sys.executable, Path(__file__).with_name("four_accelerators.py")]
    environment = os.environ | {"JAX_PLATFORMS": "cpu"}
    report = json.loads(subprocess.check_output(command, env=environment, timeout=600))
    expected = np.array(report["CPU, sharded"]["scores"])
    assert (expected.max(axis=1) > 1e-3).all()
    for name, run in report.items():
        wanted = expected[0] if "one series" in name else expected
        np.testing.assert_allclose(run["scores"], wanted, atol=1e-6, err_msg=name)
    assert report["from the host"]["devices"] == report["sharded"]["devices"] == [0, 1, 2, 3]
    assert report["one series on a device"]["devices"] == [2]
