"""A result in words and a short table, for a terminal or a notebook."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxcpd.results.outcome import Outcome
from jaxcpd.results.tables import leading_channel, segment_columns
from jaxcpd.text import (
    aligned,
    counted,
    listed,
    number_text,
    p_value_text,
    printable,
    time_texts,
)

Cells = dict[str, list[str]]
_MOST_PRINTED, _MOST_SEASONS = 30, 4


def headline(found: Outcome, *, named: bool = False) -> str:
    """`named` lists the channels, for a result that does not cover all of its file."""
    name = "" if found.name is None else f"{printable(found.name)}: "
    if found.problem:
        return f"{name}not analysed: {printable(found.problem)}"
    count = len(found.change_points)
    size = counted(found.n_rows, "row")
    if named:
        size += f" of {listed(found.channels, 6)}"
    elif len(found.channels) > 1:
        size += f" of {len(found.channels):,} channels"
    if found._recording.given:
        size += f", given {listed(found._recording.given, 4)}"
    return f"{name}{counted(count, 'change') if count else 'no change'} in {size}"


def settings_used(found: Outcome) -> str:
    asked = found._settings.n_changes
    parts = [found.method.upper()]
    if found.lags:
        low, high = min(found.lags), max(found.lags)
        parts.append(f"lag {low}" if low == high else f"lags {low} to {high}")
    parts.append(f"history {found.history}")
    if found.seasons:
        periods = " and ".join(f"{period:.5g}" for period in found.seasons[:_MOST_SEASONS])
        parts.append(f"season{'s' * (len(found.seasons) > 1)} of {periods} rows")
    parts.append(f"false alarm {found.false_alarm:.2g}" if asked is None else f"{asked} asked for")
    return ", ".join(parts)


def notes(found: Outcome, *, flags: bool = False, skipped: Sequence[str] = ()) -> list[str]:
    """What a reader of the table would otherwise miss, or wonder at."""
    decision, lines = found._decision, []
    if any(change.p_value > found.false_alarm for change in found.changes):
        why = (
            "once one change is proved, the others share that rate as a false-discovery rate"
            if found._settings.n_changes is None
            else "the number of changes was given"
        )
        lines.append(f"A p-value is above {found.false_alarm:.2g} because {why}.")
    if decision.smaller:
        count = counted(len(decision.smaller), "smaller change")
        lines.append(f"Left out: {count}; {'--min-shift 0' if flags else 'min_shift=0'} gives all.")
    if decision.unwanted:
        count = counted(len(decision.unwanted), "change")
        lines.append(f"Left out: {count} of another size or direction than asked for.")
    if skipped:
        lines.append(f"Not analysed, being text: {listed(skipped)}.")
    return lines


def label_cells(cells: Cells, places: Sequence[tuple[Any, int, int, int]]) -> Cells:
    """Adds the rows' labels. Each place is a series' labels, a row, and that row's interval."""
    own, ranges = [], []
    for labels, *rows in places:
        label, first, last = ("" if labels is None else printable(labels[row], 60) for row in rows)
        own.append(label)
        ranges.append(first if first == last else f"{first} to {last}")
    if own == cells.get("time"):  # the labels serve as the times
        cells = {title: column for title, column in cells.items() if title != "time"}
    return cells | {"label": own} | ({} if ranges == own else {"95% labels": ranges})


def change_cells(found: Outcome, labels: np.ndarray | None = None) -> Cells:
    changes = found.changes
    cells = {"row": [str(change.row) for change in changes]}
    if found._recording.index is not None:
        cells["time"] = time_texts(found.times)
    if labels is not None:
        rows = [(one.row, *(one.row_interval or (one.row, one.row))) for one in changes]
        cells = label_cells(cells, [(labels, *own) for own in rows])
    if all(change.kind for change in changes):
        cells["95% rows"] = ["-".join(map(str, change.row_interval or ())) for change in changes]
        cells["kind"] = [str(change.kind) for change in changes]
    cells["p-value"] = [p_value_text(change.p_value) for change in changes]
    if len(found.channels) > 1:
        cells["channels"] = [listed(change.channels, 3) for change in changes]
    cells["level"], cells["spread"] = [], []
    for change in changes:
        channel = leading_channel(change)
        levels = change.level_before[channel], change.level_after[channel]
        spreads = change.spread_before[channel], change.spread_after[channel]
        resolution = max(*spreads, abs(levels[1] - levels[0]))
        cells["level"].append(" -> ".join(number_text(level, resolution) for level in levels))
        cells["spread"].append(" -> ".join(map(number_text, spreads)))
    return cells


def segment_cells(found: Outcome) -> Cells:
    columns = segment_columns(found)
    cells = {name: [str(value) for value in columns[name]] for name in ("start", "stop")}
    if found._recording.index is not None:
        cells["from"] = time_texts(columns["start_time"].tolist())
        cells["to"] = time_texts(columns["end_time"].tolist())
    cells["duration"] = time_texts(columns["duration"].tolist())
    if len(found.channels) > 1:
        cells["channel"] = [printable(channel) for channel in columns["channel"]]
    cells["level"] = list(map(number_text, columns["level"], columns["spread"]))
    cells["spread"] = list(map(number_text, columns["spread"]))
    return cells


def as_text(
    found: Outcome,
    *,
    segments: bool = False,
    command: bool = False,
    skipped: Sequence[str] = (),
    labels: np.ndarray | None = None,
) -> str:
    if found.problem:
        return headline(found)
    lines = [f"{headline(found, named=bool(skipped))} ({settings_used(found)})"]
    if segments or found.changes:
        cells = segment_cells(found) if segments else change_cells(found, labels)
        lines += aligned(cells if command else _shortened(cells))
    return "\n".join(lines + notes(found, flags=command, skipped=skipped))


def as_html(found: Outcome) -> str:
    page = f"<p><b>{html.escape(headline(found))}</b>"
    page += "</p>" if found.problem else f" ({settings_used(found)})</p>"
    if found.changes:
        cells = _shortened(change_cells(found))
        head = "".join(f"<th>{title}</th>" for title in cells)
        body = "".join(
            "<tr>" + "".join(f"<td>{html.escape(cell)}</td>" for cell in row) + "</tr>"
            for row in zip(*cells.values(), strict=True)
        )
        page += f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    page += "".join(f"<p>{html.escape(note)}</p>" for note in notes(found))
    # The classes keep a notebook from typesetting a name with dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{page}</div>'


def _shortened(cells: Cells) -> Cells:
    half = _MOST_PRINTED // 2
    return {
        title: column if len(column) <= _MOST_PRINTED else [*column[:half], "...", *column[-half:]]
        for title, column in cells.items()
    }
