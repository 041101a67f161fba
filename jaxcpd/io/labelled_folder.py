"""A labelled folder: one file a series, and `labels.json`, which gives each one's change points."""

import json
import os
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxcpd.io.cells.sources import LABELS, files_in, without_endings
from jaxcpd.io.files import Series, read_file
from jaxcpd.io.recording import Recording
from jaxcpd.io.request import FileError, Notify, Request
from jaxcpd.text import listed

_EXAMPLE = '{"pump": [120, 480], "valve": []}'


class LabelledSeries(NamedTuple):
    recording: Recording  # named by its key in `labels.json`
    change_points: list[int]  # in order; each is the first row of a new segment, counted from 0


class FolderError(ValueError):
    """A labelled folder cannot be used. The message names the file, the cause and the cure."""


def read_labelled_folder(
    path: str | os.PathLike[str], request: Request | None = None, notify: Notify | None = None
) -> dict[str, LabelledSeries]:
    """Every series by its name, in order of name.

    A name is the file's without its endings, and `a/b` for a file in a sub-folder. `notify` hears
    of every choice that was made in reading a file. Raises `FolderError`.
    """
    folder = Path(path)
    if not folder.is_dir():
        raise FolderError(
            f"{folder} is not a folder. Pass one that holds a file for each series, and {LABELS}."
        )
    labels, files = _read_labels(folder / LABELS), _find_files(folder)
    if absent := [name for name in labels if name not in files]:
        raise FolderError(
            f"{folder / LABELS} names {listed(list(map(repr, absent)), 5)}, but the folder has no "
            f"such file. Add the file or remove the entry. A name leaves out the file's endings, "
            f"as in {next(iter(files))!r}."
        )
    if unlabelled := [str(file) for name, file in files.items() if name not in labels]:
        raise FolderError(
            f"{folder / LABELS} has no entry for {listed(unlabelled, 5)}. Add one, with [] for a "
            "series that does not change, or move the file out of the folder."
        )
    series = {}
    for name in sorted(files):
        recording, lines, *_ = _read_series(files[name], request or Request(), notify)
        rows = len(recording.rows)
        if outside := [row for row in labels[name] if not 0 < row < rows]:
            raise FolderError(
                f"{folder / LABELS} gives {name!r} a change at row {outside[0]}, but {files[name]} "
                f"has {rows} rows. A change point is the first row of a new segment, counted "
                f"from 0: pass 1 to {rows - 1}, and leave out the series' start and end."
            )
        if lines is not None and (np.sort(lines) != lines)[labels[name]].any():
            raise FolderError(
                f"{files[name]} is not in time order, so a label could count its rows in the "
                "file's order or in time order. Save it with the oldest row first, and count the "
                "rows that way."
            )
        series[name] = LabelledSeries(recording._replace(name=name), labels[name])
    return series


def _read_labels(path: Path) -> dict[str, list[int]]:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        for name, count in Counter(name for name, _ in pairs).items():
            if count > 1:
                raise FolderError(f"{path} has {count} entries for {name!r}. Keep one.")
        return dict(pairs)

    try:
        # From bytes, json recognises UTF-16 and a byte-order mark.
        labels = json.loads(path.read_bytes(), object_pairs_hook=without_repeats)
    except FileNotFoundError:
        raise FolderError(
            f"{path} is missing. Write each series' change points into it, as in {_EXAMPLE}."
        ) from None
    except OSError as error:
        raise FolderError(f"{path} cannot be opened: {error.strerror}.") from None
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise FolderError(f"{path} is not JSON ({error}). Write it as in {_EXAMPLE}.") from None
    if not isinstance(labels, dict) or not labels:
        raise FolderError(f"{path} must map names to change points, as in {_EXAMPLE}.")
    return {name: _change_points(rows, name, path) for name, rows in labels.items()}


def _change_points(rows: Any, name: str, path: Path) -> list[int]:
    def is_whole(row: Any) -> bool:
        return type(row) is int or (type(row) is float and row.is_integer())

    wrong = [row for row in rows if not is_whole(row)] if isinstance(rows, list) else [rows]
    if wrong:
        raise FolderError(
            f"{path} holds {json.dumps(wrong[0])[:40]} for {name!r}. Give a list of whole row "
            "numbers, such as [120, 480]."
        )
    return sorted(set(map(int, rows)))


def _find_files(folder: Path) -> dict[str, Path]:
    try:
        paths = files_in(os.path.join(folder, ""), lambda _: None)
    except FileError as error:
        raise FolderError(f"{folder}: {error}") from None
    files: dict[str, Path] = {}
    for path in map(Path, paths):
        name = without_endings(path.relative_to(folder).as_posix())
        if files.setdefault(name, path) != path:
            raise FolderError(f"{files[name]} and {path} are both named {name!r}. Rename one.")
    return files


def _read_series(path: Path, request: Request, notify: Notify | None) -> Series:
    def tell(text: str) -> None:
        if notify:
            notify(f"{path}: {text}")

    try:
        series = read_file(str(path), request, tell)
    except FileError as error:
        raise FolderError(f"{path}: {error}") from None
    if len(series) != 1:
        raise FolderError(
            f"{path} holds {len(series)} series, and its labels can describe only one. Save each "
            "series in a file of its own."
        )
    return series[0]
