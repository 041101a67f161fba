"""Delay against the size of a change, for Monitor and for peers at the same false-alarm rate."""

from pathlib import Path
from typing import Any

import numpy as np

from experiments.reporting import Table, notice
from experiments.stream import peers
from experiments.stream.noise import NOISES, with_change
from jaxcpd import Monitor

SIZES = {
    "mean": (0.5, 0.75, 1, 1.5, 2, 3, 5),
    "variance": (1 / 9, 1 / 4, 2, 4, 9),
    "correlation": (0.5, 0.7, 0.9, 0.99),
}
QUICK_SIZES = {"mean": (1, 3), "variance": (4, 9)}
BEFORE, AFTER = 1000, 1000
_AXES = {"mean": "shift in σ", "variance": "variance after ÷ before", "correlation": "from 0 to"}


def match_peers(kinds: list[str], promise: int, expected: int, seed: int) -> list[dict[str, Any]]:
    """Tune each peer on one Gaussian stream, then count its false alarms on fresh streams."""
    rng, shape = np.random.default_rng(seed), (1, expected * promise, 2)
    tuning, fresh = (NOISES["Gaussian"](rng, shape)[0] for _ in range(2))
    serial = NOISES["AR(1) 0.7"](rng, (1, 2 * promise, 2))[0] * (1 - 0.7**2) ** 0.5
    matched = []
    for peer in peers.PEERS:
        for kind in kinds:
            notice(f"Tuning {peer} for the {kind}")
            signal = peers.SIGNALS[kind]
            strictness = peers.tune(peer, signal(tuning), promise, kind)
            result = {"peer": peer, "signal": kind, "strictness": strictness}
            for name, rows in (("Gaussian", fresh), ("AR(1) 0.7", serial)):
                count = sum(1 for _ in peers.alarms(peer, strictness, signal(rows), kind))
                result[name] = len(rows) / count / promise if count else None
            matched.append(result)
    return matched


def measure_delays(
    kind: str, size: float, matched: list[dict[str, Any]], promise: int, runs: int, seed: int
) -> dict[str, Any]:
    """Rows from the change to the first alarm after it, None if there is none in `AFTER` rows."""
    notice(f"Delays: {kind} {size:.2g}")
    rng = np.random.default_rng(seed)
    starts = BEFORE + rng.integers(0, 100, runs)  # at any place within a batch
    rows = with_change(rng, kind, size, starts, BEFORE + 100 + AFTER)
    raised: dict[str, list[Any]] = {"Monitor": [[] for _ in starts]}
    monitor, errors = Monitor(rows.shape[2], rows_between_false_alarms=promise, streams=runs), []
    for alarm in monitor.update(rows):
        if alarm.raised_at >= starts[alarm.stream]:
            if not raised["Monitor"][alarm.stream]:
                errors.append(abs(alarm.change_point - starts[alarm.stream]))
            raised["Monitor"][alarm.stream].append(alarm.raised_at)
    for match in matched:
        for name, signal in ((match["peer"], "mean"), (f"{match['peer']}, told", kind)):
            if match["signal"] == signal and name in _methods():
                raised[name] = [
                    peers.alarms(match["peer"], match["strictness"], stream, signal)
                    for stream in peers.SIGNALS[signal](rows)
                ]
    repeats = sum(len(found) > 1 for found in raised["Monitor"])
    delays = {
        name: [
            next((row - start for row in found if 0 <= row - start < AFTER), None)
            for found, start in zip(streams, starts, strict=True)
        ]
        for name, streams in raised.items()
    }
    return {"kind": kind, "size": size, "delays": delays, "errors": errors, "repeats": repeats}


def _median(delays: list[int | None]) -> float:
    return float(np.median([np.inf if delay is None else delay for delay in delays]))


def _methods() -> list[str]:
    return ["Monitor", *peers.FROM_RIVER, *(f"{peer}, told" for peer in peers.PEERS)]


def delay_tables(results: list[dict[str, Any]], matched: list[dict[str, Any]]) -> list[Table]:
    """The delays, and the peers' false alarms."""

    def cell(delays: list[int | None]) -> str:
        found, median = np.mean([delay is not None for delay in delays]), _median(delays)
        return ("–" if np.isinf(median) else f"{median:.0f}") + f" ({found:.0%})" * int(
            found < 0.95
        )

    rows = [
        [
            f"{result['kind']} {result['size']:.2g}",
            *(cell(result["delays"][method]) for method in _methods()),
            f"{np.median(result['errors']):.0f}" if result["errors"] else None,
            result["repeats"],
        ]
        for result in results
    ]
    checks = [
        [match["peer"], match["signal"], match["Gaussian"], f"{match['AR(1) 0.7'] or np.inf:.2g}"]
        for match in matched
    ]
    return [
        Table(
            "Median delay in rows (share found, if under 95%)",
            ["Change", *_methods(), "Misplaced by", "Repeats"],
            rows,
        ),
        Table(
            "The tuned peers' rows between false alarms ÷ promise",
            ["Peer", "Watching", "Gaussian", "AR(1) 0.7"],
            checks,
        ),
    ]


def draw_delays(results: list[dict[str, Any]], path: Path) -> None:
    """One panel for each kind of change. A point is left out where most changes are missed."""
    from matplotlib.figure import Figure

    kinds = list(dict.fromkeys(result["kind"] for result in results))
    figure = Figure(figsize=(3.4 * len(kinds), 3.8), layout="constrained")
    panels = figure.subplots(1, len(kinds), sharey=True, squeeze=False)[0]
    styles = ("C0o-", "C1s-", "C2^-", "C1s:", "C2^:", "C3d:")
    for panel, kind in zip(panels, kinds, strict=True):
        chosen = [result for result in results if result["kind"] == kind]
        sizes = [result["size"] for result in chosen]
        for method, style in zip(_methods(), styles, strict=True):
            points = [(result["size"], _median(result["delays"][method])) for result in chosen]
            if kind == "variance":  # no line across 1, where nothing changes
                points = sorted([*points, (1, np.nan)])
            panel.plot(*zip(*points, strict=True), style, label=method, markersize=4)
        panel.set(title=f"Change of {kind}", xlabel=_AXES[kind], xscale="log", yscale="log")
        panel.set_xticks(sizes, [f"{size:.2g}" for size in sizes])
        panel.set_yticks(ticks := [3, 10, 30, 100, 300], map(str, ticks))
        panel.minorticks_off()
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("median delay in rows")
    legend = panels[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside lower center", ncols=2 * len(kinds), frameon=False)
    figure.savefig(path, dpi=110)
