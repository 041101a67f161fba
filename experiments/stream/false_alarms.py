"""Monitor's mean time between false alarms, against its promise."""

from typing import Any, NamedTuple

import numpy as np
from scipy.stats import chi2

from experiments.reporting import Table, notice
from experiments.stream.noise import NOISES
from jaxcpd import Monitor

_STREAMS, _SHORT = 8, 2000  # long streams; and the rows of a short one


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
    *map(Case, ("random walk", "AR(1) 0.9 under noise", "ringing", "faint wander")),
    *map(Case, ("rounded wander", "sawtooth")),
    Case("faint wander", promise=1_000),
    Case("faint wander", promise=10_000, channels=3),
    Case("GARCH(1, 1) 0.1, 0.85", promise=1_000_000),
]
QUICK_CASES = [Case("Gaussian", promise=5_000), Case("AR(1) 0.7", promise=5_000)]


def count_false_alarms(case: Case, expected: int, seed: int) -> dict[str, Any]:
    """Watch a few long streams, and many short ones, for as long as `expected` alarms may take."""
    notice(f"False alarms: {case}")
    random, found = np.random.default_rng(seed), case._asdict()
    rows = min(expected * case.promise, 20_000_000)
    settings: dict[str, Any] = {"lag": case.lag, "season": case.season}
    for name, streams in (("long", _STREAMS), ("short", rows // max(_SHORT, 4 * case.lag))):
        chunk = NOISES[case.noise](random, (streams, rows // streams, case.channels))
        monitor = Monitor(
            case.channels, rows_between_false_alarms=case.promise, streams=streams, **settings
        )
        found[name] = len(monitor.update(chunk))
    return found | {"rows": rows}


def false_alarm_table(results: list[dict[str, Any]]) -> Table:
    """With the exact Poisson interval of each ratio."""

    def ratio(expected: float, alarms: int) -> str:
        low = 2 * expected / chi2.ppf(0.975, 2 * alarms + 2)
        if not alarms:
            return f"over {low:.2g}"
        high = 2 * expected / chi2.ppf(0.025, 2 * alarms)
        return f"{expected / alarms:.1f} ({low:.1f} to {high:.1f})"

    rows = [
        [
            *(result["noise"], result["channels"], result["lag"], f"{result['promise']:,}"),
            *(ratio(result["rows"] / result["promise"], result[one]) for one in ("long", "short")),
        ]
        for result in results
    ]
    columns = ["Stream", "Channels", "Lag", "Promise", "Long streams", "Short streams"]
    return Table("Rows between false alarms ÷ promise (95% interval)", columns, rows)
