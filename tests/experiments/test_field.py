"""The loaders of the field collections."""

import gzip

import pytest

from experiments import datasets

LATENCY = "epoch;rtt;cp\n10;21.5;0\n20;-1;0\n30;40;1\n"


@pytest.fixture
def trace(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXCPD_DATA", str(tmp_path))
    (tmp_path / "latency").mkdir()
    return tmp_path / "latency" / "7.csv.gz"


@pytest.mark.parametrize("text", [LATENCY, "\ufeff" + LATENCY.replace("\n", "\r\n")])
def test_a_lost_probe_is_a_long_wait(trace, text):
    trace.write_bytes(gzip.compress(text.encode()))
    (one,) = datasets.load("latency")
    assert one.values[:, 0].tolist() == [21.5, 1000, 40] and one.change_points.tolist() == [2]


def test_a_line_that_does_not_fit_is_named(trace):
    trace.write_bytes(gzip.compress(LATENCY.replace("-1;", "").encode()))
    with pytest.raises(datasets.BadData, match="line 3"):
        datasets.load("latency")


@pytest.mark.parametrize(
    ("name", "channels"), [("latency", 1), ("skab", 8), ("utsa", 1), ("mocap", 4)]
)
def test_the_collections_load_with_labels_inside(name, channels, data_folder):
    for one in datasets.load(name):
        assert one.values.shape[1] == channels
        assert all(0 <= row < len(one.values) for row in one.change_points)
