"""`jaxcpd evaluate`: marks `detect` against the labels of a folder."""

import json
import statistics
from typing import Annotated

from jaxcpd.command import reading_options as reading
from jaxcpd.command.destinations import check_picture
from jaxcpd.command.labelled import Folder, ModelFile, fail, load_model, read_folder
from jaxcpd.command.reading_options import Text, option
from jaxcpd.progress import progress
from jaxcpd.text import printable, say

_DRAWN = 4


# fmt: off
@reading.reads(without=reading.NOT_FOR_LABELS)
def evaluate(
    request: reading.Request,
    folder: Folder,
    model: ModelFile = None,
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
    from jaxcpd import metrics
    from jaxcpd.detecting import detect_recordings, make_settings

    settings, series = make_settings(model=load_model(model)), read_folder(folder, request, quiet)
    with progress("detecting", len(series), "series") as advance:
        results = detect_recordings([one.recording for one in series.values()], settings, advance)
    marks: list[dict] = []
    for found, (_, true) in zip(results, series.values(), strict=True):
        if found.problem:
            fail(f"{found.name} was not analysed: {found.problem}")
        rows, off = found.change_points, max(found.n_rows // 100, 5) if margin is None else margin
        marks.append(
            {"name": found.name, "labelled": len(true), "found": len(rows)}
            | {"f1": metrics.f1(true, rows, margin=off + 1)}
            | {"covering": metrics.covering(true, rows, found.n_rows)}
        )
    print("\n".join(map(json.dumps, marks)) if as_json else _table(marks))
    if plot is not None:
        from jaxcpd.results.label_picture import Marked, draw

        worst = sorted(zip(marks, results, strict=True), key=lambda pair: pair[0]["covering"])
        titles = {one["name"]: "{name}: covering {covering:.2f}".format(**one) for one in marks}
        panels = [
            Marked(titles[one.name], *series[str(one.name)], one.change_points)
            for _, one in worst[:_DRAWN]
        ]
        draw(panels, plot)
        say(f"wrote {plot}")


def _table(marks: list[dict]) -> str:
    whole: dict = {name: sum(one[name] for one in marks) for name in ("labelled", "found")}
    whole |= {name: statistics.mean(one[name] for one in marks) for name in ("f1", "covering")}
    rows = [*marks, whole | {"name": f"all {len(marks)}"}]
    width = max(6, *(len(printable(row["name"])) for row in rows))
    lines = [
        f"{printable(row['name']):{width}}  {row['labelled']:8}  {row['found']:5}  "
        f"{row['f1']:5.3f}  {row['covering']:8.3f}"
        for row in rows
    ]
    return "\n".join([f"{'series':{width}}  labelled  found     F1  covering", *lines])
