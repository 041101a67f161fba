"""A ranking as a frame, and in words and a short table."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxcpd.results.ranking import Entry, Ranking
from jaxcpd.results.summary import Cells, label_cells
from jaxcpd.results.tables import MEASURES
from jaxcpd.text import aligned, counted, number_text, p_value_text, printable, time_texts

Labels = Sequence[np.ndarray | None]  # for each series, one a row
_MOST_LISTED = 5  # events, and series that stopped


def as_frame(ranking: Ranking) -> pd.DataFrame:
    entries = ranking.entries
    owners = [ranking.series[one.series] for one in entries]
    shifts = np.array([one.shifts for one in entries], float).reshape(-1, 2)
    rows = [own.found._as_passed([one.row])[0] for own, one in zip(owners, entries, strict=True)]
    columns = {
        "name": pd.Series([own.name for own in owners], dtype=object),
        "time": pd.Series([one.time for one in entries], dtype=None if entries else object),
        "row": np.array(rows, np.int64),
        "channel": pd.Series([one.channel for one in entries], dtype=object),
        "kind": pd.Series([one.kind for one in entries], dtype=object),
        "shift": shifts[:, 0],
        "relative_shift": shifts[:, 1],
        "importance": np.array([one.importance for one in entries], float),
        "event": np.array([one.event for one in entries], np.int64),
    }
    for field in ("p_value", "strength"):
        columns[field] = np.array([getattr(one.change, field, None) for one in entries], float)
    for field in MEASURES:
        values = [one.change and getattr(one.change, field)[one.channel] for one in entries]
        columns[field] = np.array(values, float)
    intervals = [one.change and one.change.row_interval for one in entries]
    return pd.DataFrame(columns | {"row_interval": pd.Series(intervals, dtype=object)})


def headline(ranking: Ranking) -> str:
    changes = [one for one in ranking.entries if one.change]
    noun = "change" if ranking.known is None else "new change"
    usable = [one for one in ranking.series if not one.found.problem]
    total = counted(len(usable), "series")
    if not changes:
        text = f"No {noun} in {total}"
    elif len(usable) == 1:
        text = f"{counted(len(changes), noun)} in {printable(usable[0].name)}"
    else:
        text = (
            f"{counted(len(changes), noun)} in {len({one.series for one in changes}):,} of {total}"
        )
    text += since_text(ranking)
    if stopped := len(ranking.entries) - len(changes):
        text += f"; {counted(stopped, 'series')} stopped reporting"
    if unusable := len(ranking.series) - len(usable):
        text += f"; {unusable:,} not analysed"
    return text


def since_text(ranking: Ranking) -> str:
    recent = (one for one in ranking.series if math.isfinite(one.start) and not one.found.problem)
    if (series := next(recent, None)) is None:
        return ""
    (start,) = time_texts([series.timeline.time_at(series.start)])
    return f" since {'row ' * (series.timeline.axis in ('rows', 'labels'))}{start}"


def left_out(ranking: Ranking) -> list[str]:
    """A sentence on what the ranking does not list, if there is any."""
    decisions = [one.found._decision for one in ranking.series]
    counts = {
        "earlier": len(ranking.earlier),
        "already known": len(ranking.known or ()),
        "of another size or direction than asked for": sum(len(one.unwanted) for one in decisions),
        "too small (--min-shift 0 gives all)": sum(len(one.smaller) for one in decisions),
    }
    parts = [f"{count:,} {why}" for why, count in counts.items() if count]
    return [f"Changes left out: {', '.join(parts)}."] if parts else []


def cells(ranking: Ranking, entries: Sequence[Entry], labels: Labels | None = None) -> Cells:
    names = [printable(one.name) for one in ranking.series]
    table = {"series": [names[one.series] for one in entries]}
    if any(len(one.found.channels) > 1 for one in ranking.series):
        table["channel"] = [printable(one.channel) if one.change else "" for one in entries]
    timed = any(one.found._recording.index is not None for one in ranking.series)
    table["time" if timed else "row"] = time_texts([one.time for one in entries])
    if labels and any(own is not None for own in labels):
        places = [(labels[one.series], one.row, one.first, one.last) for one in entries]
        table = label_cells(table, places)
    table["kind"] = [one.kind or "" for one in entries]
    measures = list(map(_measure_texts, entries))
    for place, title in enumerate(("before -> after", "shift", "share", "p-value")):
        table[title] = [texts[place] for texts in measures]
    return table | {"event": [str(one.event) for one in entries]}


def share_text(entry: Entry) -> str:
    if entry.before_and_after[0] == 0:
        return "from 0" if entry.shifts[0] else "-"
    if not math.isfinite(percent := 100 * entry.shifts[1]):
        return "-"
    if abs(percent) >= 1e5:
        return f"x{1 + percent / 100:.2g}"
    if -100 < percent < -99:  # nearly all is not all
        return f"{max(percent, -99.9):.1f}%"
    return f"{percent:+,.0f}%" if abs(percent) >= 9.95 else f"{percent:+.2g}%"


def as_text(ranking: Ranking, top: int, labels: Labels | None = None) -> str:
    changes = [one for one in ranking.entries if one.change]
    lines = [headline(ranking)]
    if changes:
        lines += aligned(cells(ranking, changes[:top], labels))
    if len(changes) > top:
        lines.append(f"These are the {top:,} most important; --top {len(changes)} lists all.")
    shown = {one.event for one in changes[:top]}
    shared = [own for own in ranking.events() if len(own) > 1 and own[0].event in shown]
    for own in sorted(shared, key=len, reverse=True)[:_MOST_LISTED]:
        (time,) = time_texts([own[0].time])
        row = "row " * (ranking.series[own[0].series].found._recording.index is None)
        lines.append(f"Event {own[0].event}: {len(own):,} series at {row}{time}.")
    stopped, most = ranking.entries[len(changes) :], max(top, _MOST_LISTED)
    if stopped:
        lines.append("Stopped reporting:")
        names = [printable(ranking.series[one.series].name) for one in stopped[:most]]
        times = time_texts([one.time for one in stopped[:most]])
        lines += aligned({"series": names, "last value": times})
    if len(stopped) > most:
        lines.append(f"These are the {most:,} latest; --top {len(stopped)} lists all.")
    return "\n".join(lines + left_out(ranking))


def _measure_texts(entry: Entry) -> tuple[str, ...]:
    if entry.change is None:
        return ("",) * 4
    shift = entry.shifts[0]
    return (
        " -> ".join(number_text(value, abs(shift)) for value in entry.before_and_after),
        "+" * (shift > 0) + number_text(shift),
        share_text(entry),
        p_value_text(entry.change.p_value),
    )
