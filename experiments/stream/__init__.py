"""`python -m experiments stream`: Monitor's false alarms and delays, beside river."""

import argparse
import shutil

from experiments.reporting import DOCS, report, rewrite_blocks


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments stream", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a few cases, at a short promise")
    parser.add_argument("--seed", type=int, default=2000, help="draws the streams")
    parser.add_argument("--write-docs", action="store_true", help="rewrite docs/streams.md")
    options = parser.parse_args(arguments)
    if options.quick and options.write_docs:
        parser.error("the docs hold the full run: leave out --quick")
    from experiments.stream import delays, false_alarms

    quick, seed = options.quick, options.seed
    cases = false_alarms.QUICK_CASES if quick else false_alarms.CASES
    sizes = delays.QUICK_SIZES if quick else delays.SIZES
    promise, runs = (5_000, 8) if quick else (100_000, 100)
    counts = [
        false_alarms.count_false_alarms(case, 50, seed + place) for place, case in enumerate(cases)
    ]
    matched = delays.match_peers(list(sizes), promise, 20, seed + 100)
    results = [
        delays.measure_delays(kind, size, matched, promise, runs, seed + 200)
        for kind in sizes
        for size in sizes[kind]
    ]
    tables = [false_alarms.false_alarm_table(counts), *delays.delay_tables(results, matched)]
    note = (
        f"Delays: {runs} runs a row, at {promise:,} rows between false alarms. In brackets, the "
        f"share found within {delays.AFTER:,} rows, if under 95%. A peer that is told watches x² "
        "for the variance and the channels' product for the correlation."
    )
    data = {"false_alarms": counts, "peers": matched, "delays": results}
    folder = report("stream", tables, data, seeds=[seed], notes=[note])
    delays.draw_delays(results, folder / "delays.png")
    if options.write_docs:
        names = ("false-alarms", "delays", "peers")
        blocks = {name: table.markdown() for name, table in zip(names, tables, strict=True)}
        rewrite_blocks(DOCS / "streams.md", blocks)
        shutil.copy(folder / "delays.png", DOCS / "figures" / "stream-delays.png")
