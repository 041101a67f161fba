"""Labelled recordings, taken as streams: no alarm rests on a later row."""

from typing import Any

import numpy as np

from experiments.datasets import Labelled, MissingData, load
from experiments.reporting import Table, notice
from experiments.stream import peers
from jaxcpd import Monitor, metrics

SETS = ("latency", "skab", "tssb")
_LAG = 100  # Monitor's default
_LONGEST_DELAY = 500

Alarms = list[tuple[int, int]]  # the row of raising, and the row of the change


def _monitor(values: np.ndarray) -> Alarms:
    return [(one.raised_at, one.change_point) for one in Monitor(values.shape[1]).update(values)]


def _peer(peer: str, strictness: float | None, values: np.ndarray) -> Alarms:
    """One detector a channel, scaled by its first lag. Like Monitor, it rests after an alarm."""
    raised = []
    for column in values.T:
        rows = np.flatnonzero(np.isfinite(column))
        first = column[rows[:_LAG]]
        signal = (column[rows] - first.mean()) / (first.std() or 1)
        raised += [int(rows[row]) for row in peers.alarms(peer, strictness, signal)]
    kept = [0]
    for row in sorted(raised):
        if row >= kept[-1] + _LAG:
            kept.append(row)
    return [(row, row) for row in kept[1:]]


def mark(series: Labelled, alarms: Alarms) -> dict[str, Any]:
    """A change is found by the first alarm that comes before the next change, and soon enough."""
    true, length = series.change_points.tolist(), len(series.values)
    delays = []
    for start, end in zip(true, [*true[1:], length], strict=False):
        stop = min(end, start + _LONGEST_DELAY)
        delays.append(next((row - start for row, _ in alarms if start <= row < stop), None))
    return {
        "covering": metrics.covering(true, [change for _, change in alarms], length),
        "covering_as_raised": metrics.covering(true, [row for row, _ in alarms], length),
        "alarms": len(alarms),
        "delays": delays,
    }


def watch_sets(matched: list[dict[str, Any]], most: int | None) -> dict[str, dict[str, list]]:
    """Marks by set and method. A set whose files are missing is left out, with a notice."""
    tuned = {match["peer"]: match["strictness"] for match in matched if match["signal"] == "mean"}
    results = {}
    for name in SETS:
        try:
            chosen = load(name)[:most]
        except MissingData as error:
            notice(f"Left out {name}: {error}")
            continue
        notice(f"Watching {name}")
        marks = {"Monitor": [mark(one, _monitor(one.values)) for one in chosen]}
        for peer, strictness in tuned.items():
            for label, setting in ((peer, strictness), (f"{peer}, defaults", None)):
                marks[label] = [mark(one, _peer(peer, setting, one.values)) for one in chosen]
        results[name] = marks | {"No alarm": [mark(one, []) for one in chosen]}
    return results


def real_table(results: dict[str, dict[str, list]]) -> Table:
    """Each peer is shown with whichever of its two settings covers better."""

    def mean(marks: list, field: str = "covering") -> float:
        return float(np.mean([one[field] for one in marks]))

    rows = []
    for name, methods in results.items():
        best = [
            max((peer, f"{peer}, defaults"), key=lambda label: mean(methods[label]))
            for peer in peers.PEERS
        ]
        changes = np.mean([len(one["delays"]) for one in methods["Monitor"]])
        title = f"{name}: {changes:.1f}, {mean(methods['No alarm']):.2f}"
        for method in ("Monitor", *best):
            marks = methods[method]
            delays = [delay for one in marks for delay in one["delays"]]
            found = [delay for delay in delays if delay is not None]
            covering = f"{mean(marks):.2f}"
            if method == "Monitor":
                covering += f" ({mean(marks, 'covering_as_raised'):.2f})"
            delay = f"{np.median(found):.0f} ({len(found) / len(delays):.0%})" if found else None
            rows.append([title, method, covering, delay, f"{mean(marks, 'alarms'):.1f}"])
            title = ""
    columns = ["Set: changes, covering with no alarm", "Method", "Covering", "Delay", "Alarms"]
    return Table("Real streams", columns, rows)
