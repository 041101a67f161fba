"""Each shape of monitor compiles for seconds, so tests keep to two: 2 channels, and 8 streams."""

import numpy as np
import pytest


@pytest.fixture
def rows():
    """Channel 1 moves at row 603, and channel 0 widens at row 1200."""
    rows = np.random.default_rng(0).normal(size=(1700, 2))
    rows[603:, 1] += 3
    rows[1200:, 0] *= 4
    return rows


@pytest.fixture
def assert_same_state():
    def check(one, other):
        assert one.rows_seen == other.rows_seen
        np.testing.assert_equal(one._stream.fleet.saved(), other._stream.fleet.saved())

    return check
