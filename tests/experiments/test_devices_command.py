import jax
import numpy as np
import pytest

from experiments import devices
from jaxcpd.running import device_pairs


def run(folder):
    devices.main(["--series", "4", "--calls", "ONNC", "--output", str(folder)])


def test_the_accelerators_path_passes_and_one_that_is_two_percent_off_fails(
    tmp_path, capsys, monkeypatch
):
    run(tmp_path)
    printed = capsys.readouterr().out
    assert "100.0%" in printed and "FAIL" not in printed
    assert ("sees no accelerator" in printed) == (jax.default_backend() == "cpu")

    right = device_pairs.dissimilarities
    monkeypatch.setattr(device_pairs, "dissimilarities", lambda *a: (1.02 * d for d in right(*a)))
    with pytest.raises(SystemExit, match="disagrees"):
        run(tmp_path)
    assert "FAIL" in capsys.readouterr().out


def test_nothing_and_nan_are_no_agreement():
    assert devices.rows_agree([100, 200], [102, 199])
    assert not any(devices.rows_agree([100], found) for found in ([], [103], [100, 100]))
    assert not devices.rows_agree([], [])
    assert not devices.scores_agree(np.ones(2), np.array([1, np.nan]))
