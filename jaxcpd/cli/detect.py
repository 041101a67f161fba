"""`jaxcpd detect`: its options. The work is imported only once they are parsed."""

import dataclasses
import enum
import sys
from typing import Annotated, Any

import typer

from jaxcpd.cli import destinations, labelled
from jaxcpd.cli import reading_options as reading
from jaxcpd.cli.destinations import check_destinations, output_format, write_text
from jaxcpd.cli.reading_options import Text, Texts, number_or_text, option
from jaxcpd.saving import is_stream

Method = enum.StrEnum("Method", ["onnc", "onnr"])
Scope = enum.StrEnum("Scope", ["series", "batch"])
Direction = enum.StrEnum("Direction", ["both", "up", "down"])
Count = int | None
_FEW_SERIES = 5  # whose own tables fit on a screen
_FAILED, _CHANGED = 1, 3


# fmt: off
@reading.reads()
def detect(
    request: reading.Request,
    files: Annotated[Texts, typer.Argument(
        metavar="FILE", show_default=False,
        help="CSV, JSON lines, Parquet, xlsx or npy files, folders, or - for stdin.")] = None,
    as_json: Annotated[bool, option("Print one JSON object a series.", "--json")] = False,
    as_csv: Annotated[bool, option("Print CSV.", "--csv")] = False,
    segments: Annotated[bool, option("List the segments instead.", "--segments")] = False,
    output: Annotated[Text, option(
        "Write the results to a file.", "--output", "-o", metavar="FILE")] = None,
    plot: Annotated[Text, option(
        "Draw the series, or an overview of several. A folder gets a picture for each.",
        metavar="OUT.png")] = None,
    report: Annotated[Text, option(
        "Write a page with the ranked changes and their pictures.", metavar="OUT.html")] = None,
    since: Annotated[Text, option(
        "Report only changes from this time on, or in this duration (2D) before the latest row.",
        metavar="TIME")] = None,
    top: Annotated[Count, option(
        "List this many changes, the most important first. 20 by default.",
        metavar="N", min=1)] = None,
    by_series: Annotated[bool, option(
        "Print a table for each series, however many there are.", "--by-series")] = False,
    known: Annotated[Texts, option(
        "Report only what is new since the run that wrote this JSON. May be repeated.",
        metavar="FILE")] = None,
    fail_on_change: Annotated[bool, option(
        "Exit with status 3 if anything is reported.", "--fail-on-change")] = False,
    label: Annotated[Text, option(
        "A column that names each row, such as a commit.", metavar="COLUMN")] = None,
    quiet: Annotated[bool, option("Print errors, but no notices.", "--quiet", "-q")] = False,
    false_alarm: Annotated[float, option(
        "The chance that a series with no change gets a report.", metavar="P")] = 0.05,
    false_alarm_per: Annotated[Scope, option(
        "Hold that chance for each series, or for all together.")] = Scope["series"],
    lag: Annotated[Count, option("Rows between the two windows compared.", metavar="N")] = None,
    history: Annotated[Count, option("Rows that make one observation.", metavar="N")] = None,
    season: Annotated[Texts, option(
        "A period in rows or as a duration (1D), auto, or none. May be repeated.",
        metavar="PERIOD")] = None,
    min_length: Annotated[Text, option(
        "Pass over excursions shorter than this: rows, or a duration.", metavar="LENGTH")] = None,
    min_shift: Annotated[Text, option(
        "The least shift to report, in the channel's units or as 5%. 0 gives all.",
        metavar="SIZE")] = None,
    direction: Annotated[Direction, option("Report only shifts that way.")] = Direction["both"],
    n_changes: Annotated[Count, option("The number of changes, if known.", metavar="N")] = None,
    method: Annotated[Method, option("Classifier or ratio regression.")] = Method["onnc"],
    seed: Annotated[int, option("The same seed gives the same result.", metavar="N")] = 0,
    model: labelled.ModelFile = None,
    labels_out: Annotated[Text, option(
        "Also write the changes as labels, to correct for 'jaxcpd fit'.", metavar="FILE")] = None,
    overwrite_labels: Annotated[bool, option(
        "Let --labels-out replace a file.", "--overwrite-labels")] = False,
) -> None:
    # fmt: on
    """Find the change points in files. No option is needed: each is chosen from the data."""
    if not files and (sys.stdin is None or sys.stdin.isatty()):
        raise typer.BadParameter("name a file, or try 'jaxcpd demo'.", param_hint="FILE")
    if as_json and as_csv:
        raise typer.BadParameter("pass one of them, not both.", param_hint="--json and --csv")
    form = output_format(output, "json" if as_json else "csv" if as_csv else None)
    as_json, as_csv = form == "json", form == "csv"
    settings = _settings(
        false_alarm=false_alarm,
        lag=lag,
        history=history,
        method=method.value,
        n_changes=n_changes,
        seed=seed,
        season=_seasons(season),
        min_length=number_or_text(min_length),
        min_shift=min_shift,
        direction=direction.value,
        model=labelled.load_model(model),
    )
    from jaxcpd.cli.batch import Batch
    from jaxcpd.cli.output import render
    from jaxcpd.cli.triage import Triage

    batch = Batch(files or ["-"], quiet)
    inputs = [*batch.paths, *filter(None, [model]), *(known or ())]
    check_destinations(output, plot, inputs)
    if report is not None:
        destinations.check_report(report, inputs)
    if labels_out is not None:
        labelled.check_labels_file(labels_out, overwrite_labels, inputs, [output, plot, report])
    triage = Triage(since, top, known or (), batch.notify)
    if label:
        request = dataclasses.replace(request, label=label, ignore=(*request.ignore, label))
    if not (answers := batch.run(request, settings, false_alarm_per.value)):
        raise typer.Exit(_FAILED if batch.failures else 0)
    ranking = triage.rank(answers)
    answers, texts = triage.marked(answers, ranking), []
    each = by_series or segments
    if not form and (triage.asked or (len(answers) > _FEW_SERIES and not each)):
        texts.append(triage.table(answers, ranking))
    if each or not texts:
        texts.append(render(answers, as_json=as_json, as_csv=as_csv, segments=segments))
    write_text("\n".join(texts), output)
    if form and (triage.asked or fail_on_change) and output and not is_stream(output):
        write_text(triage.table(answers, ranking), None)  # so that a log says what was reported
    elif form and triage.asked:
        batch.notify(f"--{form}", "it holds every change. Those that are reported have a rank")
    if as_csv:  # which has no place for them
        batch.say_notes(answers)
    if report is not None:
        destinations.write_report(ranking, [one.labels for one in answers], report)
    if plot is not None:
        destinations.write_plots([one.found for one in answers], plot, inputs, ranking, top)
    if labels_out is not None:
        labelled.write_labels(labels_out, answers, files or [])
    changed = fail_on_change and ranking.entries
    raise typer.Exit(_FAILED if batch.failures else _CHANGED if changed else 0)


def _seasons(texts: Texts) -> Any:
    periods = reading.periods(texts or ["auto"])
    if len(periods) == 1 and (word := str(periods[0]).lower()) in ("auto", "none"):
        return "auto" if word == "auto" else None
    return periods


def _settings(**options: Any) -> Any:
    from jaxcpd.detecting import make_settings

    try:
        return make_settings(**options)
    except (TypeError, ValueError) as error:
        name, _, rest = str(error).partition(" ")
        flag = f"--{name.replace('_', '-')}" if name in options else name
        raise typer.BadParameter(f"{flag} {rest}") from None
