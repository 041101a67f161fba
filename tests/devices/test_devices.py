"""Batches on four simulated CPU devices."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

COLLECTIVE = re.compile("all-reduce|all-gather|all-to-all|reduce-scatter|collective-")


@pytest.fixture(scope="module")
def report():
    command = [sys.executable, Path(__file__).with_name("four_devices.py")]
    environment = os.environ | {"JAX_PLATFORMS": "cpu"}
    return json.loads(subprocess.check_output(command, env=environment, timeout=600))


def test_a_batch_uses_every_device_and_equals_one_device(report):
    # One test, so that parallel test runners start the process once.
    for function, runs in (("score", report["score"]), ("detect", report["detect"])):
        assert runs["all"]["devices"] == [0, 1, 2, 3], function
        assert runs["one device"]["devices"] == [2], function
        assert runs["other neighbours"]["results"][0] == runs["all"]["results"][0], function

    scores, changes = (report[name]["one device"]["results"] for name in ("score", "detect"))
    assert all(changes) and report["first detect, in a mesh"] == changes[0]
    for name, count in (("first 1", 1), ("first 3", 3), ("all", None)):
        assert report["detect"][name]["results"] == changes[:count]
        spread = report["score"][name]["results"]
        np.testing.assert_allclose(spread, scores[:count], rtol=1e-4, atol=1e-6)

    assert COLLECTIVE.search(report["summing program"]["text"])
    assert any("while" in program["text"] for program in report["programs"])
    for program in report["programs"]:
        assert len(program["devices"]) == 1
        assert not COLLECTIVE.search(program["text"])
