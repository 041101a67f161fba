"""A small file that unpacks to a huge one is refused, or read, under a cap on memory."""

import gzip
import io
import os
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
CAPPED = """
import resource
resource.setrlimit(resource.RLIMIT_DATA, (10**9, 10**9))
from jaxcpd.cli.main import app
app()
"""
STEP = np.random.default_rng(0).normal(size=600) + 5 * (np.arange(600) >= 400)


def refusal(*arguments):
    # Threads and Arrow's own allocator reserve memory that they never use.
    plain = {"ARROW_DEFAULT_MEMORY_POOL": "system", "OMP_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "1"}
    command = [sys.executable, "-c", CAPPED, "detect", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | plain)
    assert done.returncode in (1, 2), done.stderr
    return done.stderr


def repeated(text, count):
    return pa.DictionaryArray.from_arrays(np.zeros(count, np.int32), [text])


@pytest.mark.parametrize("schema", [True, False], ids=["categories", "text"])
def test_parquet_that_repeats_a_long_text(tmp_path, schema):
    table = pa.table({"x": np.zeros(50_000), "note": repeated("a" * 100_000, 50_000)})
    pq.write_table(table, path := tmp_path / "a.parquet", compression="zstd", store_schema=schema)
    assert path.stat().st_size < 5000 and "over 1 GiB" in refusal(path)


def test_parquet_that_repeats_a_long_text_just_within_the_limit(tmp_path):
    table = pa.table({"note": repeated("a" * 10**6, 1000)})
    pq.write_table(table, path := tmp_path / "a.parquet", store_schema=False)
    assert "only: note (text)" in refusal(path)


def test_parquet_that_stores_texts_as_differences(tmp_path):
    notes = pa.chunked_array([pa.array(["a" * 100_000] * 100)] * 120)
    options = {"use_dictionary": False, "column_encoding": {"note": "DELTA_BYTE_ARRAY"}}
    pq.write_table(pa.table({"note": notes}), path := tmp_path / "a.parquet", **options)
    assert "over 1 GiB" in refusal(path)


def test_parquet_lists_are_not_unpacked(tmp_path):
    notes = pa.ListArray.from_arrays([0, 50_000], repeated("a" * 100_000, 50_000))
    pq.write_table(pa.table({"notes": notes}), path := tmp_path / "a.parquet", store_schema=False)
    assert "only: notes (text)" in refusal(path)


@pytest.mark.parametrize("line, message", [(b"1\n", "100,000,000 cells"), (b" " * 64, "1 GiB")])
def test_text_that_unpacks_past_a_limit(tmp_path, line, message):
    (path := tmp_path / "a.csv.gz").write_bytes(gzip.compress(line * (2**24 // len(line))) * 70)
    assert message in refusal(path)


def test_a_large_file_within_the_limits_is_read_whole(read, monkeypatch):
    monkeypatch.setattr("jaxcpd.io.cells.sources._MOST_HELD", 100)
    text = "\n".join(map(str, STEP)).encode()
    for data in (text, gzip.compress(text)):
        np.testing.assert_array_equal(read(data)[0][0].rows[:, 0], STEP)


def sheet_with(cells):
    book = openpyxl.Workbook()
    for (row, column), value in cells.items():
        book.active.cell(row, column, value).number_format = "0.00"
    book.save(data := io.BytesIO())
    return data.getvalue()


def test_styled_cells_far_to_the_right_cost_nothing(read, monkeypatch):
    monkeypatch.setattr("jaxcpd.io.request.MOST_CELLS", 1000)
    cells = {(row, 1): value for row, value in enumerate(STEP.round(3), 1)}
    data = sheet_with(cells | {(row, 16_384): None for row in range(1, 601)})
    np.testing.assert_array_equal(read(data)[0][0].rows[:, 0], STEP.round(3))


@pytest.mark.parametrize("first, width", [(1, 300), (400, 2)])
def test_a_table_far_to_the_right_is_read_whole(read, first, width):
    values = np.random.default_rng(0).normal(size=(20, width)).round(2)
    data = sheet_with({(1 + row, first + at): one for (row, at), one in np.ndenumerate(values)})
    np.testing.assert_array_equal(read(data)[0][0].rows, values)


def test_a_sheet_that_repeats_a_long_text(tmp_path):
    cells = {(row, column): "a" for row in range(1, 401) for column in range(1, 101)}
    with (
        zipfile.ZipFile(io.BytesIO(sheet_with(cells))) as short,
        zipfile.ZipFile(path := tmp_path / "a.xlsx", "w") as long,
    ):
        for name in short.namelist():
            long.writestr(name, short.read(name).replace(b"<t>a<", b"<t>" + b"a" * 32_000 + b"<"))
    assert "over 1 GiB" in refusal(path)


def test_a_model_file_that_unpacks_past_its_limit(tmp_path):
    np.savez_compressed(path := tmp_path / "a.npz", weights=np.zeros(2**26 + 1, np.uint8))
    assert "over 64 MiB" in refusal("-", "--model", path)


def test_a_lag_far_longer_than_the_series(tmp_path):
    np.save(path := tmp_path / "a.npy", STEP)
    assert "too short for lag=100000000" in refusal(path, "--lag", 10**8)
