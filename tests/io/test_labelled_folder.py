import gzip

import numpy as np
import pytest

from jaxcpd.io.labelled_folder import FolderError, read_labelled_folder

TABLE = "time,flow\n" + "".join(f"2024-01-{day:02},{day % 7}.5\n" for day in range(1, 21))
HEADER, *LINES = TABLE.splitlines(keepends=True)


def test_names_formats_and_labels(tmp_path):
    (tmp_path / "north").mkdir()
    (tmp_path / "run.1.CSV.gz").write_bytes(gzip.compress(TABLE.encode()))
    np.save(tmp_path / "north/run.2.npy", np.sin(np.arange(60)).reshape(30, 2))
    (tmp_path / "README.md").write_text("Not a series.")
    labels = '{"run.1": [12.0, 5, 12], "north/run.2": []}'
    (tmp_path / "labels.json").write_text(labels, encoding="utf-16")
    notices = []
    series = read_labelled_folder(tmp_path, notify=notices.append)
    assert list(series) == ["north/run.2", "run.1"]
    assert [one.change_points for one in series.values()] == [[], [5, 12]]
    recording = series["run.1"].recording
    assert (recording.name, list(recording.channels)) == ("run.1", ["flow"])
    assert (recording.rows[5, 0], recording.index[5].day) == (6.5, 6)
    assert any("run.1.CSV.gz: " in notice for notice in notices)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"labels.json": None}, r"labels\.json is missing"),
        ({"labels.json": '{"a": [5],}'}, "is not JSON"),
        ({"labels.json": "[5]"}, "must map names"),
        ({"labels.json": '{"a": [5], "a": [6]}'}, "2 entries for 'a'"),
        ({"labels.json": '{"a": 5}'}, "holds 5 for 'a'"),
        ({"labels.json": '{"a": [5.5]}'}, "holds 5.5 for 'a'"),
        ({"labels.json": '{"a": [true]}'}, "holds true for 'a'"),
        ({"labels.json": '{"a": [20]}'}, r"row 20, but .*a\.csv has 20 rows"),
        ({"labels.json": '{"a": [0]}'}, "pass 1 to 19"),
        ({"labels.json": '{"a.csv": [5]}'}, r"names 'a\.csv'.*as in 'a'"),
        ({"a.csv": None}, "holds no CSV"),
        ({"a.csv": ""}, r"a\.csv: it is empty"),
        ({"b.csv": TABLE}, r"no entry for .*b\.csv"),
        ({"a.tsv": TABLE}, "both named 'a'"),
        ({"a.csv": HEADER + "".join(LINES[::-1])}, "not in time order"),
        (
            {"a.csv": "id," + HEADER + "".join(f"{key},{row}" for key in "xy" for row in LINES)},
            "holds 2 series",
        ),
    ],
)
def test_a_fault_names_its_file(files, message, tmp_path):
    for name, text in ({"a.csv": TABLE, "labels.json": '{"a": [5]}'} | files).items():
        if text is not None:
            (tmp_path / name).write_text(text)
    with pytest.raises(FolderError, match=message):
        read_labelled_folder(tmp_path)


def test_rows_that_came_late_leave_other_labels_good(tmp_path):
    order = [0, 2, 1, *range(3, 15), 16, 15, *range(17, 20)]
    (tmp_path / "a.csv").write_text(HEADER + "".join(LINES[row] for row in order))
    (tmp_path / "labels.json").write_text('{"a": [5]}')
    (series,) = read_labelled_folder(tmp_path).values()
    assert series.change_points == [5] and series.recording.index.is_monotonic_increasing


def test_a_path_that_is_no_folder(tmp_path):
    with pytest.raises(FolderError, match="absent is not a folder"):
        read_labelled_folder(tmp_path / "absent")


def test_a_real_folder(data_folder):
    series = read_labelled_folder(data_folder / "labelled/gnss")
    assert len(series) == 9
    assert (series["00"].recording.rows.shape, series["00"].change_points) == ((1825, 3), [798])
