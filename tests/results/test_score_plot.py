import numpy as np
import pandas as pd
import pytest

import jaxcpd

SERIES = pd.Series(np.arange(50.0), 10 * np.arange(50) + 5)
SCORE = np.sin(np.arange(50))


def test_each_score_has_a_panel_with_its_own_changes(tmp_path):
    scores, path = {"ONNC": SCORE, "ONNR": 2 * SCORE}, tmp_path / "paper.png"
    top, first, second = jaxcpd.plot(
        SERIES, score=scores, found={"ONNR": [8]}, true=[10, 30], path=path
    ).axes
    assert path.stat().st_size > 5000
    assert [axes.get_title("left") for axes in (first, second)] == ["ONNC", "ONNR"]
    assert len(first.lines[1].get_xydata()) == 0
    assert second.lines[1].get_xydata().tolist() == [[85, 2 * SCORE[8]]]
    for axes in (top, first, second):
        assert [line[0, 0] for line in axes.collections[0].get_segments()] == [105, 305]


def test_a_series_alone_shows_the_found_changes(tmp_path):
    (axes,) = jaxcpd.plot(np.ones((50, 6)), found=[7], path=tmp_path / "series.png").axes
    assert axes.lines[-1].get_xdata().tolist() == [7]
    assert "first 4 of 6" in axes.get_title("left")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"score": SCORE[:40]}, "one value a row"),
        ({"true": [10, 50]}, "true is not a list of the series' rows.*0 to 49"),
        ({"found": [1.5]}, "found is not"),
        ({"score": SCORE, "found": {"a": [3]}}, "same keys"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        jaxcpd.plot(SERIES, **options)
