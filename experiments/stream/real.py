"""Labelled recordings, taken as streams: no alarm rests on a later row."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.datasets import Labelled, MissingData, field, load
from experiments.reporting import Table, notice
from experiments.stream import peers
from jaxcpd import Monitor, metrics

SETS = ("latency", "skab", "utsa", "mocap", "tssb", "wells", "sockshop", "gnss", "hapt", "jmh")
_MOST_SERIES = 12
_LAG = 100  # Monitor's default
_LONGEST_DELAY = 300
_FACTORS, _PLACES, _AFTER, _MOST_ROWS = (0.1, 0.5, 2), 3, 150, 4000
_DRAWN = "cpu_utilization_asg_misconfiguration"

Alarms = list[tuple[int, int]]  # the row of raising, and the row of the change


def _monitor(values: np.ndarray) -> Alarms:
    return [(one.raised_at, one.change_point) for one in Monitor(values.shape[1]).update(values)]


def _peer(peer: str, strictness: float | None, values: np.ndarray) -> Alarms:
    """One detector a channel, scaled by its first lag. They rest for a lag after an alarm."""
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
    found, places = sum(delay is not None for delay in delays), {max(at, 1) for _, at in alarms}
    return {
        "covering": metrics.covering(true, sorted(places), length),
        "covering_as_raised": metrics.covering(true, [row for row, _ in alarms], length),
        "timely_f1": 2 * found / (len(true) + len(alarms)) if true or alarms else 1,
        "delays": delays,
    }


def watch_sets(matched: list[dict[str, Any]], most: int | None) -> dict[str, dict[str, list]]:
    """Marks by set and method. A set whose files are missing is left out, with a notice."""
    tuned = {match["peer"]: match["strictness"] for match in matched if match["signal"] == "mean"}
    results = {}
    for name in SETS[:most]:
        try:
            every = load(name)[:most]
        except MissingData as error:
            notice(f"Left out {name}: {error}")
            continue
        notice(f"Watching {name}")
        chosen = every[:_MOST_SERIES]
        marks = {"Monitor": [mark(one, _monitor(one.values)) for one in chosen]}
        if name == "tssb":
            marks["whole"] = [mark(one, _monitor(one.values)) for one in every]
        for peer in peers.FROM_RIVER:
            for label, setting in ((peer, tuned[peer]), (f"{peer}, defaults", None)):
                marks[label] = [mark(one, _peer(peer, setting, one.values)) for one in chosen]
        results[name] = marks | {"No alarm": [mark(one, []) for one in chosen]}
    return results


def real_table(results: dict[str, dict[str, list]]) -> Table:
    """The peer is whichever of river's two, at either of its settings, covers a set best."""

    def mean(marks: list, field: str = "covering") -> float:
        return float(np.mean([one[field] for one in marks]))

    def line(own: list, others: list, none: list) -> list[Any]:
        best = max(others, key=mean, default=None)
        theirs = [best and mean(best, field) for field in ("covering", "timely_f1")]
        fields = "covering", "covering_as_raised", "timely_f1"
        return [*(mean(own, field) for field in fields), *theirs, mean(none) if none else None]

    rows = list[Any]()
    for name, methods in results.items():
        others = [own for label, own in methods.items() if label.startswith(peers.FROM_RIVER)]
        rows.append([name, *line(methods["Monitor"], others, methods["No alarm"])])
    rows.append(["Mean", *np.mean([row[1:] for row in rows], axis=0).tolist()])
    if whole := results.get("tssb", {}).get("whole"):
        rows.append([f"tssb, all {len(whole)} series", *line(whole, [], [])])
    columns = ["Set", "Covering", "By `raised_at`", "Timely F1", "Peer's covering"]
    return Table("Real streams", [*columns, "Peer's timely F1", "Covering with no alarm"], rows)


def watch_rescaled(most: int | None, seed: int) -> dict[str, list[float]] | None:
    """NAB's real metrics, multiplied by a factor from one row on: whether each change is caught."""
    try:
        recordings = [one[:_MOST_ROWS] for one in field.nab("real*/*").values()]
    except MissingData as error:
        notice(f"Left out NAB: {error}")
        return None
    # A factor must show, so the metric is seldom near 0.
    usable = [one for one in recordings if len(one) >= 1000 and one.quantile(0.25) > 0][:most]
    random, found = np.random.default_rng(seed), {str(factor): list[float]() for factor in _FACTORS}
    for series in usable:
        for row in random.integers(len(series) // 2, len(series) - _AFTER, _PLACES):
            for factor in _FACTORS:
                changed = series[: row + _AFTER] * np.repeat([1, factor], [row, _AFTER])
                alarms = Monitor().update(changed if (series % 1).any() else changed.round())
                found[str(factor)].append(any(alarm.raised_at >= row for alarm in alarms))
    return found | {"untouched": [len(Monitor().update(series)) for series in usable]}


def rescaled_table(found: dict[str, list[float]]) -> Table:
    shares = [f"{np.mean(found[str(factor)]):.0%}" for factor in _FACTORS]
    columns = [
        "Recordings",
        *(f"Caught at × {factor}" for factor in _FACTORS),
        "Alarms if untouched",
    ]
    line = [len(found["untouched"]), *shares, float(np.mean(found["untouched"]))]
    return Table("Real metrics with a made-up change", columns, [line])


def draw_recording(path: Path) -> None:
    """A server's CPU, with each alarm and the change that it reports."""
    from matplotlib.figure import Figure

    series: pd.Series = field.nab(f"*/{_DRAWN}")[_DRAWN]
    figure = Figure((10, 2.8), layout="constrained")
    axes = figure.subplots()
    axes.plot(series.to_numpy(), linewidth=0.3)
    first = len(series) - _MOST_ROWS
    shown = [alarm for alarm in Monitor().update(series) if alarm.change_point > first]
    for number, alarm in enumerate(shown):
        axes.axvline(alarm.change_point, color="tab:red", linewidth=0.9)
        text = f"{alarm.kind}, {alarm.raised_at - alarm.change_point} rows later "
        axes.text(alarm.change_point, 106 + 11 * (number % 3), text, ha="right", fontsize=8)
    axes.set(xlabel="row (one every five minutes)", ylabel="CPU, %", ylim=(0, 142))
    axes.set(xlim=(first, len(series)), yticks=range(0, 101, 25))
    figure.savefig(path, dpi=110)
