"""`python -m theory [--quick]`: run the checks, print the table, write JSON and figures."""

import argparse
import json
import os
import sys
import tempfile
from pathlib import Path

from theory import CHECKS, laws
from theory.options import DEFAULTS, Options
from theory.report import print_table, write_json


def main(arguments: list[str] | None = None) -> int:
    parser = _parser()
    settings = vars(parser.parse_args(arguments))
    folder, chosen = settings.pop("output"), settings.pop("only") or CHECKS
    try:
        options = Options(**settings)
    except ValueError as error:
        parser.error(str(error))
    try:
        # Find out now, and not after minutes of work.
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        parser.error(f"Cannot write to {folder}: {error.strerror}. Pass another --output folder.")

    results = {}
    for name, check in CHECKS.items():
        if name in chosen:
            print(f"Checking {name}", file=sys.stderr)
            results[name] = check(options)
    write_json(folder / "results.json", options, results)
    print_table(results)

    from theory.figures import draw_figures

    written = ["results.json", *draw_figures(folder, options, results)]
    print(f"Wrote to {folder}: {', '.join(written)}", file=sys.stderr)
    return int(any(result.failed for result in results.values()))


def _numbers(text: str) -> object:
    try:
        return json.loads(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number or a list. Write it in quotes, as in '[[1, 0.5], [0.5, 1]]'."
        ) from None


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m theory",
        description="Check the paper's theorems on Gaussian examples.",
        epilog="Exit status: 0 if no check fails, 1 if one does, 2 for bad options.",
    )
    for flags, text in [
        (["--shift"], "length of the change of mean, in standard deviations"),
        (["--variance-ratio"], "variance after the change of variance"),
        (["--correlation"], "of the first two channels after the change of correlation"),
        (["--dimension"], "channels"),
        (["--window", "-N"], "the paper's N: steps in the window, and the lag"),
        (["--seed"], "fixes every random draw"),
    ]:
        default = getattr(DEFAULTS, flags[0][2:].replace("-", "_"))
        parser.add_argument(*flags, type=type(default), default=default, help=f"{text} ({default})")
    own = parser.add_argument_group(
        "a change of your own",
        "In place of the three examples. Write a mean as '[0, 1]' and a covariance as "
        "'[[1, 0.5], [0.5, 1]]'. The law before defaults to N(0, I), and the law after to the "
        "one before.",
    )
    for name in laws.NAMES:
        own.add_argument(f"--{name.replace('_', '-')}", type=_numbers, metavar="NUMBERS")
    parser.add_argument("--nu", type=int, help="rows of the window after the change (N // 2)")
    parser.add_argument("--quick", action="store_true", help="fewer runs and shorter sweeps")
    parser.add_argument(
        "--only",
        nargs="+",
        action="extend",
        choices=CHECKS,
        metavar="CHECK",
        help=f"any of: {', '.join(CHECKS)}",
    )
    parser.add_argument(
        "--output",
        type=Path,
        default=Path("results/theory"),
        metavar="FOLDER",
        help="for results.json and the figures (%(default)s)",
    )
    return parser


if __name__ == "__main__":
    # Or JAX would claim three quarters of a GPU, and a second process would find no room.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    sys.exit(main())
