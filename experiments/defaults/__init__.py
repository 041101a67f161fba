"""`detect` with no settings, beside ruptures and changeforest with one setting each."""

import argparse
from functools import partial
from pathlib import Path

from experiments import reporting
from experiments.defaults import accuracy, cost, false_alarms

PARTS = ("accuracy", "false-alarms", "placement", "cost")


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments defaults", description=__doc__)
    add = parser.add_argument
    add("--quick", action="store_true", help="a few series of each kind")
    add("--only", nargs="+", choices=PARTS, default=PARTS, help="default: all")
    add("--seed", type=int, default=0, help="default: 0; the defaults were developed on others")
    add("--output", type=Path, default=reporting.RESULTS, help="default: results")
    add("--write-docs", action="store_true", help="rewrite these tables in docs/accuracy.md")
    options = parser.parse_args(arguments)
    if options.write_docs and options.quick:
        parser.error("--write-docs needs the full run. Leave out --quick.")
    makers = (accuracy.table, false_alarms.table, accuracy.placement_table, cost.table)
    run = {
        name: partial(make, options.seed, options.quick)
        for name, make in zip(PARTS, makers, strict=True)
    }
    tables = {name: run[name]() for name in options.only}
    reporting.report(
        "defaults-quick" if options.quick else "defaults",
        list(tables.values()),
        {name: table._asdict() for name, table in tables.items()},
        seeds=[options.seed],
        folder=options.output,
    )
    if options.write_docs:
        blocks = {name: table.markdown() for name, table in tables.items()}
        blocks["machine"] = reporting.describe(reporting.environment())
        reporting.rewrite_blocks(reporting.DOCS / "accuracy.md", blocks)
