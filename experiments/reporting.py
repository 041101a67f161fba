"""How every experiment reports: tables on standard output, JSON, Markdown and LaTeX in results/."""

import json
import os
import platform
import re
import sys
from collections.abc import Iterable, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

from jaxcpd.text import counted

RESULTS = Path("results")
DOCS = Path(__file__).parent.parent / "docs"
_PACKAGES = (
    "jaxcpd jax jaxlib flax optax numpy scipy "
    "scikit-learn ruptures changeforest skchange river roerich torch"
)
_LATEX = str.maketrans(
    {mark: f"\\{mark}" for mark in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\~{}", "^": r"\^{}", "[": "{[}", "]": "{]}", "–": "--"}
    | {"±": r"$\pm$", "×": r"$\times$", "÷": r"$\div$", "σ": r"$\sigma$", "<": "$<$", ">": "$>$"}
)


class Table(NamedTuple):
    """Floats are shown with two decimals and None as a dash; format other cells yourself."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]

    def markdown(self) -> str:
        """The table without its title, padded so that it also reads well in a terminal."""
        lines = [[_cell(value) for value in row] for row in (self.columns, *self.rows)]
        widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])
        return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)

    def latex(self) -> str:
        """A `table` with a caption. It needs the package booktabs."""
        head, *body = (
            " & ".join(_escaped(_cell(one)) for one in row) + r" \\"
            for row in (self.columns, *self.rows)
        )
        lines = [r"\begin{table}", rf"\caption{{{_escaped(self.title)}}}"]
        lines += [rf"\begin{{tabular}}{{l{'r' * (len(self.columns) - 1)}}}", r"\toprule", head]
        return "\n".join(
            [*lines, r"\midrule", *body, r"\bottomrule", r"\end{tabular}", r"\end{table}"]
        )


def report(
    name: str,
    tables: Sequence[Table],
    data: Any,
    *,
    seeds: Iterable[int],
    notes: Sequence[str] = (),
    folder: Path = RESULTS,
) -> Path:
    """Print the tables and write `results.json`, `.md` and `.tex` into `folder/name`, returned."""
    record = {"experiment": name, "environment": environment(), "seeds": list(seeds), "data": data}
    parts = [f"## {table.title}\n\n{table.markdown()}" for table in tables]
    footer = f"{describe(record['environment'])} Seeds: {record['seeds']}."
    text = "\n\n".join([f"# {name}", *parts, *notes, footer]) + "\n"
    write_json(folder / name / "results.json", record)
    write_text(folder / name / "results.md", text)
    write_text(folder / name / "results.tex", "".join(f"{one.latex()}\n\n" for one in tables))
    print(text, end="")
    notice(f"Wrote results.json, results.md and results.tex in {folder / name}")
    return folder / name


def environment() -> dict[str, Any]:
    """The backend, the machine and the versions of the packages that matter."""
    import jax

    from jaxcpd.batch.devices import usable_cores

    versions = {"python": platform.python_version()}
    for package in _PACKAGES.split():
        for distribution in metadata.distributions(name=package):
            versions.setdefault(package, distribution.version)
    return {
        "backend": jax.default_backend(),
        "devices": [device.device_kind for device in jax.devices()],
        "processor": _processor(),
        "cores": usable_cores(),
        "versions": versions,
    }


def describe(environment: dict[str, Any]) -> str:
    """One sentence for the foot of a table."""
    versions = environment["versions"]
    return (
        f"Backend {environment['backend']}, {counted(environment['cores'], 'core')} of "
        f"{environment['processor']}, Python {versions['python']}, JAX {versions['jax']}."
    )


def notice(message: str) -> None:
    """Progress and warnings go to standard error, so that standard output holds results only."""
    print(message, file=sys.stderr, flush=True)


def write_json(path: Path, data: Any) -> None:
    """NumPy arrays and scalars are written as lists and numbers."""
    write_text(path, json.dumps(data, indent=1, default=lambda value: value.tolist()) + "\n")


def write_text(path: Path, text: str) -> None:
    """An interruption leaves the old file or the new one, never a part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{path.name}.{os.getpid()}.partial")
    partial.write_text(text, encoding="utf-8")
    partial.replace(path)


def published(experiment: str, name: str) -> str:
    """A block of the manual's page of results."""
    page = DOCS / "results.md"
    return _find_block(page, page.read_text(encoding="utf-8"), f"{experiment}: {name}")[1]


def publish(experiment: str, blocks: dict[str, str]) -> None:
    """Replace what `published` gives, for each name."""
    named = {f"{experiment}: {name}": block for name, block in blocks.items()}
    rewrite_blocks(DOCS / "results.md", named)


def rewrite_blocks(page: Path, blocks: dict[str, str]) -> None:
    """Replace what stands between `<!-- NAME -->` and `<!-- /NAME -->`, for each name."""
    text = page.read_text(encoding="utf-8")
    for name, block in blocks.items():
        found = _find_block(page, text, name)
        text = f"{text[: found.start(1)]}\n\n{block}\n\n{text[found.end(1) :]}"
    write_text(page, text)


def _find_block(page: Path, text: str, name: str) -> re.Match[str]:
    found = re.search(f"<!-- {re.escape(name)} -->(.*?)<!-- /{re.escape(name)} -->", text, re.S)
    if not found:
        raise ValueError(f"{page} lacks the lines <!-- {name} --> and <!-- /{name} -->.")
    return found


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.2f}"
    return "–" if value is None else str(value)


def _escaped(text: str) -> str:
    """As LaTeX's text, without Markdown's marks."""
    return re.sub(r"[`*]", "", text).translate(_LATEX)


def _processor() -> str:
    listing = Path("/proc/cpuinfo")
    found = listing.exists() and re.search(r"model name\s*: (.+)", listing.read_text())
    return found[1] if found else platform.processor() or platform.machine()
