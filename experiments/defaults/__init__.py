"""`detect` with no settings, beside ruptures, changeforest and skchange."""

from collections.abc import Callable

from experiments import reporting
from experiments.defaults import (
    accuracy,
    cost,
    everyday,
    false_alarms,
    shapes,
    short,
    shuffled,
    start,
)
from experiments.defaults.kept import Kept
from experiments.options import make_parser

PARTS: dict[str, Callable[..., reporting.Table]] = {
    "accuracy": accuracy.table,
    "shapes": shapes.table,
    "everyday": everyday.table,
    "false-alarms": false_alarms.table,
    "shuffled": shuffled.table,
    "placement": accuracy.placement_table,
    "short": short.table,
    "cost": cost.table,
    "start-up": start.table,
}
_WITH_PEERS = ("accuracy", "shapes", "false-alarms")


def main(arguments: list[str]) -> None:
    parser = make_parser("defaults", __doc__, quick="a few series of each kind", docs=True)
    add = parser.add_argument
    add("--only", nargs="+", choices=PARTS, default=PARTS, help="default: all")
    add("--seed", type=int, default=0, help="default: 0; the defaults were developed on others")
    add("--keep-peers", action="store_true", help="take the peers' figures from the docs")
    options = parser.parse_args(arguments)
    if options.keep_peers and (options.quick or options.seed):
        parser.error("The docs hold the full run of seed 0. Leave out --keep-peers.")
    tables = {}
    for name in options.only:
        kept = [Kept(name if options.keep_peers else None)] if name in _WITH_PEERS else []
        tables[name] = PARTS[name](options.seed, options.quick, *kept)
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
        reporting.publish("defaults", blocks)
