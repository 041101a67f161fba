import os
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
from hypothesis import settings

from jaxcpd.segmenter.decision import Decision, Finding

os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # workers may share a GPU
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--unoptimised", action="store_true", help="have XLA compile more quickly")


def pytest_configure(config):
    if not config.option.unoptimised or hasattr(config, "workerinput"):  # a worker inherits them
        return
    plain = f"{os.environ.get('XLA_FLAGS', '')} --xla_backend_optimization_level=0"
    older = f"{plain} --xla_cpu_use_fusion_emitters=false"
    # XLA aborts on a flag that it no longer knows.
    probe = [sys.executable, "-c", "import jax; jax.jit(lambda: 0)()"]
    failed = subprocess.run(probe, env=os.environ | {"XLA_FLAGS": older}, capture_output=True)
    os.environ["XLA_FLAGS"] = plain if failed.returncode else older


@pytest.fixture
def float64():
    with jax.enable_x64(True):
        yield


@pytest.fixture(scope="session")
def data_folder():
    folder = os.environ.get("JAXCPD_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the real data sets: set JAXCPD_DATA to their folder")
    return Path(folder)


@pytest.fixture
def stand_in(monkeypatch):
    """Replaces the detector by one that reports every jump of over 3 between neighbouring rows.

    These tests are of what goes into the detector and what is made of its answer. The fixture
    is the list of calls, as (batch, settings).
    """
    calls = []

    def decide(rows):
        if len(rows) < 10:
            return Decision((), np.zeros(len(rows)), 3.0, (), 1, "it is too short.")
        with np.errstate(invalid="ignore"):
            jumps = np.nan_to_num(abs(np.diff(rows, axis=0, prepend=rows[:1])), posinf=0)
        score = jumps.max(1)
        findings = tuple(
            Finding(row, score[row], tuple(np.flatnonzero(jumps[row] > 3)))
            for row in np.flatnonzero((score > 3) & (score < 1000))
        )
        return Decision(findings, score, 3.0, (8,), 1)

    def decide_many(batch, settings, on_done=None, times=None):
        calls.append((batch, settings))
        return [decide(np.asarray(rows, float)) for rows in batch]

    monkeypatch.setattr("jaxcpd.detecting.decide_many", decide_many)
    return calls
