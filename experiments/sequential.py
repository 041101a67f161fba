"""The paper's method on a stream: its delay against its run length, and `calibrate`'s promise."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy import stats
from scipy.signal import lfilter

import jaxcpd
from experiments import reporting
from experiments.options import make_parser
from experiments.reporting import Table
from jaxcpd.calibrating import threshold_for

BEFORE, AFTER, QUIET = 600, 400, 4000  # rows of a run with a change; and of one with none
RUN_LENGTHS, SHOWN = (1000, 2000, 5000, 10_000, 20_000), 5000
_CORRELATION, _HUMP, _HUMP_SPREAD = 0.7, 0.95, (1 - 0.95**2) ** 0.5
Rows = np.ndarray  # `(runs, rows, channels)`


class Change(NamedTuple):
    """From independent standard Gaussian channels."""

    channels: int
    apply: Callable[[Rows, np.random.Generator], Rows]
    log_ratio: Callable[[Rows], np.ndarray]  # of the densities after and before, at each row
    signal: Callable[[Rows], np.ndarray]  # one number whose mean moves, standardised


def _correlated(rows: Rows, _: Any) -> Rows:
    return rows @ np.linalg.cholesky([[1, _CORRELATION], [_CORRELATION, 1]]).T


def _correlated_ratio(rows: Rows) -> np.ndarray:
    after = stats.multivariate_normal(cov=[[1, _CORRELATION], [_CORRELATION, 1]])
    return after.logpdf(rows) - stats.norm.logpdf(rows).sum(axis=2)


def _humps(rows: Rows, random: np.random.Generator) -> Rows:
    return random.choice([-_HUMP, _HUMP], rows.shape) + _HUMP_SPREAD * rows


def _humps_ratio(rows: Rows) -> np.ndarray:
    each = (stats.norm.logpdf(rows[..., 0], side, _HUMP_SPREAD) for side in (-_HUMP, _HUMP))
    return np.logaddexp(*each) - np.log(2) - stats.norm.logpdf(rows[..., 0])


def _off_the_humps(rows: Rows) -> np.ndarray:
    usual = abs(stats.halfnorm.ppf(np.arange(0.5, 1e4) / 1e4) - _HUMP)
    return (abs(abs(rows[..., 0]) - _HUMP) - usual.mean()) / usual.std()


CHANGES = {
    "Step of 1σ": Change(1, lambda x, _: x + 1, lambda x: x[..., 0] - 0.5, lambda x: x[..., 0]),
    "Twice the spread": Change(
        1,
        lambda x, _: 2 * x,
        lambda x: 3 / 8 * x[..., 0] ** 2 - np.log(2),
        lambda x: (abs(x[..., 0]) - stats.halfnorm.mean()) / stats.halfnorm.std(),
    ),
    "Correlation 0.7": Change(2, _correlated, _correlated_ratio, lambda x: x.prod(axis=2)),
    "Two humps": Change(1, _humps, _humps_ratio, _off_the_humps),
}
ALGORITHMS = {
    "`ONNC()`": jaxcpd.ONNC(),
    "`ONNC.recommended()`": jaxcpd.ONNC.recommended(),
    "`ONNR.recommended()`": jaxcpd.ONNR.recommended(),
}


def main(arguments: list[str]) -> None:
    parser = make_parser("sequential", __doc__, quick="few runs of one change", docs=True)
    parser.add_argument("--seed", type=int, default=0, help="default: 0")
    options = parser.parse_args(arguments)
    changes = dict(list(CHANGES.items())[: 1 if options.quick else None])
    methods = _methods(options.quick)
    curves, rises = {}, {}
    for name, change in changes.items():
        quiet, changed = _runs(change, 8 if options.quick else 150, options.seed)
        for label, method in methods.items():
            reporting.notice(f"{name}: {label}")
            scores = method(changed, change)
            curves[label, name] = delays_at(method(quiet, change), scores)
            rises[label, name] = rows_to_half(scores)
    place, papers = RUN_LENGTHS.index(SHOWN), [one for one in methods if one.startswith("`O")]
    rows = [[one, *(_shown(curves[one, name][place]) for name in changes)] for one in methods]
    risen = [[one, *(rises[one, name] for name in changes)] for one in papers]
    tables = {
        "delays": Table(f"Median delay at a run length of {SHOWN:,}", ["Method", *changes], rows),
        "rises": Table("Rows to half the mean score's peak", ["Method", *changes], risen),
        "run-lengths": run_length_table(options.seed, options.quick),
    }
    data = {name: table._asdict() for name, table in tables.items()}
    title = "sequential-quick" if options.quick else "sequential"
    folder = reporting.report(
        title, [*tables.values()], data, seeds=[options.seed], folder=options.output
    )
    _draw(curves, (reporting.DOCS / "figures" if options.write_docs else folder) / "sequential.png")
    if options.write_docs:
        blocks = {name: table.markdown() for name, table in tables.items()}
        reporting.publish("sequential", blocks)


def delays_at(quiet: np.ndarray, changed: np.ndarray) -> list[float]:
    """The median at each run length, from causal scores, over the runs with no earlier alarm."""
    found = []
    for wanted in RUN_LENGTHS:
        alarms = changed > threshold_for(np.maximum.accumulate(quiet, axis=1), 1, wanted)
        runs = (np.flatnonzero(own) for own in alarms if not own[:BEFORE].any())
        found.append(float(np.median([jaxcpd.metrics.delays([BEFORE], own) for own in runs])))
    return found


def rows_to_half(scores: np.ndarray) -> int:
    """From the change, until the mean score has made half of its rise."""
    rise = scores[:, BEFORE:].mean(axis=0) - scores[:, BEFORE // 2 : BEFORE].mean()
    return int((rise >= rise.max() / 2).argmax())


def run_length_table(seed: int, quick: bool) -> Table:
    """Detectors from 20,000 quiet rows watch fresh streams, for about 300 alarms each."""
    random, rows = np.random.default_rng(seed), []
    wanted = (1000,) if quick else (1000, 10_000)
    for label, algorithm in list(ALGORITHMS.items())[: 1 if quick else None]:
        for noise, memory in ("Gaussian", 0.0), ("AR(1) 0.7", 0.7):
            reporting.notice(f"Run lengths: {label}, {noise}")
            quiet, ratios = lfilter([1], [1, -memory], random.standard_normal(20_000)), []
            for length in wanted:
                detector = jaxcpd.calibrate(algorithm, quiet, length, seed=seed)
                shocks = random.standard_normal((4 if quick else 30, 10 * length))
                alarms = _watch(detector, lfilter([1], [1, -memory], shocks)[..., None]).alarm
                ratios.append(
                    jaxcpd.metrics.run_length(np.flatnonzero(alarms), alarms.size) / length
                )
            rows.append([label, noise, *ratios])
    columns = ["Algorithm", "Noise", *(f"Asked for {length:,}" for length in wanted)]
    return Table("Measured run length over the wanted one", columns, rows)


def _runs(change: Change, count: int, seed: int) -> tuple[Rows, Rows]:
    random = np.random.default_rng(seed)
    quiet, changed = (
        random.standard_normal((count, rows, change.channels)) for rows in (QUIET, BEFORE + AFTER)
    )
    changed[:, BEFORE:] = change.apply(changed[:, BEFORE:], random)
    return quiet, changed


def _methods(quick: bool) -> dict[str, Callable[[Rows, Change], np.ndarray]]:
    """Each gives a causal score for every row."""
    paper = ALGORITHMS | {"`Offline()`": jaxcpd.Offline()}
    found: dict[str, Any] = {
        label: lambda rows, _, own=algorithm: jaxcpd.score_many(own, rows)
        for label, algorithm in list(paper.items())[: 1 if quick else None]
    }
    found |= {} if quick else {"`Watcher`": _watcher}
    return found | {"FOCuS, told the signal": _focus, "CUSUM, told both laws": _cusum}


def _watch(detector: Any, rows: Rows) -> Any:
    def one(key: jax.Array, rows: jax.Array) -> Any:
        batches = rows.reshape(-1, detector.batch_size, rows.shape[1])
        return jax.lax.scan(detector.step, detector.init(key, rows.shape[1]), batches)[1]

    info = jax.jit(jax.vmap(one))(jax.random.split(jax.random.key(0), len(rows)), rows)
    return jax.tree.map(lambda each: np.reshape(each, rows.shape[:2]), info)


def _watcher(rows: Rows, _: Change) -> np.ndarray:
    """It is never let raise an alarm of its own. Its log-odds are made positive."""
    watcher = jaxcpd.Watcher(rows_between_false_alarms=1e300)
    odds = np.exp(_watch(watcher, rows).score.clip(max=20) / 4)
    return odds * (np.arange(rows.shape[1]) >= watcher.warm_up)


def _cusum(rows: Rows, change: Change) -> np.ndarray:
    """Page's test (1954), which no method can beat in the worst case (Moustakides, 1986)."""
    totals = change.log_ratio(rows).cumsum(axis=1)
    return totals - np.minimum.accumulate(totals, axis=1).clip(max=0)


def _focus(rows: Rows, change: Change) -> np.ndarray:
    from changepoint_online import Focus, Gaussian

    scores = np.zeros(rows.shape[:2])
    for own, signal in zip(scores, change.signal(rows).tolist(), strict=True):
        focus = Focus(Gaussian(loc=0))
        for row, value in enumerate(signal):
            focus.update(value)
            own[row] = focus.statistic()
    return scores


def _shown(delay: float) -> str:
    return f"{delay:.0f}" if np.isfinite(delay) else f"over {AFTER}"


def _draw(curves: dict[tuple[str, str], list[float]], path: Path) -> None:
    from matplotlib.figure import Figure

    names = list(dict.fromkeys(name for _, name in curves))
    figure = Figure(figsize=(3 * len(names) + 2, 3.2), layout="constrained")
    panels = dict(
        zip(names, figure.subplots(1, len(names), sharey=True, squeeze=False)[0], strict=True)
    )
    for (label, name), delays in curves.items():
        style = "--" if "told" in label else "-"
        panels[name].loglog(RUN_LENGTHS, delays, style, marker=".", label=label.strip("`"))
        panels[name].set(title=name, xlabel="Rows between false alarms")
    panels[names[0]].set_ylabel("Median delay, in rows")
    panels[names[0]].set_yticks(ticks := [5, 10, 20, 50, 100, 200], labels=map(str, ticks))
    figure.legend(
        *panels[names[0]].get_legend_handles_labels(), loc="outside right center", frameon=False
    )
    figure.savefig(path, dpi=110)
