"""Rows a second, against one ADWIN on one core."""

import functools
import time
from collections.abc import Callable

import numpy as np
import pandas as pd
from typer.testing import CliRunner

from experiments.reporting import Table
from jaxcpd import Monitor
from jaxcpd.cli.application import app

_CHUNK = 4096
Work = Callable[[], int]  # gives the rows that it took


def _rate(work: Work) -> float:
    start = time.perf_counter()
    return work() / (time.perf_counter() - start)


def measure_rates(repeats: int, seed: int) -> dict[str, float]:
    """On Gaussian noise, with the cost of its false alarms."""
    from river import drift

    rng = np.random.default_rng(seed)

    def adwin(clock: int) -> Work:
        detector, values = drift.ADWIN(clock=clock), rng.normal(size=200_000).tolist()

        def work() -> int:
            for value in values:
                detector.update(value)
                detector.drift_detected  # noqa: B018 - a caller has to look
            return len(values)

        return work

    def monitor(streams: int, channels: int, rows: int, calls: int) -> Work:
        watcher = Monitor(channels, streams=streams)
        batches = list(rng.normal(size=(1 + repeats, calls, streams, rows, channels)))

        def work() -> int:
            for chunk in batches.pop():
                watcher.update(chunk)
            return calls * streams * rows

        return work

    def command(keys: int, rows: int) -> Work:
        times = pd.date_range("2025-01-01", periods=rows, freq="min").repeat(keys)
        table = {"host": np.tile([f"h{n}" for n in range(keys)], rows)}
        text = pd.DataFrame(table | {"cpu": rng.normal(size=len(times))}, times)
        text = text.to_csv(index_label="time", float_format="%.3f")

        def work() -> int:
            if CliRunner().invoke(app, ["watch"], input=text).exit_code:
                raise RuntimeError("jaxcpd watch failed on the benchmark's table.")
            return len(times)

        return work

    chunked = functools.partial(monitor, rows=_CHUNK)
    works = {
        "ADWIN, checking every 32 rows (its default)": adwin(32),
        "ADWIN, checking every 10 rows (as tuned above)": adwin(10),
        "Fleet of 256": chunked(256, 1, calls=1),
        "Fleet of 256, a row a call": monitor(256, 1, 1, 256),
        "One stream": chunked(1, 1, calls=32),
        "One stream of 8 channels": chunked(1, 8, calls=4),
        "One stream, a row a call": monitor(1, 1, 1, 256),
        "`jaxcpd watch`, 100 keys with times": command(100, 2000),
    }
    # In turns, so that a busy moment costs all alike. The first round compiles.
    rates = [list(map(_rate, works.values())) for _ in range(1 + repeats)]
    return dict(zip(works, np.median(rates[1:], axis=0).tolist(), strict=True))


def rate_table(rates: dict[str, float]) -> Table:
    first = next(iter(rates.values()))
    rows = [[name, f"{rate / 1e3:,.0f}", f"{rate / first:.2g}"] for name, rate in rates.items()]
    return Table("Throughput", ["Detector", "Thousand rows a second", "Ratio"], rows)
