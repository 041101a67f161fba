"""Time beside KernelCPD and MovingWindow, and time and memory against length."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

import jaxcpd
from experiments import datasets, reporting
from experiments.defaults.detectors import kernel_cpd, moving_window, ours
from experiments.measuring import measure
from experiments.reporting import Table
from experiments.speed import seconds


def table(seed: int, quick: bool) -> Table:
    count, rounds, cores = 8 if quick else 512, 1 if quick else 7, reporting.environment()["cores"]
    numbers = range(count * seed, count * (seed + 1))
    batches = {
        "no change": list(np.random.default_rng(seed).standard_normal((count, 2000, 1))),
        "9 changes": [jaxcpd.synthetic.mean_jumps(number)[0] for number in numbers],
    }
    lengths = np.random.default_rng(seed).integers(100, 301, count).tolist()
    batches["9 changes, of 1,000 to 3,000 rows each"] = [
        jaxcpd.synthetic.mean_jumps(number, segment_length=length)[0]
        for number, length in zip(numbers, lengths, strict=True)
    ]
    try:
        drawn = (datasets.load("htru2", number) for number in numbers[::10])
        batches["9 changes, 8 channels (HTRU2)"] = [one.values for ten in drawn for one in ten][
            :count
        ]
    except datasets.MissingData as error:
        reporting.notice(f"Skipped htru2: {error}")
    rows = []
    for name, batch in batches.items():
        reporting.notice(f"Timing on {name}")
        few = batch[: 1 if quick else 16]
        calls = partial(ours, batch), partial(kernel_cpd, few), partial(moving_window, few)
        own, *peers = _in_turns(calls, rounds)
        ratios = (peer / len(few) * count / cores / own for peer in peers)
        rows.append([f"{count} series of 2,000 rows, {name}", own, *ratios, None])
    reporting.notice("Timing on long series")
    lengths = [10_000] if quick else [100_000, 1_000_000]
    times = _in_turns([partial(ours, [_long_series(seed, length)]) for length in lengths], rounds)
    for length, time in zip(lengths, times, strict=True):
        peak = measure(_detect_long_series, seed, length).peak_bytes
        rows.append([f"One series of {length:,} rows", time, None, None, peak / 1e9])
    columns = [
        "Work",
        "Seconds, warm",
        "Times KernelCPD's speed",
        "Times MovingWindow's",
        "Peak GB",
    ]
    return Table("Cost", columns, rows)


def _in_turns(calls: Sequence[Callable], rounds: int) -> np.ndarray:
    """Each one's median time. A busy moment costs all alike. A first round compiles."""
    times = [[seconds(call) for call in calls] for _ in range(1 + rounds)]
    return np.median(times[1:], axis=0)


def _long_series(seed: int, rows: int) -> np.ndarray:
    return jaxcpd.synthetic.mean_jumps(seed, segment_length=rows // 10)[0]


def _detect_long_series(seed: int, rows: int) -> None:
    """Twice, since a warm call may need more memory than the first."""
    for _ in range(2):
        ours([_long_series(seed, rows)])
