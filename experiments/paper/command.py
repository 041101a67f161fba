"""The options of `python -m experiments paper`, and the order of its work."""

import argparse
import shutil
import time
from pathlib import Path

from experiments import reporting
from experiments.datasets import NAMES, PAPER_SETS, BadData, Labelled, MissingData, load
from experiments.datasets.labelled import PAPER_MARGIN
from experiments.options import make_parser
from experiments.paper import cells, figures, methods, own_data, own_methods, published, tables

SETS = (*PAPER_SETS, "magic_literal")
METHODS = (*published.METHODS, "detect")
_DOCUMENTED = (METHODS, published.METHODS, ("detect",))
_QUICK_SETS = ("mean_jumps", "variance_jumps", "kepler")  # one channel each, so few programs
_QUICK_SERIES = 2
SEEDS = (3, 4, 5)

Data = dict[str, list[list[Labelled]]]  # by data set, then by seed


def main(arguments: list[str]) -> None:
    options = _parse(arguments)
    name = f"paper-{own_data.name_of(options.data)}" if options.data else "paper"
    name += "-quick" * options.quick
    data, skipped = _load(options)
    if not data or (skipped and options.write_docs):
        raise SystemExit("Data sets are missing, so nothing was written. See above.")
    results = _run(data, options, options.output / name / "cells")

    blocks = {
        f"{metric} per {'series' if per_series else 'set'}": tables.quality(
            results, metric, per_series=per_series
        )
        for per_series in (True, False)
        for metric in ("f1", "rand_index")
    }
    notes = ["Entries are mean ± deviation over seeds [the same on shuffled rows].", *skipped]
    if options.quick:
        notes.append("A quick run has few series and a part of the grid: it only tests the code.")
    else:
        blocks["verdict"] = tables.verdict(results)
    summaries = {
        name: {method: list(map(cells.summary, seeds)) for method, seeds in row.items()}
        for name, row in results.items()
    }
    folder = reporting.report(
        name,
        [table for table in blocks.values() if table.rows],
        {"cells": summaries, "skipped": skipped},
        seeds=options.seeds,
        notes=notes,
        folder=options.output,
    )
    pictures = []
    if set(published.OURS) <= set(options.methods):
        seed = options.seeds[0]
        if not options.data:
            pictures.append(figures.two_changes(folder, seed))
        for shown in data if options.data else filter(data.__contains__, figures.SHOWN):
            one, row = data[shown][0][0], {key: of[0] for key, of in results[shown].items()}
            protocol = _protocol(shown, options)
            pictures.append(figures.example(folder, shown, one, row, protocol, seed))
    if options.write_docs:
        _write_docs(blocks, pictures, options)


def _write_docs(
    blocks: dict[str, reporting.Table], pictures: list[Path], options: argparse.Namespace
) -> None:
    """The columns of methods that were not run stay as they are."""
    verdict = blocks.pop("verdict")
    texts = {
        key: tables.with_other_columns(table, reporting.published("paper", key)).markdown()
        if options.methods != list(METHODS)
        else table.markdown()
        for key, table in blocks.items()
        if key.endswith("per series")
    }
    if verdict.rows:
        seeds = ", ".join(map(str, options.seeds))
        texts["machine"] = f"{reporting.describe(reporting.environment())} Seeds {seeds}."
        texts["verdict"] = verdict.markdown()
    reporting.publish("paper", texts)
    for picture in pictures:
        shutil.copy(picture, reporting.DOCS / "figures")


def _protocol(name: str, options: argparse.Namespace) -> cells.Protocol:
    lag, margin = options.lag or methods.lag_of(name), options.margin or PAPER_MARGIN
    return cells.Protocol(lag, margin, options.quick)


def _load(options: argparse.Namespace) -> tuple[Data, list[str]]:
    data, skipped, download = {}, [], not (options.offline or options.quick)
    for name in options.sets:
        try:
            if options.data:
                draws = [own_data.load(options.data, options.lag, options.methods)]
                draws *= len(options.seeds)
            else:
                draws = [load(name, seed, download=download) for seed in options.seeds]
            if name in NAMES and name not in SETS:
                own_data.checked(draws[0], name, options.lag, options.methods)
            data[name] = [series[:_QUICK_SERIES] if options.quick else series for series in draws]
        except MissingData as error:
            skipped.append(f"Skipped {name}: {error}")
            reporting.notice(skipped[-1])
        except BadData as error:
            raise SystemExit(str(error)) from None
    return data, skipped


def _run(data: Data, options: argparse.Namespace, folder: Path) -> tables.Cells:
    results: dict[str, dict[str, list[cells.Cell]]] = {name: {} for name in data}
    work = [(name, method) for name in data for method in options.methods]
    fresh = options.fresh or options.quick
    for done, (name, method) in enumerate(work, 1):
        start, protocol = time.perf_counter(), _protocol(name, options)
        results[name][method] = [
            cells.compute(folder, name, method, series, protocol, seed=seed, fresh=fresh)
            for seed, series in zip(options.seeds, data[name], strict=True)
        ]
        seconds = time.perf_counter() - start
        reporting.notice(f"[{done}/{len(work)}] {method} on {name}: {seconds:.0f} s")
    return results


def _parse(arguments: list[str]) -> argparse.Namespace:
    parser = make_parser(
        "paper",
        "Rebuild the paper's tables and figures. A stopped run resumes.",
        quick="a small run that downloads and reuses nothing",
        docs=True,
    )
    add = parser.add_argument
    add("--sets", nargs="+", choices=NAMES, metavar="SET", help=f"some of: {', '.join(NAMES)}")
    about = f"some of {', '.join(METHODS)}, and your own as module:name"
    add("--methods", nargs="+", type=_method, default=METHODS, metavar="METHOD", help=about)
    about = f"each draws the series and the weights (default: {' '.join(map(str, SEEDS))})"
    add("--seeds", "--seed", nargs="+", type=int, metavar="SEED", help=about)
    add("--fresh", action="store_true", help="compute stored cells again")
    add("--offline", action="store_true", help="skip a missing data set, do not download it")
    about = "in place of the paper's sets: a file for each series, and labels.json"
    add("--data", type=Path, metavar="FOLDER", help=about)
    add("--lag", type=int, metavar="N", help="for other data: the lag and the baselines' width")
    about = f"for other data: a hit lies less than this from a change (default: {PAPER_MARGIN})"
    add("--margin", type=int, metavar="ROWS", help=about)
    options = parser.parse_args(arguments)
    _check_own_data(parser, options)
    options.seeds = list(dict.fromkeys(options.seeds or (SEEDS[:1] if options.quick else SEEDS)))
    if min(options.seeds) < 0:
        parser.error("Each seed must be 0 or more.")
    if options.write_docs and len(options.seeds) < len(SEEDS):
        parser.error(f"--write-docs needs {len(SEEDS)} seeds or more. Leave out --seeds.")
    own = dict.fromkeys(filter(own_methods.is_own, options.methods))
    options.methods = [*(method for method in METHODS if method in options.methods), *own]
    if options.write_docs and (options.quick or options.sets or options.data):
        parser.error("--write-docs needs the full run. Leave out --quick, --sets and --data.")
    if options.write_docs and tuple(options.methods) not in _DOCUMENTED:
        parser.error(
            "--write-docs needs the full run of the paper's six methods, of detect, or of both. "
            "Leave out --methods."
        )
    default = [own_data.name_of(options.data)] if options.data else None
    options.sets = default or options.sets or (_QUICK_SETS if options.quick else SETS)
    return options


def _method(text: str) -> str:
    if text not in METHODS:
        if not own_methods.is_own(text):
            raise argparse.ArgumentTypeError(f"{text} is none of {METHODS}, and no module:name.")
        try:
            own_methods.settings_of(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None
    return text


def _check_own_data(parser: argparse.ArgumentParser, options: argparse.Namespace) -> None:
    others = [name not in SETS for name in options.sets or ()]
    if any(others) and not all(others):
        parser.error("The paper's sets keep the paper's lag. Run other collections by themselves.")
    if not options.data and not any(others):
        if options.lag is not None or options.margin is not None:
            parser.error("The paper's sets keep the paper's lag and margin. Add --data FOLDER.")
    elif options.data and options.sets:
        parser.error("--data takes the place of the paper's sets. Leave out --sets.")
    elif options.lag is None or options.lag < 1 or options.lag % 10:
        parser.error(
            "Other data needs --lag N, a multiple of the paper's mini-batch of 10 rows. Choose at "
            "most half the distance between two changes."
        )
    elif options.margin is not None and options.margin < 1:
        parser.error("--margin must be 1 or more.")
