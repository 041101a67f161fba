"""`detect` and `watch` take the same channels, names and values from the same text."""

import csv
import io
import itertools
import json

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxcpd.io.cells.delimited import Splitter
from jaxcpd.io.cells.dialect import Dialect
from jaxcpd.io.cells.grid import joined

ROWS = 330
STEPS = np.arange(ROWS)


def late(start, before, after):
    return [*before[:start], *after[start:]]


# Each gives a column's cells, from noise and the row at which a late column starts to move.
SIGNALS = {
    "level": lambda noise, _: [f"{x:.2f}" for x in noise],
    "count": lambda noise, _: [f"{abs(x) * 9:.0f}" for x in noise],
    "time_ms": lambda noise, _: [f"{800 + 20 * x:.1f}" for x in noise],
    "température": lambda noise, _: [f"{20 + x:.1f} °C" for x in noise],
    "price": lambda noise, _: [f"${1500 + 400 * x:,.2f}" for x in noise],
    "duration": lambda noise, _: [f"00:04:{30 + 5 * x:02.0f}" for x in noise],
    "gappy": lambda noise, _: [f"{x:.2f}" if x < 1 else "NA" if x < 2 else "-9999" for x in noise],
    "stray": lambda noise, _: [f"{x:.2f}" if x < 2.3 else "error" for x in noise],
    "latency": lambda noise, at: late(
        at, [f"{900 + 9 * x:.0f} ms" for x in noise], ["1.25 s"] * ROWS
    ),
    "queue": lambda noise, at: late(at, STEPS + 15, (20 + 4 * noise).astype(int)),
    "errors": lambda noise, at: late(at, [0] * ROWS, (abs(noise) * 3).astype(int)),
    "probe": lambda noise, at: late(at, [""] * ROWS, noise.round(2)),
    "pump": lambda noise, at: late(at, ["off"] * ROWS, noise.round(2)),
}
OTHERS = {
    "time": pd.date_range("2024-01-13", periods=ROWS, freq="h").astype(str),
    "n": STEPS,
    "Uhr": STEPS * 0.25,
    "host": ["web"] * ROWS,
    "request_id": STEPS * 7919 % 1009,
}


@st.composite
def texts(draw):
    signals = draw(st.lists(st.sampled_from(list(SIGNALS)), min_size=1, max_size=4, unique=True))
    others = draw(st.lists(st.sampled_from(list(OTHERS)), min_size=1, max_size=3, unique=True))
    names = draw(st.permutations(signals + others))
    random, start = (
        np.random.default_rng(draw(st.integers(0, 99))),
        draw(st.sampled_from([12, 130])),
    )
    columns = [
        SIGNALS[name](random.normal(size=ROWS), start) if name in SIGNALS else OTHERS[name]
        for name in names
    ]
    rows = [list(map(str, row)) for row in zip(*columns, strict=True)]
    form = draw(st.sampled_from([",", "\t", "|", ";", "json"]))
    if form == "json":
        lines = (json.dumps(dict(zip(names, row, strict=True))) for row in rows)
        return "\n".join(lines).encode(), [name for name in names if name in SIGNALS]
    if form == ";":
        rows = [[cell.translate(str.maketrans(".,", ",.")) for cell in row] for row in rows]
    text = io.StringIO()
    text.write(draw(st.sampled_from(["", "Plant report\n\n", "# exported today\n"])))
    writer = csv.writer(text, delimiter=form, lineterminator=draw(st.sampled_from(["\n", "\r\n"])))
    writer.writerows([names, *rows[:200]])
    writer.writerows([names] * draw(st.integers(0, 1)) + rows[200:])
    encoding = draw(st.sampled_from(["utf-8", "utf-16", "cp1252"]))
    return text.getvalue().encode(encoding), [name for name in names if name in SIGNALS]


@settings(max_examples=80, phases=["generate"])
@given(texts(), st.sampled_from([700, 2**16]))
def test_a_stream_gives_what_the_file_gives(read, stream, case, step):
    content, signals = case
    (recording,), _ = read(content)
    (watched,), _ = stream(content, step)
    assert list(watched.channels) == recording.channels == signals
    np.testing.assert_array_equal(watched.rows, recording.rows)


CELL = st.text('1a ,;\t#"\0\r', max_size=4)


@settings(max_examples=400)
@given(
    st.lists(st.lists(CELL, min_size=1, max_size=2), min_size=1, max_size=3),
    st.sampled_from(",;\t "),
    st.sampled_from(["\n", "\r\n"]),
    st.integers(1, 2),
)
def test_arrow_splits_lines_as_python_does(rows, delimiter, ending, width):
    text = "".join(delimiter.join(row) + ending for row in rows).encode()
    found = []
    for splitter in (Splitter, PythonSplitter):
        broken = {}
        parts = splitter(Dialect(delimiter, width, False, False), broken.setdefault)
        grid = joined(itertools.chain(parts.split(text), parts.finish()))
        found.append((grid.rows(), grid.lines.tolist(), grid.fields.tolist(), broken))
    assert found[0] == found[1]


class PythonSplitter(Splitter):
    def _by_arrow(self, block):
        return None
