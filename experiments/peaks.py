"""`change_points`, which sees no labels: its F1, and its reports on series with no change."""

import warnings

import numpy as np
from scipy.signal import lfilter

import jaxcpd
from experiments import reporting
from experiments.datasets import MissingData, evaluate, load
from experiments.options import make_parser
from experiments.reporting import Table

LAG, ROWS = 100, 2000
SETS = ("mean_jumps", "variance_jumps", "cov_jumps", "htru2")
ALGORITHMS = {
    "`ONNC.recommended()`": jaxcpd.ONNC.recommended(LAG),
    "`ONNR.recommended()`": jaxcpd.ONNR.recommended(LAG),
    "`Offline()`": jaxcpd.Offline(lag=LAG),
    "`ONNC()`": jaxcpd.ONNC(lag=LAG),
}
# The correlation of neighbouring rows, `block`, and the number of series.
NOISES = ((0.0, 1, 500), (0.5, 1, 100), (0.5, 25, 100))


def main(arguments: list[str]) -> None:
    parser = make_parser("peaks", __doc__, quick="one algorithm and few series", page="method.md")
    parser.add_argument("--seed", type=int, default=0, help="draws the series (default: 0)")
    options = parser.parse_args(arguments)
    tables = {
        "f1": f1_table(options.seed, options.quick, all_sets=options.write_docs),
        "noise": noise_table(options.seed, options.quick),
    }
    reporting.report(
        "peaks-quick" if options.quick else "peaks",
        list(tables.values()),
        {name: table._asdict() for name, table in tables.items()},
        seeds=[options.seed],
        folder=options.output,
    )
    if options.write_docs:
        blocks = {name: table.markdown() for name, table in tables.items()}
        reporting.rewrite_blocks(reporting.DOCS / "method.md", blocks)


def f1_table(seed: int, quick: bool, *, all_sets: bool) -> Table:
    sets = {}
    for name in SETS[: 1 if quick else None]:
        try:
            sets[name] = load(name, seed)[: 2 if quick else None]
        except MissingData as error:
            if all_sets:
                raise SystemExit(str(error)) from None
            reporting.notice(f"Skipped {name}: {error}")
    rows = []
    for label, algorithm in list(ALGORITHMS.items())[: 1 if quick else None]:
        reporting.notice(label)
        means = []
        for name, series in sets.items():
            found = jaxcpd.change_points(algorithm, [one.values for one in series], seed=seed)
            marks = [evaluate(name, *pair)["f1"] for pair in zip(series, found, strict=True)]
            means.append(np.mean(marks))
        rows.append([label, *(f"{mean:.3f}" for mean in [*means, np.mean(means)])])
    return Table("F1 with no labels", ["Algorithm", *sets, "Mean"], rows)


def noise_table(seed: int, quick: bool) -> Table:
    algorithm, rows = jaxcpd.ONNC.recommended(LAG), []
    for correlation, block, count in NOISES:
        name = f"AR(1), {correlation:g}" if correlation else "Gaussian, independent"
        reporting.notice(f"{name}, block={block}")
        innovations = np.random.default_rng(seed).standard_normal((4 if quick else count, ROWS))
        batch = list(lfilter([1], [1, -correlation], innovations))
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # of dependent rows
            found = jaxcpd.change_points(algorithm, batch, block=block, seed=seed)
        reported = sum(map(bool, found))
        rows.append([name, block, f"{reported} of {len(batch)}", f"{reported / len(batch):.1%}"])
    return Table("Series with no change", ["Noise", "`block`", "With any report", "Share"], rows)
