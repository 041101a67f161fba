"""What ranking and the report cost, what --known lets through, and the manual's walk-through."""

import contextlib
import json
import shlex
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from typer.testing import CliRunner

import jaxcpd
from experiments import reporting
from experiments.datasets import field
from experiments.datasets.files import MissingData
from experiments.options import make_parser
from experiments.reporting import Table, notice
from jaxcpd.cli.application import app
from jaxcpd.results.ranking import rank
from jaxcpd.results.report import as_html
from jaxcpd.saving import replacing

_DAY = pd.Timedelta(days=1)
_WEEK = 7
_SERVERS = ("825cc2", "257a54", "8c0756", "e47b3b", "c6585a")  # recorded in April 2014
_MORNINGS = {
    "friday": ("2014-04-18 08:00", "--since 3D --top 5 --report changes.html -o friday.json"),
    "saturday": ("2014-04-19 08:00", "--since 3D --known friday.json -o saturday.json"),
}


def main(arguments: list[str]) -> None:
    parser = make_parser("triage", __doc__, quick="a few series and nights", docs=True)
    options = parser.parse_args(arguments)
    tables = {"speed": _speed(*((8, 1) if options.quick else (1000, 3)))}
    blocks = {}
    try:
        metrics = field.nab("real*/*")
    except MissingData as error:
        notice(f"Left out NAB: {error}")
    else:
        servers = {name: one for name, one in metrics.items() if name.endswith(_SERVERS)}
        tables["known"] = _nights(*((servers, 1) if options.quick else (metrics, _WEEK)))
        blocks = _mornings(servers, options.output / "triage")
    data = {name: table.rows for name, table in tables.items()}
    reporting.report("triage", list(tables.values()), data, seeds=[0], folder=options.output)
    if options.write_docs:
        measured = {name: table.markdown() for name, table in tables.items()}
        measured["speed"] += f"\n\n{reporting.describe(reporting.environment())}"
        reporting.publish("triage", measured)
        reporting.rewrite_blocks(reporting.DOCS / "triage.md", blocks)
        if "friday" in blocks:
            _photograph(
                options.output / "triage/changes.html", reporting.DOCS / "figures/report.png"
            )


def _speed(count: int, rounds: int) -> Table:
    stairs = np.array([jaxcpd.synthetic.mean_jumps(seed=seed)[0][:, 0] for seed in range(count)])
    rng = np.random.default_rng(0)
    steps = rng.normal(size=stairs.shape)
    steps += 3 * (np.arange(stairs.shape[1]) >= rng.integers(100, 1900, (count, 1)))
    times, lines = pd.date_range("2025-01-01", periods=stairs.shape[1], freq="5min"), []
    for name, values in {"Nine changes each": stairs, "One change each": steps}.items():
        frame, seconds = pd.DataFrame(50 + values.T, times), []
        for _ in range(rounds + 1):  # the first compiles and imports
            start = time.process_time()
            results = jaxcpd.detect_many(frame)
            found = time.process_time()
            page = as_html(rank(results)).encode()
            seconds.append((found - start, time.process_time() - found))
        finding, showing = np.min(seconds[1:], axis=0).clip(1e-6).tolist()
        lines.append([name, finding, showing, showing / finding, len(page) / 1e6])
    titles = ["Finding, s", "Ranking and report, s", "Ratio", "Report, MB"]
    return Table("Processor time", [f"{count:,} series of 2,000 rows", *titles], lines)


def _export(metrics: dict[str, pd.Series]) -> None:
    pd.concat(metrics, names=["metric", "time"]).rename("value").to_csv("metrics.csv")


def _detect(options: str) -> str:
    arguments = shlex.split(f"detect metrics.csv --id metric --quiet {options}")
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    if result.exit_code:
        raise RuntimeError(result.stderr)
    return result.stdout


def _nights(metrics: dict[str, pd.Series], nights: int) -> Table:
    """Each series' last two weeks, moved to end together, and exported night after night."""
    end, fortnight = pd.Timestamp("2025-01-15"), 2 * _WEEK * _DAY
    moved = {
        name: one.set_axis(one.index + (end - one.index.max())).sort_index()[end - fortnight :]
        for name, one in metrics.items()
        if np.ptp(one.index) > fortnight - _DAY
    }
    lines = []
    for rolling, per in np.ndindex(2, 2):
        option = "--false-alarm-per batch" * per
        counts, before = np.zeros(3, int), None
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            Path("last.json").touch()
            for last in pd.date_range(end=end, periods=nights + 1):
                first = last - _WEEK * _DAY if rolling else None
                _export({name: one[first:last] for name, one in moved.items()})
                Path("last.json").write_text(text := _detect(f"--json --known last.json {option}"))
                is_new = {
                    (record["name"], pd.Timestamp(change["time"])): change["rank"] is not None
                    for record in map(json.loads, text.splitlines())
                    for change in record["changes"]
                }
                # The night before had these rows, and a day more to confirm a change in them.
                for change in (one for one in is_new if before and one[1] <= last - 2 * _DAY):
                    counts += [1, change not in (before or ()), is_new[change]]
                before = is_new
        old, moved_at_all, new = counts.tolist()
        export = "The last week" if rolling else "All rows so far"
        shares = [f"{count} ({count / max(old, 1):.0%})" for count in (moved_at_all, new)]
        lines.append([export, f"`{option}`" if option else "None", old, *shares])
    titles = ["Export", "Options", "Old changes", "New by their exact time", "New by `--known`"]
    return Table(f"{len(moved)} series over {nights} nights", titles, lines)


def _mornings(metrics: dict[str, pd.Series], folder: Path) -> dict[str, str]:
    folder.mkdir(parents=True, exist_ok=True)
    blocks = {}
    with contextlib.chdir(folder):
        for name, (now, options) in _MORNINGS.items():
            _export({metric: one[:now] for metric, one in metrics.items()})
            command = f"$ jaxcpd detect metrics.csv --id metric {options}"
            blocks[name] = f"```text\n{command}\n{_detect(options)}```"
    return blocks


def _photograph(report: Path, picture: Path) -> None:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1400, "height": 830})
        page.goto(report.resolve().as_uri())
        page.click("tbody tr:nth-child(2)")
        with replacing(picture) as file:
            file.write(page.screenshot())
