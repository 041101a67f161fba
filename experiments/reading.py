"""How fast files and streams are read, beside `pandas.read_csv` on the same file."""

import functools
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from experiments import reporting
from experiments.options import make_parser
from experiments.reporting import Table
from jaxcpd.io.files import read_file
from jaxcpd.io.request import Request
from jaxcpd.io.streams.lines import _BLOCK, LineSplitter
from jaxcpd.io.streams.rows import RowReader

_KEYS = 100


def main(arguments: list[str]) -> None:
    parser = make_parser("reading", __doc__, quick="a hundredth of the rows", docs=True)
    options = parser.parse_args(arguments)
    rows, rounds = (10_000, 1) if options.quick else (1_000_000, 7)
    with tempfile.TemporaryDirectory() as folder:
        tables = [_files(Path(folder, "table.csv"), rows, rounds), _streams(rows // 2, rounds)]
    data = [table.rows for table in tables]
    notes = [f"pandas {pd.__version__}. Each time is the least of {rounds}."]
    reporting.report("reading", tables, data, seeds=[0], notes=notes, folder=options.output)
    if options.write_docs:
        parts = [table.markdown() for table in tables]
        block = "\n\n".join([*parts, f"{reporting.describe(reporting.environment())} {notes[0]}"])
        reporting.publish("reading", {"reading": block})


def _table(rows: int, columns: int, dated: bool) -> pd.DataFrame:
    table = pd.DataFrame(np.random.default_rng(0).normal(50, 5, (rows, columns)).round(3))
    table = table.add_prefix("sensor_")
    if dated:
        table.insert(0, "time", pd.date_range("2025-01-01", periods=rows, freq="s"))
    return table


def _least_times(calls: list[Callable[[], object]], rounds: int) -> np.ndarray:
    """Wall and processor seconds for each call. They take turns, so a busy spell slows all."""
    times = np.empty((rounds, len(calls), 2))
    for turn, place in np.ndindex(times.shape[:2]):
        start = np.array([time.perf_counter(), time.process_time()])
        calls[place]()
        times[turn, place] = np.array([time.perf_counter(), time.process_time()]) - start
    return times.min(0).clip(1e-6)


def _files(path: Path, rows: int, rounds: int) -> Table:
    lines = []
    wide = [(rows // 200, 1000, False), (rows // 1000, 1000, False)]
    for length, columns, dated in (rows, 3, True), (rows, 3, False), *wide:
        _table(length, columns, dated).to_csv(path, index=False)
        calls: list[Callable[[], object]] = [
            functools.partial(read_file, str(path), Request(), lambda _: None),
            functools.partial(pd.read_csv, path),
        ]
        calls += [functools.partial(pd.read_csv, path, parse_dates=["time"])] * dated
        ours, *theirs = _least_times(calls, rounds)
        name = f"{length:,} rows of {'a time and ' * dated}{columns:,} channels"
        for how, peer in zip(("", ", `parse_dates` in pandas"), theirs, strict=False):
            lines.append([name + how, f"{ours[0]:.3f}", *(ours / peer).tolist()])
    titles = ["CSV file", "Seconds", "Time ÷ `read_csv`'s", "Processor time ÷ `read_csv`'s"]
    return Table("Files", titles, lines)


def _streams(rows: int, rounds: int) -> Table:
    long = _table(rows, 1, True)
    long["time"] = long["time"].to_numpy()[np.arange(rows) // _KEYS]
    long.insert(1, "host", [f"web-{row % _KEYS}" for row in range(rows)])
    texts = [table.to_csv(index=False).encode() for table in (_table(rows, 3, True), long)]
    blocks = [[text[at : at + _BLOCK] for at in range(0, len(text), _BLOCK)] for text in texts]
    lone = texts[0].splitlines(keepends=True)[: 200 + rows // 100]
    cases = {
        "A time and 3 channels": (blocks[0], rows),
        f"A time, one of {_KEYS} hosts, and a value": (blocks[1], rows),
        "A time and 3 channels, a line at a time": (lone, len(lone)),
    }
    times = _least_times([functools.partial(_stream, parts) for parts, _ in cases.values()], rounds)
    lines = [
        [name, *(f"{float(f'{count / seconds:.2g}'):,.0f}" for seconds in both)]
        for (name, (_, count)), both in zip(cases.items(), times, strict=True)
    ]
    titles = ["Stream, with no monitor", "Rows a second", "Rows a second of processor time"]
    return Table("Streams", titles, lines)


def _stream(parts: list[bytes]) -> None:
    splitter, reader = LineSplitter(None), RowReader(Request(), None, lambda _: None)
    for part in parts:
        reader.feed(splitter.feed(part))
    reader.flush()
