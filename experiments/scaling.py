"""`python -m experiments scaling`: time and memory against length, for the paper's six methods."""

import shutil
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from experiments import measuring, reporting
from experiments.options import make_parser
from jaxcpd import synthetic

SEED = 0
MEGABYTE = 10**6
CAP_SECONDS, CAP_BYTES = 5, 500 * MEGABYTE  # a baseline stops at the first length beyond either
FITTED_POINTS = 3  # the longest ones, where fixed costs matter least
_WARM_UP_ROWS = 250
_DOUBLING = [500 * 2**power for power in range(7)]
_DECADES = [10**power for power in range(4, 8)]
# Method: its lengths, and the paper's powers of T for time and for memory.
METHODS = {
    "Binseg": (_DOUBLING, 3, 2),
    "Pelt": (_DOUBLING, 3, 2),
    "Window": (_DOUBLING, 1, 0),
    "RuLSIF": (_DECADES[:3], 1, 0),
    "ONNC": (_DECADES, 1, 0),
    "ONNR": (_DECADES, 1, 0),
}


class Point(NamedTuple):
    """`added_bytes` is how far the run raised the process's peak memory."""

    rows: int
    seconds: float
    added_bytes: int
    peak_bytes: int


def main(arguments: list[str]) -> None:
    parser = make_parser(
        "scaling",
        __doc__,
        quick="only the two shortest lengths of each method",
        docs=True,
    )
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    options = parser.parse_args(arguments)
    if options.write_docs and (options.quick or options.methods != list(METHODS)):
        parser.error("--write-docs needs the full run. Leave out --quick and --methods.")

    curves = {
        method: curve(method, METHODS[method][0][: 2 if options.quick else None])
        for method in options.methods
    }
    table = summary(curves)
    folder = reporting.report(
        "scaling-quick" if options.quick else "scaling",
        [table],
        {method: [point._asdict() for point in points] for method, points in curves.items()},
        seeds=[SEED],
        folder=options.output,
    )
    plot(curves, folder / "scaling.png")
    if options.write_docs:
        machine = reporting.describe(reporting.environment())
        picture = "![Time and memory against length](figures/scaling.png)"
        block = f"{table.markdown()}\n\n{machine}\n\n{picture}"
        reporting.publish("scaling", {"scaling": block})
        shutil.copy(folder / "scaling.png", reporting.DOCS / "figures")


def curve(method: str, lengths: Sequence[int]) -> list[Point]:
    """One fresh process a length. The series comes by file, so that making it is not counted."""
    points = []
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "series.npy")
        for rows in lengths:
            np.save(path, synthetic.mean_jumps(SEED, segment_length=rows // 10)[0])
            point = measuring.measure(_run, method, path).value
            points.append(point)
            reporting.notice(f"{method}, {rows:,} rows: {point.seconds:.2f} s")
            capped = point.seconds > CAP_SECONDS or point.added_bytes > CAP_BYTES
            if capped and not method.startswith("ONN"):
                break
    return points


def exponent(rows: Sequence[int], costs: Sequence[float]) -> float | None:
    """The p of `cost ∝ rows ** p`, by least squares in logarithms over the longest runs."""
    if len(rows) < 2:
        return None
    slope = np.polyfit(np.log(rows[-FITTED_POINTS:]), np.log(costs[-FITTED_POINTS:]), 1)[0]
    return round(float(slope), 2) + 0.0  # no minus sign on zero


def summary(curves: dict[str, list[Point]]) -> reporting.Table:
    """Each method's longest run, and its fitted exponents beside the paper's."""
    lines = []
    for method, points in curves.items():
        rows, seconds, megabytes = _columns(points)
        last, (_, time_power, memory_power) = points[-1], METHODS[method]
        sizes = [round(size / MEGABYTE) for size in (last.added_bytes, last.peak_bytes)]
        powers = [exponent(rows, seconds), time_power, exponent(rows, megabytes), memory_power]
        lines.append([method, f"{last.rows:,}", last.seconds, *sizes, *powers])
    columns = ["Method", "Most rows", "Seconds", "Added MB", "Process MB"]
    columns += ["Time exponent", "Paper's", "Memory exponent", "Paper's"]
    return reporting.Table("Time and memory against length", columns, lines)


def plot(curves: dict[str, list[Point]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    for (method, points), marker in zip(curves.items(), "os^Dx+", strict=False):
        rows, seconds, megabytes = _columns(points)
        left.loglog(rows, seconds, marker=marker, label=method)
        right.loglog(rows, megabytes, marker=marker)
    left.set(xlabel="rows", ylabel="seconds")
    right.set(xlabel="rows", ylabel="added memory, MB (at least 1)")
    figure.legend(loc="outside right center")
    figure.savefig(path, dpi=90)


def _columns(points: list[Point]) -> tuple[list[int], list[float], list[float]]:
    """Rows, seconds and megabytes. Less than one megabyte is the allocator's noise."""
    megabytes = [max(point.added_bytes / MEGABYTE, 1) for point in points]
    return [point.rows for point in points], [point.seconds for point in points], megabytes


def _run(method: str, path: Path) -> Point:
    values = np.load(path)
    run = _prepare(method, len(values))
    run(values[:_WARM_UP_ROWS])  # imports and compiles
    before, start = measuring.peak_bytes(), time.perf_counter()
    run(values)
    seconds, peak = time.perf_counter() - start, measuring.peak_bytes()
    return Point(len(values), seconds, peak - before, peak)


def _prepare(method: str, rows: int) -> Callable[[np.ndarray], object]:
    """One setting of each method. Those of ruptures run as it ships them, with no short cut."""
    if method.startswith("ONN"):
        import jaxcpd

        algorithm, out = getattr(jaxcpd, method)(hidden=(100,)), np.ones(rows, np.float32)
        return lambda values: jaxcpd.score(algorithm, values, out=out[: len(values)])
    if method == "RuLSIF":
        from experiments.paper import rulsif

        return lambda values: rulsif.scores(values, 100, [1.0], [0.1])
    import ruptures

    stop = {"pen": 3} if method == "Pelt" else {"n_bkps": 9}
    return lambda values: getattr(ruptures, method)(model="rbf").fit_predict(values, **stop)
