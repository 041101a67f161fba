"""`python -m experiments stream`: Monitor's false alarms, delays and speed, beside peers."""

import shutil
import warnings
from typing import Any

from experiments.options import make_parser
from experiments.reporting import DOCS, Table, publish, report

_PARTS = ("false-alarms", "events", "delays", "ablation", "throughput")


def main(arguments: list[str]) -> None:
    parser = make_parser("stream", __doc__, quick="a few cases, at a short promise", docs=True)
    parser.add_argument("--only", choices=_PARTS, nargs="+", help="delays has the real streams")
    parser.add_argument("--seed", type=int, default=2000, help="draws the streams")
    options = parser.parse_args(arguments)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "A season of")
        tables, data = _run(options.only or _PARTS, options.quick, options.seed)
    folder = report(
        "stream", list(tables.values()), data, seeds=[options.seed], folder=options.output
    )
    if "delays" in data:
        from experiments.stream.delays import draw_delays

        draw_delays(data["delays"], folder / "stream-delays.png")
    if data.get("rescaled"):
        from experiments.stream.real import draw_recording

        with warnings.catch_warnings(action="ignore", category=UserWarning):
            draw_recording(folder / "stream-recording.png")
    if options.write_docs:
        blocks = {name: table.markdown() for name, table in tables.items()}
        publish("stream", blocks)
        for picture in folder.glob("stream-*.png") if "delays" in data else ():
            shutil.copy(picture, DOCS / "figures")


def _run(parts: Any, quick: bool, seed: int) -> tuple[dict[str, Table], dict[str, Any]]:
    """The tables, by their blocks in the docs, and the figures behind them."""
    from experiments.defaults.shapes import DEVELOPED, HELD_OUT
    from experiments.stream import ablation, delays, events, false_alarms, real, throughput
    from experiments.training.stream_examples import CELLS

    tables: dict[str, Table] = {}
    data: dict[str, Any] = {}
    if "false-alarms" in parts:
        cases = false_alarms.QUICK_CASES if quick else false_alarms.CASES
        data["false_alarms"] = [
            false_alarms.count_false_alarms(case, 50, seed + place)
            for place, case in enumerate(cases)
        ]
        tables["false-alarms"] = false_alarms.false_alarm_table(data["false_alarms"])
    if "events" in parts:
        runs, laws = (3, list(HELD_OUT)[:1]) if quick else (30, [*DEVELOPED, *HELD_OUT])
        data["events"] = [events.count_alarms(case, runs, seed + 300) for case in events.CASES]
        data["shapes"] = [events.score_shapes(law, runs // 3, seed + 400) for law in laws]
        tables["events"] = events.event_table(data["events"], data["shapes"])
    if "delays" in parts:
        sizes = delays.QUICK_SIZES if quick else delays.SIZES
        promise, runs = (5_000, 8) if quick else (100_000, 100)
        data["peers"] = matched = delays.match_peers(list(sizes), promise, 10, seed + 100)
        data["delays"] = [
            delays.measure_delays(kind, size, matched, promise, runs, seed + 200)
            for kind in sizes
            for size in sizes[kind]
        ]
        tables["delays"], tables["peers"] = delays.delay_tables(data["delays"], matched)
        data["real"] = real.watch_sets(matched, 2 if quick else None)
        if data["real"]:
            tables["real"] = real.real_table(data["real"])
        data["rescaled"] = real.watch_rescaled(1 if quick else None, seed + 700)
        if data["rescaled"]:
            tables["rescaled"] = real.rescaled_table(data["rescaled"])
    if "ablation" in parts:
        data["ablation"] = ablation.measure_ablation(*(1, 500) if quick else (100, CELLS), seed)
        tables["ablation"] = ablation.ablation_table(data["ablation"])
    if "throughput" in parts:
        data["throughput"] = throughput.measure_rates(1 if quick else 9, seed + 500)
        tables["throughput"] = throughput.rate_table(data["throughput"])
    return tables, data
