"""The options that the experiments share."""

import argparse
from pathlib import Path
from typing import Any

from experiments import reporting


class _Parser(argparse.ArgumentParser):
    def parse_args(self, *arguments: Any, **more: Any) -> Any:  # type: ignore[override]
        options = super().parse_args(*arguments, **more)
        if options.quick and getattr(options, "write_docs", False):
            self.error("--write-docs needs the full run. Leave out --quick.")
        return options


def make_parser(
    name: str, description: str | None, *, quick: str, docs: bool = False
) -> argparse.ArgumentParser:
    """With `--quick`, whose help is `quick`, `--output`, and `--write-docs` if it has `docs`."""
    parser = _Parser(prog=f"python -m experiments {name}", description=description)
    add = parser.add_argument
    add("--quick", action="store_true", help=quick)
    add("--output", type=Path, default=reporting.RESULTS, help="default: results")
    if docs:
        add("--write-docs", action="store_true", help="rewrite its part of the manual")
    return parser
