"""`change_points`, which sees no labels: its F1, and its reports on series with no change."""

import numpy as np

import jaxcpd
from experiments import reporting
from experiments.datasets import MissingData, evaluate, load
from experiments.options import make_parser
from experiments.reporting import Table
from experiments.training.chance import Chance
from experiments.training.noises import STREAM_NOISES

LAG, ROWS = 100, 2000
SETS = ("mean_jumps", "variance_jumps", "cov_jumps", "htru2")
ALGORITHMS = {
    "`ONNC.recommended()`": jaxcpd.ONNC.recommended(LAG),
    "`ONNR.recommended()`": jaxcpd.ONNR.recommended(LAG),
    "`Offline()`": jaxcpd.Offline(lag=LAG),
    "`ONNC()`": jaxcpd.ONNC(lag=LAG),
}
NOISES = {
    "Gaussian, independent": "Gaussian",
    "AR(1), 0.5 to 0.85": "Short memory",
    "AR(1), 0.9 to 0.97": "Long memory",
    "Slow noise under white noise": "Red and white noise",
    "Faint slow noise under white noise": "Very faint red noise",
    "GARCH": "Strong GARCH",
    "A cycle of 8 to 300 rows": "Sine",
}


def main(arguments: list[str]) -> None:
    parser = make_parser("peaks", __doc__, quick="one algorithm and few series", docs=True)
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
        reporting.publish("peaks", blocks)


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
    labels, rows = ["`ONNC()`", "`ONNC.recommended()`"][: 1 if quick else None], []
    for name, kind in NOISES.items():
        reporting.notice(name)
        draws = range(2 if quick else 100)
        batch = [STREAM_NOISES[kind](Chance(seed, draw), (1, ROWS))[0] for draw in draws]
        found = (jaxcpd.change_points(ALGORITHMS[one], batch, seed=seed) for one in labels)
        rows.append([name, *(f"{np.mean(list(map(bool, own))):.0%}" for own in found)])
    return Table("Series with no change that get any report", ["Noise", *labels], rows)
