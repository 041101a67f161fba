import json
import pickle
import signal
import subprocess
import sys
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from jaxcpd import Monitor
from jaxcpd.watcher.locking import locked
from jaxcpd.watcher.state_file import read_state, write_state
from tests.watcher.write_format_1 import SAVED_AT
from tests.watcher.write_format_1 import rows as upgraded_rows

FORMAT_1 = Path(__file__).parent / "format-1.state"


def format_1_rows():
    """The file holds a monitor after 2,013 of these rows, 13 into a change. Never rewrite it."""
    rows = np.random.RandomState(1).normal(size=(2400, 2))
    for row in range(2, len(rows)):
        rows[row, 1] += 0.4 * rows[row - 1, 1] + 0.3 * rows[row - 2, 1]
    rows[2000:, 0] += 1.3
    return rows


def test_a_file_of_format_1_opens_and_continues():
    monitor, rows = Monitor.load(FORMAT_1), format_1_rows()
    assert (monitor.channels, monitor.lag, monitor.rows_seen) == (("load", "heat"), 80, 2013)
    assert (monitor.rows_between_false_alarms, monitor.seed) == (50_000, 7)
    (alarm,) = monitor.update(rows[2013:])
    assert alarm.channels[0] == "load" and abs(alarm.change_point - 2000) <= 8


@pytest.mark.xfail(strict=True, reason="Its few rows make a young stream, which takes 242 rows.")
def test_the_change_in_the_file_of_format_1_is_found_as_soon_as_its_release_found_it():
    assert Monitor.load(FORMAT_1).update(format_1_rows()[2013:])[0].raised_at <= 2079


@pytest.mark.xfail(strict=True, reason="It is placed 4 rows early, and the AR(2) channel is named.")
def test_the_change_in_the_file_of_format_1_is_described_exactly():
    (alarm,) = Monitor.load(FORMAT_1).update(format_1_rows()[2013:])
    assert alarm.channels == ("load",) and abs(alarm.change_point - 2000) <= 3


@pytest.mark.parametrize(("name", "which"), [("fleet", np.s_[:]), ("serial", 1)])
def test_an_upgrade_keeps_the_rows_raises_no_alarm_and_needs_no_warm_up(name, which, tmp_path):
    path, rows = FORMAT_1.with_name(f"format-1-{name}.state"), upgraded_rows()[which]
    monitor, held = Monitor.load(path), read_state(path)[1]["rows"]
    assert monitor.rows_seen == SAVED_AT
    np.testing.assert_equal(monitor._stream.fleet.saved()["rows"][:, -held.shape[1] :], held)
    monitor.save(tmp_path / "state")
    alarms = Monitor.load(tmp_path / "state").update(rows[..., SAVED_AT:])
    assert alarms == monitor.update(rows[..., SAVED_AT:])
    assert sorted(alarm.stream for alarm in alarms) == list(range(len(held)))
    assert all(40 <= alarm.raised_at - SAVED_AT < 80 for alarm in alarms)


@pytest.mark.parametrize("cut", [0, 7, 615, 650, 1213])
def test_load_continues_exactly(rows, cut, tmp_path, assert_same_state):
    whole, first = Monitor(2, seed=3), Monitor(2, seed=3)
    early = first.update(rows[:cut])
    first.save(tmp_path / "state")
    second = Monitor.load(str(tmp_path / "state"))
    assert early + second.update(rows[cut:]) == whole.update(rows)
    assert_same_state(second, whole)
    assert [path.name for path in tmp_path.iterdir()] == ["state"]


def test_a_fleet_is_saved_too(tmp_path, assert_same_state):
    fleet, rows = Monitor(streams=8), np.random.default_rng(0).normal(size=(8, 600))
    fleet.update(rows[:, :333])
    fleet.save(tmp_path / "state")
    loaded = Monitor.load(tmp_path / "state")
    assert loaded.update(rows[:, 333:]) == fleet.update(rows[:, 333:])
    assert_same_state(loaded, fleet)


@pytest.mark.parametrize("limit", [2**31, 2**32, 2**53])
def test_counters_pass_every_limit(rows, limit, tmp_path):
    monitor, path = Monitor(2), tmp_path / "state"
    monitor.update(rows[:500])
    monitor.save(path)
    header, arrays = read_state(path)
    skipped = (limit - 550) // 8 * 8
    write_state(path, header | {"rows_seen": 500 + skipped}, arrays)
    monitor = Monitor.load(path)
    found = [alarm.change_point - skipped for alarm in monitor.update(rows[500:])]
    np.testing.assert_allclose(found, [603, 1200], atol=5)
    assert monitor.rows_seen == skipped + len(rows) > limit


def test_the_file_is_json_and_plain_arrays(tmp_path):
    Monitor(2).save(tmp_path / "state")
    with zipfile.ZipFile(tmp_path / "state") as archive:
        assert json.loads(archive.read("header.json"))["format"] == 4
    with np.load(tmp_path / "state", allow_pickle=False) as arrays:
        assert {arrays[name].dtype.kind for name in arrays if name != "header.json"} == {"f", "i"}


def test_a_truncated_or_altered_file_never_loads_wrongly(tmp_path):
    content, path = FORMAT_1.read_bytes(), tmp_path / "state"
    expected = Monitor.load(FORMAT_1).__getstate__()
    for place in range(0, len(content), 97):
        path.write_bytes(content[:place])
        with pytest.raises(ValueError, match="truncated or damaged"):
            Monitor.load(path)
        path.write_bytes(content[:place] + bytes([content[place] ^ 4]) + content[place + 1 :])
        try:
            np.testing.assert_equal(Monitor.load(path).__getstate__(), expected)
        except ValueError as error:
            assert str(path) in str(error)


def test_a_file_that_would_unpack_to_far_more_is_refused_unread(tmp_path):
    header = json.dumps({"kind": "jaxcpd.Monitor", "format": 4})
    with zipfile.ZipFile(tmp_path / "state", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("header.json", header)
        with archive.open("rows.npy", "w") as entry:
            np.save(entry, np.zeros(10**7))
    tracemalloc.start()
    with pytest.raises(ValueError, match="far more than its size"):
        Monitor.load(tmp_path / "state")
    assert tracemalloc.get_traced_memory()[1] < 10**7
    tracemalloc.stop()


@pytest.mark.parametrize("cut", [50, 500, 604, 640])
def test_a_state_outlives_its_network_by_replaying_its_rows(rows, cut, tmp_path):
    monitor, path = Monitor(2), tmp_path / "state"
    early = monitor.update(rows[:cut])
    monitor.save(path)
    header, arrays = read_state(path)
    write_state(path, header | {"network": "another"}, arrays | {"states": np.zeros(3)})
    assert early + Monitor.load(path).update(rows[cut:]) == Monitor(2).update(rows)


def test_a_foreign_file_is_named(tmp_path):
    np.savez(tmp_path / "arrays.npz", rows=np.zeros(3))
    (tmp_path / "pickled").write_bytes(pickle.dumps({"lag": 100}))
    (tmp_path / "table.csv").write_text("a,b\n1,2\n")
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match="not a saved Monitor"):
            Monitor.load(path)


@pytest.mark.parametrize(
    ("header_edit", "array_edit", "message"),
    [
        ({"format": 5}, {}, "newer jaxcpd"),
        ({"settings": {}}, {}, "lacks 'channels'"),
        ({"rows_seen": -1}, {}, "damaged"),
        ({}, {"rows_since_alarm": np.zeros(3)}, "'rows_since_alarm' is missing or does not fit"),
        ({}, {"rows": np.zeros((1, 9, 3))}, "'rows' is missing or does not fit"),
    ],
)
@pytest.mark.parametrize("old", [True, False], ids=["format 1", "format 4"])
def test_a_newer_or_inconsistent_file_is_named(header_edit, array_edit, message, old, tmp_path):
    header, arrays = read_state(FORMAT_1) if old else Monitor(2).__getstate__()
    write_state(tmp_path / "state", header | header_edit, arrays | array_edit)
    with pytest.raises(ValueError, match=message):
        Monitor.load(tmp_path / "state")


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_kill_during_a_save_leaves_the_earlier_state(tmp_path):
    path = tmp_path / "state"
    path.write_bytes(FORMAT_1.read_bytes())
    script = """
import os, signal, sys, numpy as np
from jaxcpd.watcher.state_file import write_state

class Fatal:
    def items(self):
        yield "rows", np.zeros(100_000)
        os.kill(os.getpid(), signal.SIGKILL)

write_state(sys.argv[1], {}, Fatal())
"""
    assert subprocess.run([sys.executable, "-c", script, path]).returncode == -signal.SIGKILL
    assert path.read_bytes() == FORMAT_1.read_bytes()
    (left,) = tmp_path.glob("*.partial")
    (other := left.with_name(left.name.replace("state", "state.north"))).touch()
    with locked(path):
        assert list(tmp_path.glob("*.partial")) == [other]


def test_a_failed_save_names_the_file(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"nowhere.+state'"):
        Monitor(2).save(tmp_path / "nowhere" / "state")


@pytest.mark.skipif(sys.platform == "win32", reason="needs fcntl")
def test_the_file_and_its_folder_get_the_full_flush_of_macos(tmp_path, monkeypatch):
    asked = []
    monkeypatch.setattr("fcntl.F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr("fcntl.fcntl", lambda _, request: asked.append(request))
    Monitor(2).save(tmp_path / "state")
    assert asked == [51, 51]


def format_2_rows():
    """`format-2.state` holds a monitor after 1,003 of these rows. Never rewrite it."""
    rows = np.random.RandomState(3).normal(size=(1400, 2))
    rows[:, 0] += 6 * np.sin(np.arange(1400) * 2 * np.pi / 30.5)
    rows[:, 1] += 0.05 * np.maximum(np.arange(1400) - 300, 0)
    rows[1000:, 0] -= 4
    return rows


def test_a_file_of_format_2_opens_and_continues():
    monitor = Monitor.load(FORMAT_1.with_name("format-2.state"))
    assert (monitor.season, monitor.min_shift, monitor.direction) == (30.5, 2, "down")
    (alarm,) = monitor.update(format_2_rows()[monitor.rows_seen :])
    assert abs(alarm.change_point - 1000) <= 1 and alarm.channels == ("load",)
    assert alarm.raised_at < 1012


def format_3_table():
    """`format-3.state` holds a monitor after 1,003 of these rows. Never rewrite it."""
    hours = np.delete(np.arange(1210), np.s_[500:510])
    noise, rain = np.random.RandomState(4).normal(size=(1200, 2)), hours // 31 % 3 == 0
    load = 6 * np.sin(2 * np.pi * hours / 24) + 5 * rain + noise[:, 0] - 4 * (hours >= 1010)
    table = {"load": load, "heat": noise[:, 1], "sky": np.where(rain, "rain", "sun")}
    return pd.DataFrame(table, pd.to_datetime(hours, unit="h", origin="2024-01-01"))


def test_a_file_of_format_3_opens_and_continues():
    monitor, table = Monitor.load(FORMAT_1.with_name("format-3.state")), format_3_table()
    assert (monitor.season, monitor.given, monitor.rows_seen) == ("1D", ("sky",), 1003)
    (alarm,) = monitor.update(table[1003:])
    assert (alarm.change_point, alarm.change_time) == (1000, table.index[1000])


def test_a_file_of_format_4_opens_and_continues():
    """`format-4.state` holds a monitor after 1,003 rows of the same table. Never rewrite it."""
    monitor, table = Monitor.load(FORMAT_1.with_name("format-4.state")), format_3_table()
    assert (monitor.season, monitor.given, monitor.rows_seen) == (None, ("sky",), 1003)
    (alarm,) = monitor.update(table[1003:])
    assert (alarm.change_point, alarm.change_time) == (1000, table.index[1000])
