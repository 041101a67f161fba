"""Labelled folders and models, as the sub-commands read and write them."""

import json
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from jaxcpd.cli.destinations import check_file
from jaxcpd.cli.reading_options import Text, option
from jaxcpd.io.request import Request
from jaxcpd.saving import replacing
from jaxcpd.text import say

if TYPE_CHECKING:
    from jaxcpd.cli.output import Answer
    from jaxcpd.io.labelled_folder import LabelledSeries

Folder = Annotated[
    str, typer.Argument(metavar="FOLDER", help="It holds a file for each series, and labels.json.")
]
ModelFile = Annotated[Text, option("A file from 'jaxcpd fit'.", metavar="FILE")]


def fail(text: str) -> NoReturn:
    say(f"error: {text}")
    raise typer.Exit(1)


def read_folder(folder: str, request: Request, quiet: bool) -> "dict[str, LabelledSeries]":
    from jaxcpd.io.labelled_folder import FolderError, read_labelled_folder

    try:
        return read_labelled_folder(folder, request, None if quiet else say)
    except FolderError as error:
        fail(str(error))


def load_model(path: Text) -> Any:
    from jaxcpd.model import Model

    try:
        return None if path is None else Model.load(path)
    except (OSError, ValueError) as error:
        raise typer.BadParameter(str(error), param_hint="--model") from None


def load_stream_model(path: Text) -> Any:
    """What `Monitor` takes of the file, with one notice if that is nothing."""
    from jaxcpd.stream_settings import check_settings

    model = load_model(path)
    with warnings.catch_warnings(record=True, action="always") as notices:
        network = check_settings(model=model).model
    for notice in notices:
        say(str(notice.message))
    return network


def check_labels_file(
    path: str, overwrite: bool, inputs: Sequence[str], others: Sequence[Text]
) -> None:
    check_file(path, "--labels-out", inputs)
    if any(other and os.path.abspath(other) == os.path.abspath(path) for other in others):
        raise typer.BadParameter("another option writes there too.", param_hint="--labels-out")
    if os.path.lexists(path) and not overwrite:
        raise typer.BadParameter(
            f"'{path}' exists, and may hold your corrections. Name another file, or pass "
            "--overwrite-labels.",
            param_hint="--labels-out",
        )


def write_labels(path: str, answers: "Sequence[Answer]", arguments: Sequence[str]) -> None:
    """A line a series, under the name that a labelled folder gives it."""
    from jaxcpd.io.cells.sources import without_endings

    folders = [Path(argument) for argument in arguments if os.path.isdir(argument)]
    lines = {}
    for answer in (one for one in answers if not one.found.problem):
        file = Path(answer.file or "")
        folder = next((one for one in folders if file.is_relative_to(one)), file.parent)
        name = without_endings(file.relative_to(folder).as_posix())
        if name in lines:
            fail(
                f"{path} was not written, as two series would be named {name!r}. Give each series "
                "a file and a name of its own."
            )
        lines[name] = f"  {json.dumps(name, ensure_ascii=False)}: {answer.found.change_points}"
    text = "{\n" + ",\n".join(lines.values()) + "\n}\n"
    with replacing(path) as labels:
        labels.write(text.encode(errors="backslashreplace"))
    say(f"wrote {path}")
