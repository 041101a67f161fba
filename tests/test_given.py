"""Channels that explain others, in `detect`, `Monitor` and both commands."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from typer.testing import CliRunner

import jaxcpd
from jaxcpd.cli.main import app
from jaxcpd.io.frames.given import category_codes
from jaxcpd.preprocess.regression import regress

TIME = np.arange(1500)


def weather(random):
    """It steps at row 500."""
    return 10 + 3 * lfilter([0.6], [1, -0.8], random.normal(size=1500)) + 8 * (TIME >= 500)


def cause_and_effect(kind, shift):
    """`shift` is what the cause does not explain, from row 1000."""
    random = np.random.default_rng(0)
    noise, later = random.normal(size=1500), shift * (TIME >= 1000)
    if kind == "flag":
        cause = TIME % 170 // 20 == 4
        effect = 100 * np.where(cause, 0.3, 1) * (1 + 0.02 * (noise + later))
    elif kind == "categories":
        codes = random.integers(0, 4, 30).repeat(50)
        cause, effect = (
            np.array(list("abcd"))[codes],
            np.array([0, 7, 3, 12])[codes] + noise + later,
        )
    else:
        cause = weather(random)
        effect = {"line": -2 * cause, "bend": 2 * np.maximum(14 - cause, 0)}[kind] + noise + later
    return pd.DataFrame({"cause": cause, "use": effect})


KINDS = pytest.mark.parametrize("kind", ["line", "bend", "flag", "categories"])


@KINDS
def test_detect_reports_only_what_is_left_unexplained(kind):
    tables = [cause_and_effect(kind, shift) for shift in (0, 3)]
    calm, shifted = jaxcpd.detect_many(tables, given="cause")
    assert calm.change_points == [] and "given cause" in repr(calm)
    (change,) = shifted.changes
    assert abs(change.row - 1000) <= 2 and change.channels == shifted.channels == ("use",)
    assert jaxcpd.detect(tables[0]["use"], season=None).change_points != []


@KINDS
def test_a_monitor_reports_only_what_is_left_unexplained(kind, tmp_path):
    table = cause_and_effect(kind, 3)
    whole, cut = (jaxcpd.Monitor(["cause", "use"], given="cause") for _ in range(2))
    (alarm,) = whole.update(table)
    assert abs(alarm.change_point - 1000) <= 2 and alarm.channels == ("use",)
    alarms = []
    for first in range(0, 1500, 91):
        alarms += cut.update(table[first : first + 91].to_numpy().tolist())
        cut = pickle.loads(pickle.dumps(cut))
    assert alarms == [alarm] and cut.given == ("cause",)
    np.testing.assert_equal(cut.__getstate__(), whole.__getstate__())


def test_the_shift_is_measured_in_the_watched_channels_units():
    (change,) = jaxcpd.detect(cause_and_effect("line", 3).to_numpy(), given=0).changes
    assert change.level_after[1] - change.level_before[1] == pytest.approx(3, abs=0.2)


def test_a_table_of_series_shares_its_given_columns():
    table = cause_and_effect("line", 3).assign(calm=cause_and_effect("line", 0)["use"])
    for given in ("cause", 0):
        found = jaxcpd.detect_many(table, given=given)
        assert {name: len(one.changes) for name, one in found.items()} == {"use": 1, "calm": 0}


def test_an_exact_relation_leaves_no_change():
    cause = weather(np.random.default_rng(0))
    assert jaxcpd.detect(np.c_[0.3 * cause + 1e3, cause], given=1).change_points == []


def test_gaps_in_a_given_channel_are_told():
    table = cause_and_effect("line", 3)
    table.loc[200:499, "cause"] = np.nan
    with pytest.warns(UserWarning, match="20% of the watched values"):
        assert len(jaxcpd.detect(table, given="cause").changes) == 1


def test_a_step_and_wild_values_do_not_bias_the_slope():
    random = np.random.default_rng(0)
    cause = TIME / 500 + random.normal(size=1500)
    values = 2 * cause + 10 * (TIME >= 800) + random.normal(size=1500) + 1e6 * (TIME % 400 == 7)
    found = regress(values, cause[:, None], np.zeros(1, bool), np.zeros((1500, 0)))
    assert found.slopes[0] == pytest.approx(2, abs=0.08) and found.significant


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("cuase", "Did you mean 'cause'"),
        (["cause", "use"], "none is left"),
        (7, "names 7"),
        ([1.5], "not their values"),
    ],
)
@pytest.mark.parametrize(
    "call",
    [
        jaxcpd.detect,
        jaxcpd.detect_many,
        lambda table, given: jaxcpd.detect_many([table], given=given),
        lambda table, given: jaxcpd.Monitor(table.columns, given=given),
    ],
)
def test_a_given_that_does_not_fit_is_named(call, given, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(cause_and_effect("line", 0), given=given)


def test_slips_in_typing_a_category_do_not_split_it():
    codes = category_codes(["Café", "cafe\u0301 ", "CAFÉ.", "bar", None, ""], "place")
    assert len(set(codes[:3])) == 1 and codes[3] != codes[0] and np.isnan(codes[4:]).all()


def test_too_many_categories_are_refused():
    with pytest.raises(ValueError, match="1,500 categories"):
        jaxcpd.detect(
            cause_and_effect("line", 0).assign(cause=[f"n{n}" for n in TIME]), given="cause"
        )


@pytest.mark.parametrize("kind", ["line", "flag", "categories"])
def test_both_commands(kind, tmp_path):
    table, state = cause_and_effect(kind, 3), ["--state", str(tmp_path / "state")]
    text = table.to_csv(index=False)
    found = CliRunner().invoke(app, ["detect", "-", "--given", "Cause", "--json"], input=text)
    np.testing.assert_allclose(json.loads(found.stdout)["change_points"], [1000], atol=2)
    assert "given cause" in found.stderr
    first = CliRunner().invoke(
        app, ["watch", "--given", "cause", *state], table[:700].to_csv(index=False)
    )
    second = CliRunner().invoke(app, ["watch", *state], table[700:].to_csv(index=False))
    alarm = json.loads(first.stdout + second.stdout)
    assert abs(alarm["change_point"] - 1000) <= 2 and alarm["channels"] == ["use"]


@pytest.mark.parametrize("command", [["detect", "-"], ["watch"]])
@pytest.mark.parametrize(
    ("given", "message"), [("rain", "--given names 'rain'"), ("cause,use", "no column to watch")]
)
def test_a_command_names_a_given_that_does_not_fit(command, given, message):
    text = cause_and_effect("line", 0).to_csv(index=False)
    result = CliRunner().invoke(app, [*command, "--given", given], input=text)
    assert result.exit_code == 1 and message in result.stderr
