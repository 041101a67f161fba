"""The results as a table and as JSON."""

import collections
import dataclasses
import json
import math
from pathlib import Path
from typing import Any

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from theory.options import Options
from theory.results import Result, Row, Verdict

_STYLES = {
    Verdict.PASS: "green",
    Verdict.FAIL: "bold red",
    Verdict.PREMISE_NOT_MET: "yellow",
    Verdict.INCONCLUSIVE: "yellow",
}


def print_table(results: dict[str, Result]) -> None:
    table = Table("statement", "setting", "claim", box=box.SIMPLE_HEAD)
    for heading in ("left", "right", "margin or interval"):
        table.add_column(heading, justify="right", overflow="fold")
    table.add_column("verdict")
    for result in results.values():
        for row in result.rows:
            cells = row.statement, row.setting, row.claim, f"{row.left:.5g}", f"{row.right:.5g}"
            outcome = Text(row.verdict, style=_STYLES.get(row.verdict, ""))
            table.add_row(*map(Text, cells), Text(_room(row)), outcome)
        table.add_section()
    # A file or a pipe has no width to wrap to.
    console = Console() if Console().is_terminal else Console(width=250)
    console.print(table)
    counts = collections.Counter(row.verdict for result in results.values() for row in result.rows)
    console.print(", ".join(f"{outcome}: {counts[outcome]}" for outcome in Verdict))


def write_json(path: Path, options: Options, results: dict[str, Result]) -> None:
    document = {
        "options": dataclasses.asdict(options) | {"nu": options.changed_rows},
        "failed": [name for name, result in results.items() if result.failed],
        "checks": {name: dataclasses.asdict(result) for name, result in results.items()},
    }
    path.write_text(json.dumps(_plain(document), allow_nan=False) + "\n", encoding="utf-8")


def _room(row: Row) -> str:
    if row.interval is None:
        return "" if row.margin is None else f"{row.margin:.3g}"
    low, high = row.interval
    if math.isclose(row.left - low, high - row.left, rel_tol=1e-3):
        return f"± {(high - low) / 2:.2g}"
    return f"{low:.3g} to {high:.3g}"


def _plain(value: Any) -> Any:
    """Lists for arrays, and null for the numbers that JSON cannot hold."""
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
