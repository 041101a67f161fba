"""Time beside KernelCPD, and time and memory against length."""

from functools import partial

import numpy as np

from experiments import reporting
from experiments.defaults.detectors import kernel_cpd, ours
from experiments.measuring import measure
from experiments.reporting import Table
from experiments.speed import seconds
from jaxcpd import synthetic


def table(seed: int, quick: bool) -> Table:
    count, rounds, cores = 8 if quick else 512, 1 if quick else 3, reporting.environment()["cores"]
    random = np.random.default_rng(seed)
    batches = {
        "no change": random.standard_normal((count, 2000, 1)),
        "9 changes": np.stack([synthetic.mean_jumps(count * seed + i)[0] for i in range(count)]),
        "no change, 8 channels": random.standard_normal((count, 2000, 8)),
    }
    rows = []
    for name, batch in batches.items():
        reporting.notice(f"Timing on {name}")
        few = list(batch[: 1 if quick else 16])
        ours(few)
        # In turns, so that a busy moment costs both alike.
        calls = partial(ours, list(batch)), partial(kernel_cpd, few)
        own, peer = np.median([[seconds(call) for call in calls] for _ in range(rounds)], axis=0)
        ratio = peer / len(few) * count / cores / own
        rows.append([f"{count} series of 2,000 rows, {name}", own, f"{ratio:.1f}", None])
    for length in (10_000,) if quick else (100_000, 1_000_000):
        reporting.notice(f"One series of {length:,} rows")
        run = measure(_long_series, seed, length)
        rows.append([f"One series of {length:,} rows", run.value, None, run.peak_bytes / 1e9])
    columns = ["Work", "Seconds, warm", "Times as fast as KernelCPD on every core", "Peak GB"]
    return Table("Cost", columns, rows)


def _long_series(seed: int, rows: int) -> float:
    series = synthetic.mean_jumps(seed, segment_length=rows // 10)[0]
    ours([series[:2000]])
    return seconds(partial(ours, [series]))
