import os
from pathlib import Path

import jax
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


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
