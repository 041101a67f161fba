"""`jaxcpd evaluate`: marks `detect`, or `watch`, against the labels of a folder."""

import json
import math
import statistics
from collections.abc import Callable
from typing import Annotated, Any

import typer

from jaxcpd.cli import reading_options as reading
from jaxcpd.cli.destinations import check_picture
from jaxcpd.cli.labelled import (
    Folder,
    ModelFile,
    fail,
    load_model,
    load_stream_model,
    read_folder,
)
from jaxcpd.cli.reading_options import Text, option
from jaxcpd.progress import progress
from jaxcpd.text import printable, say

_DRAWN = 4
Marks = tuple[dict[str, Any], list[int]]  # of one series, and the change points that were found


# fmt: off
@reading.reads(without=reading.NOT_FOR_LABELS)
def evaluate(
    request: reading.Request,
    folder: Folder,
    model: ModelFile = None,
    online: Annotated[bool, option(
        "Replay each series as a stream, and give delays and false alarms.", "--online")] = False,
    margin: Annotated[int | None, option(
        "The rows by which a hit may be off. By default 1% of the length, and at least 5.",
        metavar="N", min=0)] = None,
    plot: Annotated[Text, option(
        "Draw the four worst series with their labels.", metavar="OUT.png")] = None,
    as_json: Annotated[bool, option("Print one JSON object a series.", "--json")] = False,
    quiet: Annotated[bool, option("Print errors, but no notices.", "--quiet", "-q")] = False,
) -> None:
    # fmt: on
    """Print the F1 and the covering of each series in a labelled folder, and their means."""
    if plot is not None:
        check_picture(plot, [])
    if online and margin is not None:
        raise typer.BadParameter("--online counts delays instead.", param_hint="--margin")
    network = load_stream_model(model) if online else load_model(model)
    series = read_folder(folder, request, quiet)
    with progress("watching" if online else "detecting", len(series), "series") as advance:
        if online:
            marked = [_watched(name, one, network, advance) for name, one in series.items()]
        else:
            marked = _detected(series, network, margin, advance)
    marks = [mark for mark, _ in marked]
    print("\n".join(map(json.dumps, marks)) if as_json else _table(marks))
    if plot is not None:
        from jaxcpd.results.label_picture import Marked, draw

        worst = sorted(marked, key=lambda pair: pair[0]["covering"])[:_DRAWN]
        panels = [
            Marked("{name}: covering {covering:.2f}".format(**mark), *series[mark["name"]], found)
            for mark, found in worst
        ]
        draw(panels, plot)
        say(f"wrote {plot}")


def _detected(series: dict, model: Any, margin: int | None, advance: Callable) -> list[Marks]:
    from jaxcpd import metrics
    from jaxcpd.detecting import detect_recordings, make_settings

    recordings, marked = [one.recording for one in series.values()], []
    results = detect_recordings(recordings, make_settings(model=model), advance)
    for found, (name, (_, true)) in zip(results, series.items(), strict=True):
        if found.problem:
            fail(f"{name} was not analysed: {found.problem}")
        rows, off = found.change_points, max(found.n_rows // 100, 5) if margin is None else margin
        mark = {"name": name, "labelled": len(true), "found": len(rows)}
        mark["f1"] = metrics.f1(true, rows, margin=off + 1)
        marked.append((mark | {"covering": metrics.covering(true, rows, found.n_rows)}, rows))
    return marked


def _watched(name: str, labelled: Any, model: Any, advance: Callable) -> Marks:
    """A change is caught by the first alarm before the next change. Any other alarm is false."""
    from jaxcpd import metrics
    from jaxcpd.io.frames.lengths_of_time import time_index
    from jaxcpd.monitor import Monitor

    (recording, true), rows = labelled, labelled.recording.rows
    monitor = Monitor(rows.shape[1], model=model)
    alarms, _ = monitor._stream.advance(rows, time_index(recording.index), "{}")
    advance(1)
    each = metrics.delays(true, [one.raised_at for one in alarms])
    delays = [int(one) for one in each if math.isfinite(one)]
    found = sorted({max(one.change_point, 1) for one in alarms})
    mark = {"name": name, "labelled": len(true), "caught": len(delays), "delays": delays}
    mark["false_alarms"] = len(alarms) - len(delays)
    return mark | {"covering": metrics.covering(true, found, len(rows))}, found


def _table(marks: list[dict]) -> str:
    columns = {title: own for title, own in _COLUMNS.items() if own[0] in marks[0]}

    def cells(some: list[dict]) -> list[str]:
        return [summary([one[key] for one in some]) for key, summary in columns.values()]

    rows = [["series", *columns], *([printable(one["name"]), *cells([one])] for one in marks)]
    rows.append([f"all {len(marks)}", *cells(marks)])
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "  ".join([name.ljust(first), *map(str.rjust, others, widths)]) for name, *others in rows
    )


def _total(counts: list[int]) -> str:
    return str(sum(counts))


def _mean(scores: list[float]) -> str:
    return f"{statistics.mean(scores):.3f}"


def _median(each: list[list[int]]) -> str:
    delays = [one for own in each for one in own]
    return f"{statistics.median(delays):g}" if delays else "-"


_COLUMNS: dict[str, tuple[str, Callable[[list], str]]] = {
    "labelled": ("labelled", _total),
    "found": ("found", _total),
    "F1": ("f1", _mean),
    "caught": ("caught", _total),
    "median delay": ("delays", _median),
    "false alarms": ("false_alarms", _total),
    "covering": ("covering", _mean),
}
