"""The quick way for a long CSV gives what the usual way gives, or stands aside."""

import numpy as np
import pandas as pd
import pytest

from jaxcpd.io.cells import formats, plain_csv
from jaxcpd.io.files import read_file
from jaxcpd.io.request import Request

COUNT = 1200
RANDOM = np.random.default_rng(0)
TIMES = pd.date_range("2024-01-01", periods=COUNT, freq="min", name="time")
FRAME = pd.DataFrame(RANDOM.normal(50, 5, (COUNT, 2)).round(3), TIMES, ["flow", "heat"])
TEXT = FRAME.to_csv(lineterminator="\n")


def with_line(line, text=TEXT, at=1000):
    lines = text.splitlines()
    return "\n".join([*lines[:at], line, *lines[at:]])


QUICK = {
    "clean": TEXT,
    "a title": 'Pump 7\n\n"time","flow","heat"\n' + TEXT.partition("\n")[2],
    "Windows": TEXT.replace("\n", "\r\n"),
    "no header": FRAME.to_csv(header=False, index=False),
    "row numbers": FRAME.reset_index().to_csv(),
    "gaps": FRAME.mask(FRAME > 55).to_csv(na_rep="NA"),
    "codes": FRAME.mask(FRAME > 55, -9999).to_csv(),
    "keys": FRAME.assign(shop=["007", " 7", "7.0"] * 400).set_axis(TIMES[:400].repeat(3)).to_csv(),
    "nanoseconds": FRAME.set_axis(TIMES.as_unit("ns").asi8 + 1).to_csv(index_label="timestamp"),
}
USUAL = {
    "a comment": with_line("# 2024-01-01 16:00:00,1.5,2.5"),
    "a blank line": with_line(""),
    "an empty row": with_line(",,"),
    "a stray word": with_line("2024-01-01 16:39:30,off,2.5"),
    "a field too many": with_line("2024-01-01 16:39:30,1,5,2.5"),
    "the header again": with_line("time,flow,heat"),
    "another table": with_line("\ntime,rain,wind"),
    "totals": FRAME.assign(note="").to_csv() + "2024-01-02,5.5,6.5,Total\n",
    "decimal commas": with_line('2024-01-01 16:39:30,"1,5",2.5'),
    "a label first": FRAME.reset_index().set_axis(["web"] * COUNT).to_csv(),
}


@pytest.mark.parametrize("case", QUICK | USUAL)
def test_both_ways_agree(case, tmp_path, monkeypatch):
    def noted(*arguments):
        tables.append(plain_csv.read_plain_csv(*arguments))
        return tables[-1]

    (path := tmp_path / "a.csv").write_bytes((QUICK | USUAL)[case].encode())
    monkeypatch.setattr(formats, "read_plain_csv", noted)
    monkeypatch.setattr(plain_csv, "_TOP_BYTES_A_COLUMN", 0)
    tables, results = [], []
    for top in (10**6, 700):
        monkeypatch.setattr(plain_csv, "_TOP_BYTES", top)
        notices = []
        results.append([notices])
        for (rows, channels, index, name, *_), lines, *_ in read_file(
            path, Request(), notices.append
        ):
            results[-1].append(
                [rows, channels, index is None or list(map(str, index)), name, lines]
            )
    np.testing.assert_equal(*results)
    assert [table is not None for table in tables] == [False, case in QUICK]
