"""Where results go: checked before the work starts, and never on top of an input."""

import os
import re
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

import typer

from jaxcpd.progress import progress
from jaxcpd.saving import is_stream, replacing
from jaxcpd.text import say

if TYPE_CHECKING:
    from jaxcpd.results.detection import Detection
    from jaxcpd.results.ranked_table import Labels
    from jaxcpd.results.ranking import Ranking

_PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_STRIPS = 30
_FORMATS = {".csv": "csv", ".json": "json", ".jsonl": "json", ".ndjson": "json"}
# Other endings, such as .out or a date, name no format.
_NOT_WRITTEN = re.compile(
    r"\.(x?html?|xml|md|rst|tex|rtf|ya?ml|toml|tsv|tab|xls[xmb]?|od[st]|docx?|pptx?|ipynb|parquet|pq"
    r"|feather|arrow|orc|avro|np[yz]|pkl|pickle|h5|hdf5?|nc|mat|rds|dta|sav|sql|sqlite3?|db|gz|bz2"
    r"|xz|zst|zip|7z|t(ar|gz)|png|svg|pdf|jpe?g|gif|webp|tiff?|bmp|e?ps)"
)


def output_format(output: str | None, asked: str | None) -> str | None:
    """ "csv", "json", or None for a table. `asked` is that of --csv or --json."""
    ending = os.path.splitext(output or "")[1].lower()
    if _NOT_WRITTEN.fullmatch(ending):
        cure = "Name a .csv, .jsonl or .txt" + ", or pass --report for a page" * ("htm" in ending)
        raise _refusal("--output", f"results are written as text, not as {ending}. {cure}")
    if asked and _FORMATS.get(ending, asked) != asked:
        raise _refusal(
            "--output", f"--{asked} does not write {ending}. Change the one or the other"
        )
    return asked or _FORMATS.get(ending)


def check_destinations(output: str | None, plot: str | None, inputs: Sequence[str]) -> None:
    if output is not None:
        check_file(output, "--output", inputs)
    if plot is not None and not _is_folder(plot):
        check_picture(plot, inputs, ", or / for a folder")


def check_report(report: str, inputs: Sequence[str]) -> None:
    check_file(report, "--report", inputs)
    if not report.lower().endswith((".html", ".htm")):
        raise _refusal("--report", "end the name in .html")


def check_picture(plot: str, inputs: Sequence[str], other: str = "") -> None:
    check_file(plot, "--plot", inputs)
    if not plot.lower().endswith(_PICTURES):
        raise _refusal("--plot", f"end the name in {', '.join(_PICTURES)}{other}")


def write_text(text: str, output: str | None) -> None:
    if output is None:
        sys.stdout.write(text)
        sys.stdout.flush()
    else:
        # Without the byte-order mark, Excel garbles names that are not ASCII.
        marked = output.lower().endswith(".csv") and not text.isascii()
        with replacing(output) as file:
            file.write(text.replace("\n", os.linesep).encode("utf-8-sig" if marked else "utf-8"))
        say(f"wrote {output}")


def write_plots(
    results: "Sequence[Detection]",
    plot: str,
    inputs: Sequence[str],
    ranking: "Ranking",
    top: int | None,
) -> None:
    """One series gets its own picture and several get the overview. A folder gets them all."""
    from jaxcpd.results import overview

    usable = [found for found in results if found.problem is None]
    if not usable:
        say(f"{plot} was not drawn, as no series was analysed")
        return
    if _is_folder(plot):
        os.makedirs(plot, exist_ok=True)
        paths = _picture_paths(usable, plot)
        for path in paths:
            check_file(path, "--plot", inputs)
        overview.draw(ranking, paths[0], top or _STRIPS)
        with progress("drawing", len(usable), "series") as advance:
            for found, path in zip(usable, paths[1:], strict=True):
                found.plot(path)
                advance(1)
    elif len(results) == 1:
        usable[0].plot(plot)
    else:
        overview.draw(ranking, plot, top or _STRIPS)
    say(f"wrote {plot}")


def write_report(ranking: "Ranking", labels: "Labels", path: str) -> None:
    from jaxcpd.results.report import as_html

    with replacing(path) as file:
        file.write(as_html(ranking, labels).encode())
    say(f"wrote {path}")


def _picture_paths(results: "Sequence[Detection]", folder: str) -> list[str]:
    """The overview's, then each series'. A name from a file cannot lead out of the folder."""
    stems = {"overview": "overview"}
    for found in results:
        stem = re.sub(r"[^\w.-]+", "_", str(found.name))[-60:].strip("._-") or "series"
        while stem.casefold() in stems:
            stem += f"_{len(stems)}"
        stems[stem.casefold()] = stem
    return [os.path.join(folder, f"{stem}.png") for stem in stems.values()]


def _is_folder(path: str) -> bool:
    return path.endswith(("/", os.sep)) or os.path.isdir(path)


def check_file(path: str, option: str, inputs: Sequence[str]) -> None:
    folder = os.path.dirname(path) or "."
    if not path or _is_folder(path):
        raise _refusal(option, f"'{path}' is not a file's name. Name a file")
    if not os.path.isdir(folder):
        raise _refusal(option, f"there is no folder '{folder}'. Create it first")
    if os.path.isfile(path) and any(_is_same_file(path, one) for one in inputs):
        raise _refusal(option, f"'{path}' is an input, and would be overwritten. Name another file")
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise _refusal(option, f"'{path}' cannot be written. Name another file")
    if not is_stream(path) and not os.access(os.path.dirname(os.path.realpath(path)), os.W_OK):
        raise _refusal(option, f"the folder of '{path}' cannot be written. Name another file")


def _is_same_file(path: str, source: str) -> bool:
    try:
        status = os.fstat(sys.stdin.fileno()) if source == "-" else os.stat(source)
    except OSError:
        return False
    return os.path.samestat(status, os.stat(path))


def _refusal(option: str, reason: str) -> Exception:
    return typer.BadParameter(f"{reason}.", param_hint=option)
