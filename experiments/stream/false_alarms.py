"""Monitor's mean time between false alarms, against its promise."""

from typing import Any, NamedTuple

import numpy as np
from scipy.stats import chi2

from experiments.reporting import Table, notice
from experiments.stream.noise import NOISES
from jaxcpd import Monitor

_STREAMS = 8


class Case(NamedTuple):
    noise: str
    channels: int = 1
    lag: int = 100
    promise: int = 100_000
    season: float | None = None


CASES = [
    *map(Case, ("Gaussian", "AR(1) 0.7", "Cauchy", "Poisson 0.1")),
    Case("Gaussian", promise=1_000),
    Case("Gaussian", lag=20),
    Case("Gaussian", lag=1000),
    Case("Gaussian", channels=3),
    Case("AR(1) 0.7", channels=3, promise=10_000),
    Case("correlated channels, 10% missing", channels=3, promise=10_000),
    Case("Gaussian", channels=20, promise=10_000),
    Case("Poisson with a cycle of 24", season=24),
    Case("Poisson with a cycle of 30.44", promise=10_000, season=30.44),
    Case("AR(1) 0.7 with a cycle of 168", season=168),
    *map(Case, ("AR(1) 0.95", "AR(2) 0.4, 0.3", "exp of AR(1) 0.7", "GARCH(1, 1) 0.1, 0.85")),
    Case("sine of period 137 in noise"),
    Case("random walk", promise=10_000),
    Case("AR(1) 0.9 under noise"),
]
QUICK_CASES = [Case("Gaussian", promise=5_000), Case("AR(1) 0.7", promise=5_000)]


def count_false_alarms(case: Case, expected: int, seed: int) -> dict[str, Any]:
    """Watch fresh streams for as long as `expected` false alarms should take."""
    notice(f"False alarms: {case}")
    shape = (_STREAMS, expected * case.promise // _STREAMS, case.channels)
    monitor = Monitor(
        case.channels,
        lag=case.lag,
        rows_between_false_alarms=case.promise,
        streams=_STREAMS,
        season=case.season,
    )
    alarms = monitor.update(NOISES[case.noise](np.random.default_rng(seed), shape))
    early = sum(alarm.raised_at < 5000 for alarm in alarms)
    return case._asdict() | {"rows": shape[0] * shape[1], "alarms": len(alarms), "early": early}


def false_alarm_table(results: list[dict[str, Any]]) -> Table:
    """With the exact Poisson interval of each ratio."""
    rows = []
    for result in results:
        expected, alarms = result["rows"] / result["promise"], result["alarms"]
        low = 2 * expected / chi2.ppf(0.975, 2 * alarms + 2)
        ratio = f"over {low:.2g}"
        if alarms:
            high = 2 * expected / chi2.ppf(0.025, 2 * alarms)
            ratio = f"{expected / alarms:.2f} ({low:.2f} to {high:.2f})"
        settings = (result["noise"], result["channels"], result["lag"], f"{result['promise']:,}")
        rows.append([*settings, alarms, ratio])
    columns = ["Stream", "Channels", "Lag", "Promise", "Alarms"]
    title = "Rows between false alarms"
    return Table(title, [*columns, "Measured ÷ promise (95%)"], rows)
