import numpy as np
import pytest

from experiments import sequential


@pytest.mark.parametrize("name", sequential.CHANGES)
def test_each_change_has_its_own_likelihood_ratio_and_a_standard_signal(name):
    change = sequential.CHANGES[name]
    quiet, changed = sequential._runs(change, 100, 0)
    # The reverse ratio has a mean of at most 1 under the law after, and its logarithm is negative.
    after = change.log_ratio(changed[:, sequential.BEFORE :])
    assert after.mean() > 0.1 > -0.1 > change.log_ratio(quiet).mean()
    assert np.exp(-after).mean() == pytest.approx(1, abs=0.4)
    assert change.signal(quiet).mean() == pytest.approx(0, abs=0.01)
    assert change.signal(quiet).std() == pytest.approx(1, abs=0.01)


def test_cusum_has_its_textbook_delay():
    """About log(run length) over the divergence, less a few rows (Lorden, 1971)."""
    change = sequential.CHANGES["Step of 1σ"]
    scores = [sequential._cusum(rows, change) for rows in sequential._runs(change, 200, 0)]
    delays = sequential.delays_at(*scores)
    assert delays == sorted(delays) and 7 <= delays[0] <= 10 and 12 <= delays[-1] <= 17
