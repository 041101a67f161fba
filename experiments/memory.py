"""`python -m experiments memory`: peak memory on an endless stream and on memory-mapped files."""

import argparse
import re
import tempfile
import threading
from pathlib import Path

import numpy as np

import jaxcpd
from experiments.measuring import measure, peak_bytes
from experiments.reporting import Table, notice, publish, report

_CHUNK = 100_000
_SEED = 0


def watch_stream(rows: int) -> dict[str, list[int]]:
    """The peak at a few points along a stream whose level changes every 100,000 rows."""
    monitor, rng = jaxcpd.Monitor(), np.random.default_rng(_SEED)
    chunks = rows // _CHUNK
    record: dict[str, list[int]] = {"rows": [], "peak_bytes": [], "alarms": []}
    alarms = 0
    for done in range(1, chunks + 1):
        alarms += len(monitor.update(rng.normal(3 * (done % 2), size=_CHUNK)))
        if done in (chunks // 100, chunks // 10, chunks // 2, chunks):
            for name, value in zip(record, (monitor.rows_seen, peak_bytes(), alarms), strict=True):
                record[name].append(value)
    return record


def score_file(source: Path, target: Path) -> int | None:
    """Score one file into another. Gives the peak of memory that no file backs, on Linux."""
    series = np.load(source, mmap_mode="r")
    out = np.lib.format.open_memmap(target, "w+", np.float32, series.shape)
    out.reshape(-1)[-1] = np.nan
    status, done, peak = Path("/proc/self/status"), threading.Event(), 0

    def sample() -> None:
        nonlocal peak
        while not done.wait(0.02) and status.exists():
            if found := re.search(r"RssAnon:\s*(\d+)", status.read_text()):
                peak = max(peak, 1024 * int(found[1]))

    threading.Thread(target=sample, daemon=True).start()
    (jaxcpd.score if series.ndim == 1 else jaxcpd.score_many)(
        jaxcpd.ONNC(hidden=(100,)), series, out=out
    )
    done.set()
    if np.isnan(out.reshape(-1)[-1]):
        raise RuntimeError("The last score was not written.")
    return peak or None


def _measure_file(shape: tuple[int, ...], folder: Path | None) -> dict:
    notice(f"Scoring a file of shape {shape}")
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        source, target = Path(scratch, "series.npy"), Path(scratch, "scores.npy")
        series = np.lib.format.open_memmap(source, "w+", np.float32, shape)
        np.random.default_rng(_SEED).standard_normal(dtype=np.float32, out=series)
        series.flush()
        files = 2 * series.nbytes
        del series
        result = measure(score_file, source, target)
    return {"shape": shape, "files": files, "peak": result.peak_bytes, "own": result.value}


def _megabytes(size: int | None) -> str | None:
    return None if size is None else f"{size / 1e6:,.0f}"


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments memory", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a hundredth of the rows")
    parser.add_argument("--only", choices=("stream", "files"), help="run one part")
    parser.add_argument("--folder", type=Path, help="where to put 800 MB of temporary files")
    parser.add_argument("--write-docs", action="store_true", help="rewrite the docs' tables")
    options = parser.parse_args(arguments)
    if options.quick and options.write_docs:
        parser.error("the docs hold the full run: leave out --quick")
    shrink = 100 if options.quick else 1
    tables, data = [], {}
    if options.only != "files":
        notice(f"Watching {100_000_000 // shrink:,} rows")
        data["stream"] = stream = measure(watch_stream, 100_000_000 // shrink).value
        lines = [
            [f"{rows:,}", alarms, _megabytes(peak)]
            for rows, peak, alarms in zip(*stream.values(), strict=True)
        ]
        tables.append(Table("One Monitor", ["Rows seen", "Alarms", "Peak, MB"], lines))
    if options.only != "stream":
        shapes = [(1000 // shrink, 10_000), (10_000 // shrink, 10_000), (20_000_000 // shrink,)]
        data["files"] = files = [_measure_file(shape, options.folder) for shape in shapes]
        lines = [
            [
                " × ".join(f"{length:,}" for length in file["shape"]),
                *map(_megabytes, (file["files"], file["peak"] - file["files"], file["own"])),
            ]
            for file in files
        ]
        columns = ["Shape", "Input and output, MB", "Peak beyond them, MB", "Peak private, MB"]
        tables.append(Table("ONNC from one memory map into another", columns, lines))
    report("memory", tables, data, seeds=[_SEED])
    if options.write_docs:
        publish("memory", {part: one.markdown() for part, one in zip(data, tables, strict=True)})
