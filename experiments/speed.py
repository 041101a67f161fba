"""`score_many` and `sweep` beside roerich, with compile time, memory and growth."""

import os
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

import jaxcpd
from experiments import reporting
from experiments.measuring import measure
from experiments.options import make_parser
from experiments.reporting import Table
from experiments.sweep_speed import sweep_table

SEED, LAG, ROWS = 0, 100, 2000
ROERICH_CLASSES = {"ONNC": "OnlineNNClassifier", "ONNR": "OnlineNNRuLSIF"}


class Case(NamedTuple):
    """The settings that vary. The rest are the defaults of `ONNC` and `ONNR`."""

    method: str
    channels: int
    batch_size: int

    def algorithm(self) -> Any:
        """With roerich's network, so that both do the same work."""
        return getattr(jaxcpd, self.method)(lag=LAG, batch_size=self.batch_size, hidden=(100,))

    def batch(self, series: int, rows: int = ROWS) -> np.ndarray:
        """Unit noise, with a step of 2 half-way."""
        batch = np.random.default_rng(SEED).standard_normal((series, rows, self.channels))
        batch[:, rows // 2 :] += 2
        return batch


CASES = [
    Case("ONNC", 1, 10),
    Case("ONNC", 8, 10),
    Case("ONNC", 1, 1),
    Case("ONNR", 1, 10),
    Case("ONNR", 8, 10),
    Case("ONNR", 1, 1),
]


def main(arguments: list[str]) -> None:
    parser = make_parser("speed", __doc__, quick="one case, 64 series and one round", docs=True)
    names = ("throughput", "sweep", "cost", "growth")
    parser.add_argument("--only", nargs="+", choices=names, default=names, help="default: all")
    options = parser.parse_args(arguments)
    with_roerich = find_spec("roerich") is not None
    if options.write_docs and (options.quick or not with_roerich):
        parser.error("--write-docs needs the full run, with roerich: pip install -e '.[speed]'")
    if not with_roerich:
        reporting.notice("roerich is missing, so its columns stay empty: pip install -e '.[speed]'")
    cases, series, rounds = (CASES[:1], 64, 1) if options.quick else (CASES, 512, 5)

    # The fresh processes must really compile.
    os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"
    cores = reporting.environment()["cores"]
    raced = cases if "throughput" in options.only else []
    rates = [race(case, series, rounds, with_roerich) for case in raced]
    parts = {
        "throughput": lambda: throughput_table(cases, rates, cores),
        "sweep": lambda: sweep_table(with_roerich, cores, options.quick),
        "cost": lambda: cost_table(cases, series),
        "growth": lambda: growth_table(cases[0], series, 2 * rounds - 1),
    }
    tables = {name: parts[name]() for name in options.only}
    reporting.report(
        "speed-quick" if options.quick else "speed",
        list(tables.values()),
        {"rows_per_second": rates, **{name: table._asdict() for name, table in tables.items()}},
        seeds=[SEED],
        notes=[f"{series} series of {ROWS:,} rows, lag {LAG}."],
        folder=options.output,
    )
    if options.write_docs:
        blocks = {name: table.markdown() for name, table in tables.items()}
        blocks["machine"] = reporting.describe(reporting.environment())
        reporting.publish("speed", blocks)


def seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def race(case: Case, series: int, rounds: int, with_roerich: bool) -> dict[str, list[float]]:
    """Warm rows a second. The rivals take turns, so that a busy moment costs them alike."""
    reporting.notice(f"{case.method}, {case.channels} channel(s), n = {case.batch_size}")
    batch = case.batch(series)
    # Each rival's function, its series a call and its calls a round.
    rivals: dict[str, tuple[Callable[[np.ndarray], object], int, int]] = {
        "score_many": (partial(jaxcpd.score_many, case.algorithm()), series, 5),
        "plain": (plain_vmap(case), series, 1),
    }
    if with_roerich:
        rivals["roerich"] = (partial(run_roerich, case), 1, 3 if case.batch_size > 1 else 1)
    for run, count, _ in rivals.values():
        run(batch[:count])
    rates: dict[str, list[float]] = {name: [] for name in rivals}
    for _ in range(rounds):
        for name, (run, count, calls) in rivals.items():
            for _ in range(calls):
                part = batch if count == series else batch[len(rates[name]) :][:count]
                rates[name].append(count * ROWS / seconds(partial(run, part)))
    return rates


def run_roerich(case: Case, batch: np.ndarray) -> None:
    import torch
    from roerich import change_point

    torch.set_num_threads(1)
    size = case.batch_size
    for rows in batch:
        getattr(change_point, ROERICH_CLASSES[case.method])(
            window_size=size, step=size, lag_size=LAG, n_epochs=1, lr=0.01, optimizer="Adam"
        ).predict(rows)


def plain_vmap(case: Case) -> Callable[[np.ndarray], np.ndarray]:
    """What a user gets from `init` and `step` alone, with no tiles and no compiler options."""
    import jax

    algorithm = case.algorithm()

    def scores(rows: jax.Array) -> jax.Array:
        state = algorithm.init(jax.random.key(SEED), case.channels, scaling="none")
        batches = rows.reshape(-1, case.batch_size, case.channels)
        return jax.lax.scan(algorithm.step, state, batches)[1].score

    program = jax.jit(jax.vmap(scores))
    return lambda batch: np.asarray(program(batch))


def throughput_table(cases: list[Case], rates: list[dict[str, list[float]]], cores: int) -> Table:
    rows = []
    for case, rate in zip(cases, rates, strict=True):
        ours, plain = np.median(rate["score_many"]), np.median(rate["plain"])
        peer = cores * np.median(rate["roerich"]) if "roerich" in rate else None
        figures = [ours, plain, peer, peer and ours / peer, peer and plain / peer]
        rows.append([*case[:3], *(figure and f"{figure:,.0f}" for figure in figures)])
    columns = ["Method", "Channels", "n", "`score_many`", "Plain `vmap`", f"roerich × {cores}"]
    ratios = ["Times roerich", "Plain, times roerich"]
    return Table("Rows a second", columns + ratios, rows)


def first_and_second_call(case: Case, series: int) -> tuple[float, float]:
    call = partial(jaxcpd.score_many, case.algorithm(), case.batch(series))
    return seconds(call), seconds(call)


def cost_table(cases: list[Case], series: int) -> Table:
    reporting.notice("Compile time and memory")
    rows = []
    for case in cases:
        found = measure(first_and_second_call, case, series)
        first, second = found.value
        rows.append([*case[:3], first - second, second, round(found.peak_bytes / 1e6)])
    columns = ["Method", "Channels", "n", "Compiling, s", "Second call, s", "Peak memory, MB"]
    return Table("Compile time and memory", columns, rows)


def growth_table(case: Case, series: int, rounds: int) -> Table:
    reporting.notice("Ten times the work")
    shapes = [(series, ROWS), (series, 10 * ROWS), (10 * series, ROWS)]
    calls = [partial(jaxcpd.score_many, case.algorithm(), case.batch(*shape)) for shape in shapes]
    times = np.median([[seconds(call) for call in calls] for _ in range(rounds)], axis=0)
    rows = [
        [f"{shape[0]:,}", f"{shape[1]:,}", f"{taken:.3f}", f"{taken / times[0]:.1f}"]
        for shape, taken in zip(shapes, times, strict=True)
    ]
    return Table("Ten times the work", ["Series", "Rows", "Seconds", "Times the first"], rows)
