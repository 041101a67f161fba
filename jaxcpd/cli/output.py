"""Results as a table, JSON lines or CSV."""

import csv
import datetime
import io
import json
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcpd.results.detection import Detection
from jaxcpd.results.summary import as_text, notes
from jaxcpd.results.tables import DESCRIPTIONS, MEASURES, Columns, change_columns, segment_columns
from jaxcpd.text import is_missing, printable


class Answer(NamedTuple):
    found: Detection
    file: str | None = None
    lines: np.ndarray | None = None  # each row's line in the file
    skipped: tuple[str, ...] = ()  # the file's columns of text
    labels: np.ndarray | None = None  # each row's text in the column of --label
    ranks: Sequence[int | None] | None = None  # of each change, or None if it is not reported
    stopped: Any = None  # the time of the last value, if the series stopped reporting
    known: Sequence[dict[str, Any]] = ()  # earlier runs' changes that this one did not find

    def line_of(self, row: int) -> int | None:
        return None if self.lines is None else int(self.lines[row])

    def added_columns(self) -> Columns:
        """Those of the changes that only some options give."""
        changes, columns = self.found.changes, dict[str, Any]()
        if self.labels is not None:
            intervals = (list(one.row_interval or (one.row, one.row)) for one in changes)
            columns["label"] = [self.labels[one.row] for one in changes]
            columns["label_interval"] = [self.labels[rows].tolist() for rows in intervals]
        return columns if self.ranks is None else columns | {"rank": list(self.ranks)}


def render(answers: Sequence[Answer], *, as_json: bool, as_csv: bool, segments: bool) -> str:
    if as_json:
        return _json_lines(answers)
    return _csv(answers, segments) if as_csv else _table(answers, segments)


def _table(answers: Sequence[Answer], segments: bool) -> str:
    texts = (
        as_text(one.found, segments=segments, command=True, skipped=one.skipped, labels=one.labels)
        for one in answers
    )
    return "\n".join(text + "\n" * ("\n" in text) for text in texts).rstrip("\n") + "\n"


def _json_lines(answers: Sequence[Answer]) -> str:
    return "".join(json.dumps(_plain(_record(one)), allow_nan=False) + "\n" for one in answers)


def _csv(answers: Sequence[Answer], segments: bool) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for place, answer in enumerate(answers):
        columns = segment_columns(answer.found) if segments else change_columns(answer.found)
        if not segments:
            columns["line"] = [answer.line_of(row) for row in columns["row"]]
            # These come last, for programs that count the columns.
            columns |= {field: columns.pop(field) for field in DESCRIPTIONS}
            columns |= answer.added_columns()
            for field in columns.keys() & {"channels", "row_interval", "label_interval"}:
                columns[field] = ["|".join(map(str, parts or ())) for parts in columns[field]]
        if place == 0:
            writer.writerow(["name", *columns])
        for row in _rows(columns):
            writer.writerow(_inert(_plain(cell)) for cell in (answer.found.name, *row.values()))
    return text.getvalue()


def _record(answer: Answer) -> dict[str, Any]:
    found = answer.found
    changes = [
        {"row": change.row, "line": answer.line_of(change.row)}
        | {
            field: getattr(change, field)
            for field in ("time", "p_value", "strength", "channels", *MEASURES, *DESCRIPTIONS)
        }
        for change in found.changes
    ]
    for change, added in zip(changes, _rows(answer.added_columns()), strict=False):
        change |= added
    segments: dict[int, dict[str, Any]] = {}
    for row in _rows(segment_columns(found)):
        number, channel = row.pop("segment"), row.pop("channel")
        segment = segments.setdefault(number, row | {"level": {}, "spread": {}})
        segment["level"][channel], segment["spread"][channel] = row["level"], row["spread"]
    settings = (
        "n_rows",
        "channels",
        "method",
        "lags",
        "history",
        "false_alarm",
        "problem",
        "seasons",
        "strength",
        "left_out",
    )
    record = {
        "name": found.name,
        "change_points": found.change_points,
        "times": found.times,
        "changes": changes,
        "segments": list(segments.values()),
        "file": answer.file,
        "notes": notes(found, flags=True, skipped=answer.skipped),
    } | {field: getattr(found, field) for field in settings}
    if answer.stopped is not None:
        record["stopped"] = answer.stopped
    return record | ({"known": answer.known} if answer.known else {})


def _rows(columns: Columns) -> Iterator[dict[str, Any]]:
    lists = (cells if isinstance(cells, list) else cells.tolist() for cells in columns.values())
    return (dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True))


def _plain(value: Any) -> Any:
    """What JSON can hold: times in ISO 8601, durations in seconds, and null for NaN."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if is_missing(value) or (isinstance(value, float) and math.isinf(value)):
        return None
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    if isinstance(value, datetime.date):
        return value.isoformat()
    return value if isinstance(value, int | float | str) else str(value)


def _inert(cell: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe leads it."""
    if not isinstance(cell, str):
        return cell
    return "'" * cell.lstrip().startswith(("=", "+", "-", "@")) + printable(cell)
