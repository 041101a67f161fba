import matplotlib.dates
import numpy as np
import pandas as pd
import pytest

import jaxcpd

pytestmark = pytest.mark.usefixtures("stand_in")


def step(rows=100, size=5):
    return np.random.default_rng(0).normal(0, 0.1, rows) + size * (np.arange(rows) >= 40)


def test_changes_and_threshold_are_drawn_on_the_time_axis(tmp_path):
    times = pd.date_range("2024-01-01", periods=100, freq="h", tz="Asia/Tokyo")
    found = jaxcpd.detect(pd.Series(step(), times, name=r"$\bad{ 温度$"))
    signal, score = found.plot(tmp_path / "plot.png").axes
    (mark,) = signal.collections[-1].get_segments()
    assert matplotlib.dates.num2date(mark[0, 0]) == times[40]
    assert score.lines[-1].get_ydata()[0] == found.threshold
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_a_long_series_is_cut_to_its_extremes_and_a_wild_value_does_not_flatten_it(tmp_path):
    values = step(1_000_000)
    values[777_777] = 1e6
    signal, _ = jaxcpd.detect(values).plot(tmp_path / "plot.png").axes
    drawn = signal.lines[0].get_ydata()
    assert len(drawn) <= 3000 and drawn.max() == 1e6 and drawn.min() == values.min()
    low, high = signal.get_ylim()
    assert low < 0 and 5 < high < 7


def test_many_channels_become_a_map_and_those_that_changed(tmp_path):
    rows = np.column_stack([step(size=5 * (channel == 50)) for channel in range(64)])
    rows[:, 1], rows[:, 2] = np.nan, 0
    found = jaxcpd.detect(rows)
    labels = [axes.get_ylabel() for axes in found.plot(tmp_path / "plot.png").axes]
    assert len(labels) == 5 and "channel 50" in labels
    assert len(found.plot(tmp_path / "plot.png", channels=[1, 2]).axes) == 3
    with pytest.raises(ValueError, match="Pass some of"):
        found.plot(channels=["speed"])


def test_the_overview_puts_the_changed_series_first(tmp_path):
    batch = {"bad": ["x"], "calm": step(size=0), "weak": step(size=4), "strong": step(size=9)}
    results = jaxcpd.detect_many(batch)
    strips, _ = jaxcpd.Detection.plot_many(results, tmp_path / "plot.png").axes
    assert [text.get_text() for text in strips.get_yticklabels()] == list(batch)[::-1]
    assert strips.get_title("left") == "2 of 4 series changed, 1 not analysed"
