import inspect
import sys

import numpy as np
import pandas as pd
import pytest
from sktime.utils.estimator_checks import check_estimator

import jaxcpd
from jaxcpd.adapters import SktimeDetector


@pytest.mark.filterwarnings("ignore:The series was not analysed")
def test_sktime_accepts_the_detector():
    results = check_estimator(SktimeDetector, raise_exceptions=True, verbose=False)
    assert len(results) > 50 and set(results.values()) == {"PASSED"}


def test_it_takes_every_option_of_detect_and_gives_its_answer():
    options = dict(inspect.signature(jaxcpd.detect).parameters)
    del options["x"]
    assert SktimeDetector().get_params() == {name: one.default for name, one in options.items()}
    rows = np.random.default_rng(0).normal(size=100) + 6 * (np.arange(100) >= 60)
    series = pd.Series(rows, pd.date_range("2024-01-01", periods=100))
    assert SktimeDetector().fit_predict(series)["ilocs"].tolist() == [60]
    assert len(SktimeDetector(n_changes=2).fit_predict(series)) == 2


def test_a_series_that_cannot_be_analysed_gives_a_warning():
    with pytest.warns(UserWarning, match="not analysed"):
        assert SktimeDetector().fit_predict(pd.Series([1.0, 2.0, 4.0])).empty


def test_without_sktime_the_error_says_what_to_install(monkeypatch):
    monkeypatch.delitem(sys.modules, "jaxcpd.adapters.sktime_detector")
    monkeypatch.setitem(sys.modules, "sktime.detection.base", None)
    with pytest.raises(ImportError, match="pip install sktime"):
        jaxcpd.adapters.SktimeDetector()


def test_scores_are_given_for_each_change_and_for_each_row():
    series = pd.Series(np.random.default_rng(0).normal(size=300) + 5 * (np.arange(300) >= 200))
    detector, found = SktimeDetector().fit(series), jaxcpd.detect(series)
    assert detector.predict_scores(series).squeeze(axis=1).tolist() == [found.changes[0].strength]
    expected = pd.DataFrame({"scores": found.score}, series.index)
    pd.testing.assert_frame_equal(detector.transform_scores(series), expected)
