"""Checks an accelerator's results against the CPU's, and times every kind of work on both.

Each result is written as it comes, so a run that is cut short keeps what it has.
"""

import contextlib
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any
from unittest import mock

import jax

from experiments import reporting
from experiments.devices import agreement, timings
from experiments.options import make_parser
from experiments.reporting import Table
from experiments.training.workers import worker_pool
from jaxcpd.batch import backends
from jaxcpd.batch.devices import host_device
from jaxcpd.segmenter import evidence

_AGREEMENT = ["Call", "Compared", "Error", "Limit", "Verdict"]
_SPEED = ["Work", "Size", "Device", "First call, s", "Later calls, s", "Million rows a second"]


def main(arguments: list[str]) -> None:
    parser = make_parser("devices", __doc__, quick="few series, and the small sizes", docs=True)
    add = parser.add_argument
    add("--check", nargs="*", choices=agreement.CALLS, help="default: all")
    add("--time", nargs="*", choices=timings.JOBS, help="default: all")
    add("--minutes", type=float, default=7, help="after which nothing more starts; default: 7")
    options = parser.parse_args(arguments)
    deadline, device = time.monotonic() + 60 * options.minutes, jax.local_devices()[0]
    checks = list(agreement.CALLS) if options.check is None else options.check
    jobs = list(timings.JOBS) if options.time is None else options.time
    tables = Table("Against the CPU", _AGREEMENT, []), Table("Speed", _SPEED, [])
    notes, log = [], options.output / "devices" / "results.md"
    if device.platform == "cpu":
        notes.append("JAX sees no accelerator, so its programs were checked on the CPU.")

    def record(table: Any, row: list) -> None:
        table.rows.append(row)
        reporting.notice(" | ".join(map(str, row)))
        reporting.write_text(log, "\n\n".join(one.markdown() for one in tables) + "\n")

    for row in _checked(checks, 16 if options.quick else 128):
        record(tables[0], row)
    for name, size, place in _turns(jobs, device, options.quick):
        if time.monotonic() > deadline:
            notes.append(f"Time ran out at {name}. Pass more --minutes, or choose with --time.")
            break
        record(tables[1], [name, *timings.timed(timings.JOBS[name], size, place)])
    _report(tables, notes, options.output, options.write_docs)
    if any(row[-1] == "FAIL" for row in tables[0].rows):
        raise SystemExit("The device disagrees with the CPU. Set JAX_PLATFORMS=cpu to avoid it.")


def _checked(calls: list[str], series: int) -> Iterator[list]:
    """The CPU's answers come from another process, which shares no compiled program with this."""
    with worker_pool(2) as pool, as_accelerator(), ThreadPoolExecutor() as threads:
        expected = [pool.submit(agreement.answers, name, series) for name in calls]
        found = threads.map(agreement.answers, calls, [series] * len(calls))
        for name, answers, own in zip(calls, expected, found, strict=True):
            for compared, error, limit in agreement.CALLS[name].compare(answers.result(), own):
                verdict = "pass" if error <= limit else "FAIL"
                yield [name, compared, f"{error:.2g}", f"{limit:g}", verdict]


def _turns(jobs: list[str], device: Any, quick: bool) -> list[tuple[str, int, Any]]:
    """The accelerator goes first. The CPU then has the time that is left, for the large sizes."""
    turns = [
        (name, size, device) for name in jobs for size in timings.JOBS[name].sizes[: 2 - quick]
    ]
    if (host := host_device()) == device:
        return turns
    return turns + [
        (name, timings.JOBS[name].sizes[not quick], host)
        for name in jobs
        if timings.JOBS[name].on_cpu
    ]


def _report(tables: tuple[Table, ...], notes: list[str], folder: Path, write_docs: bool) -> None:
    data = [one._asdict() for one in tables]
    reporting.report("devices", tables, data, seeds=[agreement.SEED], notes=notes, folder=folder)
    if write_docs:
        machine = reporting.describe(reporting.environment())
        blocks = {
            "agreement": tables[0].markdown(),
            "speed": f"{tables[1].markdown()}\n\n{machine}",
        }
        reporting.publish("devices", blocks)


@contextlib.contextmanager
def as_accelerator() -> Iterator[None]:
    """An accelerator's programs then run on any device, however small the batch."""
    with (
        mock.patch.object(backends, "NARROW_PLATFORMS", ()),
        mock.patch.multiple(evidence, LEAST_SERIES=0, LEAST_VALUES=0),
    ):
        yield
