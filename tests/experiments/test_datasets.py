import gzip
import json

import numpy as np
import pytest

from experiments.datasets import NAMES, BadData, Labelled, MissingData, evaluate, kepler, load
from experiments.datasets.files import read_numbers

NEED_NO_FILES = ("mean_jumps", "variance_jumps", "cov_jumps", "digits")
TABLE = "1.5,2,g\n-3,4e1,h\n"


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


@pytest.mark.parametrize("name", NAMES)
def test_without_files_four_sets_load_and_the_others_say_what_to_fetch(name, empty_folder):
    if name in NEED_NO_FILES:
        first, again, other = load(name, 0), load(name, 0), load(name, 1)
        assert [len(one.change_points) for one in first] == [9] * 10
        assert np.array_equal(first[3].values, again[3].values)
        assert len({one.values.tobytes() for one in first + other}) == 20
    else:
        with pytest.raises(MissingData, match=r"JAXCPD_DATA.*Fetch"):
            load(name)


@pytest.mark.parametrize(
    ("name", "count", "rows", "channels", "changes"),
    [
        ("wisdm", 10, (3000, 3600), 3, (17, 17)),
        ("emg", 4, (2000, 2100), 8, (9, 9)),
        ("kepler", 9, (4000, 4000), 1, (5, 30)),
        ("susy", 10, (2000, 2000), 18, (9, 9)),
        ("higgs", 10, (4000, 4000), 21, (9, 9)),
        ("magic", 10, (2000, 2000), 10, (9, 9)),
        ("htru2", 10, (2000, 2000), 8, (9, 9)),
    ],
)
def test_real_sets_have_the_papers_shapes(name, count, rows, channels, changes, data_folder):
    series = load(name)
    assert len({one.name for one in series}) == len(series) == count
    for one in series:
        assert rows[0] <= len(one.values) <= rows[1] and one.values.shape[1] == channels
        assert changes[0] <= len(one.change_points) <= changes[1]


def test_real_transits_are_dips(data_folder):
    for one in load("kepler"):
        inside = one.values[np.minimum(one.change_points + 3, kepler.ROWS - 1)]
        assert np.median(inside) < np.quantile(one.values, 0.1)


def test_classes_alternate_from_positive_and_get_the_stated_noise(empty_folder):
    lines = [",".join([str(7 * label)] * 10 + ["hg"[label]]) for label in (0, 1)]
    write(empty_folder / "magic/magic04.data", "\n".join(lines))
    for name, noise in (("magic", 5**0.5), ("magic_literal", 5)):
        segments = np.array([one.values for one in load(name)]).reshape(10, 10, -1)
        np.testing.assert_allclose(segments.mean(axis=(0, 2)), [1, -1] * 5, atol=0.15)
        assert segments.std(axis=2).mean() == pytest.approx(noise, rel=0.01)


def test_higgs_keeps_the_low_level_features_and_repeats_no_row(empty_folder):
    lines = (",".join(map(str, [row % 2, row, *range(27)])) for row in range(4000))
    write(empty_folder / "higgs/HIGGS.csv.gz", gzip.compress("\n".join(lines).encode()))
    values = load("higgs")[0].values
    assert sorted(values[:, 0]) == list(range(4000))
    assert values[0, 1:].tolist() == list(range(20))
    assert (values[:400, 0] % 2 == 1).all() and (values[400:800, 0] % 2 == 0).all()


def test_one_class_alone_is_refused(empty_folder):
    write(empty_folder / "htru2/HTRU_2.csv", "1,2,3,4,5,6,7,8,0\r")
    with pytest.raises(BadData, match="class column"):
        load("htru2")


def test_wisdm_is_thinned_and_labelled_by_activity(empty_folder):
    lines = (f"1600,{'ABC'[row // 2000]},0,{row},0,0;" for row in range(6000))
    write(empty_folder / "wisdm/raw/watch/gyro/data_1600_gyro_watch.txt", "\n".join(lines))
    (one,) = load("wisdm", seed=1)
    assert one.values[:3, 0].tolist() == [1, 3, 5]
    assert one.change_points.tolist() == [1000, 2000]


def test_kepler_labels_the_first_row_of_each_transit(empty_folder):
    catalogue = "# note\nkepid,koi_period,koi_time0bk,koi_duration\n12,10,0,60\n"
    write(empty_folder / "kepler/ephemerides.csv", catalogue)
    rows = "".join(f" 0 {day} 1\n" for day in range(25))
    write(empty_folder / "kepler/KIC000000012.tbl.gz", gzip.compress(f"|set|\n{rows}".encode()))
    (one,) = load("kepler")
    assert one.change_points.tolist() == [9, 19]


@pytest.mark.parametrize("length", [4134, 7999, 8500, 18441])
def test_each_seed_takes_another_whole_stretch_of_a_kepler_curve(length):
    starts = [kepler.first_row(length, seed) for seed in range(20)]
    assert len(set(starts)) == 20
    assert min(starts) == 0 and max(starts) <= length - kepler.ROWS


@pytest.mark.parametrize("row", ["12,nan,0,3", "12,10,inf,3", "12,0,0,3", "12,10,0,", "12,10"])
def test_an_impossible_orbit_is_refused(row, tmp_path):
    path = write(tmp_path / "ephemerides.csv", f"kepid,koi_period,koi_time0bk,koi_duration\n{row}")
    with pytest.raises(BadData, match="orbit"):
        kepler.read_ephemerides(path)


def test_kepler_reads_fits_and_drops_its_gaps(tmp_path):
    tables = pytest.importorskip("astropy.table")
    path = tmp_path / "kplr000000012-1_llc.fits"
    tables.Table({"TIME": [1.0, 2.0, 3.0], "PDCSAP_FLUX": [5.0, np.nan, 7.0]}).write(path)
    assert kepler.read_light_curve(path).tolist() == [[1, 5], [3, 7]]
    with pytest.raises(BadData, match="light curve"):
        kepler.read_light_curve(write(path, "<html>Not found</html>"))


def test_benchmarks_keep_gaps_and_annotators_but_not_the_window_size(empty_folder):
    write(empty_folder / "tssb/desc.txt", "Wave,10,2\nFlat,20\n")
    for name in ("Wave", "Flat"):
        write(empty_folder / f"tssb/{name}.txt", "1\n2\n3\n")
    assert [one.change_points.tolist() for one in load("tssb")] == [[2], []]

    record = {"name": "a", "series": [{"raw": [1, None, 3, 4]}]}
    write(empty_folder / "tcpd/a.json", json.dumps(record))
    write(empty_folder / "tcpd/annotations.json", '{"a": {"1": [], "2": [2], "3": [2]}}')
    (one,) = load("tcpd")
    assert np.isnan(one.values[1, 0]) and one.change_points.tolist() == [2]
    assert evaluate("tcpd", one, [2])["covering"] == pytest.approx((0.5 + 1 + 1) / 3)


@pytest.mark.parametrize(
    ("name", "found", "f1"),
    [
        ("htru2", [549], 1),
        ("htru2", [550], 0),
        ("htru2", [500, 510], 2 / 3),
        ("kepler", [510, 500], 1),
        ("kepler", [500, 510, 520], 2 / 3),
        ("tcpd", [505], 1),
        ("tcpd", [506], 0),
        ("tssb", [510], 1),
        ("tssb", [511], 0),
    ],
)
def test_each_set_is_marked_by_its_own_rules(name, found, f1):
    one = Labelled("one", np.zeros((1000, 1)), np.array([500]))
    assert evaluate(name, one, found)["f1"] == pytest.approx(f1)


@pytest.mark.parametrize(
    "content",
    [
        TABLE.replace("\n", "\r"),
        TABLE.replace("\n", "\r\n\r\n"),
        TABLE.replace("g", ' "g"'),
        TABLE.encode("utf-8-sig"),
        TABLE.encode("utf-16"),
        gzip.compress(TABLE.encode(), mtime=0),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(content, tmp_path):
    table = read_numbers(write(tmp_path / "table", content), 3, codes={"g": 1, "h": 0})
    assert table.tolist() == [[1.5, 2, 1], [-3, 40, 0]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,2\n\n3\n", "line 3"),
        ("1,2\n3,nan\n", "line 2"),
        ("1,2\n3,\n", "line 2"),
        ("a,b\n1,2\n", "line 1"),
        ("", "no rows"),
        (gzip.compress(b"1,2\n" * 99, mtime=0)[:-9], "cut short"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(content, message, tmp_path):
    with pytest.raises(BadData, match=message):
        read_numbers(write(tmp_path / "table", content), 2)
