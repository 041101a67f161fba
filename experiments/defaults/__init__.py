"""`detect` with no settings, beside ruptures, changeforest and skchange."""

from experiments import reporting
from experiments.defaults import accuracy, cost, everyday, false_alarms, shapes
from experiments.options import make_parser

PARTS = {
    "accuracy": accuracy.table,
    "shapes": shapes.table,
    "everyday": everyday.table,
    "false-alarms": false_alarms.table,
    "placement": accuracy.placement_table,
    "cost": cost.table,
}


def main(arguments: list[str]) -> None:
    parser = make_parser("defaults", __doc__, quick="a few series of each kind", page="accuracy.md")
    add = parser.add_argument
    add("--only", nargs="+", choices=PARTS, default=PARTS, help="default: all")
    add("--seed", type=int, default=0, help="default: 0; the defaults were developed on others")
    options = parser.parse_args(arguments)
    if options.write_docs and options.quick:
        parser.error("--write-docs needs the full run. Leave out --quick.")
    tables = {name: PARTS[name](options.seed, options.quick) for name in options.only}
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
