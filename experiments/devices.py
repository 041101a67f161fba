"""Checks each accelerator's results against the CPU's, and prints the throughput of both."""

import contextlib
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple
from unittest import mock

import jax
import numpy as np

import jaxcpd
from experiments import reporting
from experiments.options import make_parser
from experiments.reporting import Table
from jaxcpd.running import backends

SEED, ROWS, CHANNELS = 0, 2000, 2
SCORE_TOLERANCE = 0.01  # of a series' highest score
ROW_TOLERANCE = 2
# Training amplifies rounding, and a change on the threshold may fall either way.
LEAST_SHARE = 0.95


class Call(NamedTuple):
    """A public call that gives one result a series, and whether two results agree."""

    run: Callable[[np.ndarray], Sequence]
    agree: Callable[[Any, Any], bool]


def scores_agree(expected: np.ndarray, found: np.ndarray) -> bool:
    return bool(abs(found - expected).max() <= SCORE_TOLERANCE * abs(expected).max())


def rows_agree(expected: Sequence[int], found: Sequence[int]) -> bool:
    """Every series holds a change, so finding none on both sides is no agreement."""
    if not len(expected) or len(found) != len(expected):
        return False
    return bool(abs(np.subtract(found, expected)).max() <= ROW_TOLERANCE)


def changes(batch: np.ndarray) -> list[Sequence[int]]:
    return [found.change_points for found in jaxcpd.detect_many(batch)]


def alarms(batch: np.ndarray) -> list[list[int]]:
    found: list[list[int]] = [[] for _ in batch]
    for alarm in jaxcpd.Monitor(CHANNELS, streams=len(batch)).update(batch):
        found[alarm.stream or 0].append(alarm.change_point)
    return found


CALLS = {
    "ONNC": Call(partial(jaxcpd.score_many, jaxcpd.ONNC()), scores_agree),
    "ONNR": Call(partial(jaxcpd.score_many, jaxcpd.ONNR()), scores_agree),
    "detect_many": Call(changes, rows_agree),
    "Monitor": Call(alarms, rows_agree),
}


def main(arguments: list[str]) -> None:
    parser = make_parser("devices", __doc__, quick="32 series")
    parser.add_argument("--series", type=int, help="default: 1024, or 128 with no accelerator")
    parser.add_argument("--calls", nargs="+", choices=CALLS, default=list(CALLS))
    options = parser.parse_args(arguments)
    if options.series is not None and options.series < 1:
        parser.error("--series must be 1 or more.")
    try:
        cpu = jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        parser.error("JAX has no CPU to compare with. Unset JAX_PLATFORMS, or add ',cpu' to it.")
    accelerators = [device for device in jax.local_devices() if device.platform != "cpu"]
    batch = stepped(options.series or (32 if options.quick else 1024 if accelerators else 128))
    places: dict[str, Callable[[], Any]] = {
        f"{one.device_kind} {one.id}": partial(jax.default_device, one) for one in accelerators
    }
    notes = [f"{len(batch):,} series of {ROWS:,} rows and {CHANNELS} channels."]
    if len(places) > 1:
        places[f"all {len(places)}"] = contextlib.nullcontext
    if not places:
        places["CPU, as an accelerator"] = as_accelerator
        notes.append("JAX sees no accelerator, so an accelerator's programs ran on the CPU.")

    rows = []
    for name in options.calls:
        reporting.notice(name)
        call = CALLS[name]
        with jax.default_device(cpu):
            expected, *cost = timed(call, batch)
        rows.append([name, "CPU", *cost, None, None])
        for place, there in places.items():
            with there():
                found, *cost = timed(call, batch)
            share = float(np.mean(list(map(call.agree, expected, found))))
            verdict = "pass" if share >= LEAST_SHARE else "FAIL"
            rows.append([name, place, *cost, f"{share:.1%}", verdict])
    columns = ["Call", "Device", "First call, s", "Rows a second", "Series that agree", "Verdict"]
    table = Table("Against the CPU", columns, rows)
    reporting.report(
        "devices", [table], table._asdict(), seeds=[SEED], notes=notes, folder=options.output
    )
    if any(row[-1] == "FAIL" for row in rows):
        raise SystemExit("A device disagrees with the CPU. Set JAX_PLATFORMS=cpu to avoid it.")


def stepped(series: int) -> np.ndarray:
    """Unit noise, with a step of 3 at another row in each series."""
    random = np.random.default_rng(SEED)
    after = np.arange(ROWS) >= random.integers(ROWS // 4, 3 * ROWS // 4, (series, 1))
    return (
        random.standard_normal((series, ROWS, CHANNELS), np.float32)
        + np.float32(3) * after[..., None]
    )


def timed(call: Call, batch: np.ndarray) -> tuple[Sequence, float, str]:
    """The results, the seconds of the first call, which compiles, and the rate of the second."""
    start = time.perf_counter()
    call.run(batch)
    middle = time.perf_counter()
    results = call.run(batch)
    return results, middle - start, f"{len(batch) * ROWS / (time.perf_counter() - middle):,.0f}"


@contextlib.contextmanager
def as_accelerator() -> Iterator[None]:
    with mock.patch.object(backends, "NARROW_PLATFORMS", ()):
        yield
