"""`jaxcpd detect`: its options. The work is imported only once they are parsed."""

import enum
import io
import re
import sys
from typing import Annotated, Any

import typer

from jaxcpd.command.destinations import check_destinations, write_plots, write_text
from jaxcpd.reading.request import Request

Method = enum.StrEnum("Method", ["onnc", "onnr"])
Scope = enum.StrEnum("Scope", ["series", "batch"])
DateOrder = enum.StrEnum("DateOrder", ["day-first", "month-first"])
_MARKS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "point": "."}


def _option(text: str, *flags: str, **more: Any) -> Any:
    return typer.Option(*flags, help=text, **more)


Text = str | None
Texts = list[str] | None
Count = int | None


# fmt: off
def detect(
    files: Annotated[Texts, typer.Argument(
        metavar="FILE", show_default=False,
        help="CSV, TSV, Parquet, xlsx or npy files, folders, or - for standard input.")] = None,
    as_json: Annotated[bool, _option("Print one JSON object a series.", "--json")] = False,
    as_csv: Annotated[bool, _option("Print CSV.", "--csv")] = False,
    segments: Annotated[bool, _option("List the segments instead.", "--segments")] = False,
    output: Annotated[Text, _option(
        "Write the results to a file.", "--output", "-o", metavar="FILE")] = None,
    plot: Annotated[Text, _option(
        "Draw the series, or an overview of several. A folder gets a picture for each.",
        metavar="OUT.png")] = None,
    quiet: Annotated[bool, _option("Print errors, but no notices.", "--quiet", "-q")] = False,
    false_alarm: Annotated[float, _option(
        "The chance that a series with no change gets a report.", metavar="P")] = 0.05,
    false_alarm_per: Annotated[Scope, _option(
        "Hold that chance for each series, or for all together.")] = Scope["series"],
    lag: Annotated[Count, _option("Rows between the two windows compared.", metavar="N")] = None,
    history: Annotated[Count, _option("Rows that make one observation.", metavar="N")] = None,
    n_changes: Annotated[Count, _option("The number of changes, if known.", metavar="N")] = None,
    method: Annotated[Method, _option("Classifier or ratio regression.")] = Method["onnc"],
    seed: Annotated[int, _option("The same seed gives the same result.", metavar="N")] = 0,
    time: Annotated[Text, _option("The time column, or 'none'.", metavar="COLUMN")] = None,
    columns: Annotated[Texts, _option(
        "Analyse only these: names or positions from 1. Repeat it, or use commas.",
        "--column", "-c", metavar="COLUMN")] = None,
    ignore: Annotated[Texts, _option("Leave these out.", metavar="COLUMN")] = None,
    ids: Annotated[Texts, _option(
        "One series for each value of this, or 'none'.", "--id", metavar="COLUMN")] = None,
    each_column: Annotated[bool, _option(
        "Each column is a series of its own, not a channel.", "--each-column")] = False,
    transpose: Annotated[bool, _option("Time runs across, not down.", "--transpose")] = False,
    sort: Annotated[bool, _option("Put the rows in time order.", "--sort")] = False,
    header: Annotated[Count, _option(
        "The header's line; 0 for none.", metavar="LINE", min=0)] = None,
    sheet: Annotated[Text, _option("The sheet of a workbook.", metavar="NAME")] = None,
    delimiter: Annotated[Text, _option("One character, 'tab' or 'space'.", metavar="MARK")] = None,
    decimal: Annotated[Text, _option("The decimal mark: . or ,", metavar="MARK")] = None,
    dates: Annotated[DateOrder | None, _option("How to read 01/02/2024.")] = None,
    encoding: Annotated[Text, _option("Such as cp1251 or shift_jis.", metavar="NAME")] = None,
) -> None:
    # fmt: on
    """Find the change points in files. No option is needed: each is chosen from the data."""
    if not files and (sys.stdin is None or sys.stdin.isatty()):
        raise typer.BadParameter("name a file, or try 'jaxcpd demo'.", param_hint="FILE")
    if as_json and as_csv:
        raise typer.BadParameter("pass one of them, not both.", param_hint="--json and --csv")
    if output and not (as_json or as_csv):
        as_json = output.lower().endswith((".json", ".jsonl"))
        as_csv = output.lower().endswith(".csv")
    request = Request(
        time=time,
        columns=tuple(columns or ()),
        ignore=tuple(ignore or ()),
        ids=tuple(ids or ()),
        each_column=each_column,
        transpose=transpose,
        sort=sort,
        header=header,
        sheet=sheet,
        encoding=_encoding(encoding),
        delimiter=_mark(delimiter, '[^"\r\n]', "--delimiter", "one character, 'tab' or 'space'"),
        decimal=_mark(decimal, "[.,]", "--decimal", ". or ,"),
        dates=dates,
    )
    settings = _settings(
        false_alarm=false_alarm,
        lag=lag,
        history=history,
        method=method.value,
        n_changes=n_changes,
        seed=seed,
    )
    from jaxcpd.command.batch import Batch
    from jaxcpd.command.output import render

    batch = Batch(files or ["-"], quiet)
    check_destinations(output, plot, batch.paths)
    if answers := batch.run(request, settings, false_alarm_per.value):
        write_text(render(answers, as_json=as_json, as_csv=as_csv, segments=segments), output)
        if plot is not None:
            write_plots([answer.found for answer in answers], plot, batch.paths)
    raise typer.Exit(1 if batch.failures else 0)


def _settings(**options: Any) -> Any:
    from jaxcpd.detecting import Settings

    try:
        return Settings(**options)
    except ValueError as error:
        name, _, rest = str(error).partition(" ")
        flag = f"--{name.replace('_', '-')}" if name in options else name
        raise typer.BadParameter(f"{flag} {rest}") from None


def _mark(text: str | None, allowed: str, option: str, cure: str) -> str | None:
    mark = None if text is None else _MARKS.get(text, text)
    if mark is not None and not re.fullmatch(allowed, mark):
        raise typer.BadParameter(f"pass {cure}", param_hint=option)
    return mark


def _encoding(name: str | None) -> str | None:
    try:
        io.TextIOWrapper(io.BytesIO(), name or "utf-8")
    except LookupError:
        cure = f"'{name}' is not known. Pass one such as utf-8, cp1252 or shift_jis."
        raise typer.BadParameter(cure, param_hint="--encoding") from None
    return name or None
