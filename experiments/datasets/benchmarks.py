"""Two public benchmarks that the paper does not use. Neither depends on a seed."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from experiments.datasets.files import BadData, find, read_lines, read_numbers
from experiments.datasets.labelled import Labelled
from jaxcpd import metrics


def tssb(seed: int) -> list[Labelled]:
    """The Time Series Segmentation Benchmark."""
    return described_series("tssb")


def described_series(folder: str) -> list[Labelled]:
    """The series that a `desc.txt` lists. Its annotated window sizes are left out."""
    description = find(folder, "desc.txt")[0]
    series = []
    for number, line in read_lines(description):
        name, *cells = (cell.strip() for cell in line.rstrip(",").split(","))
        if not cells or not all(cell.isdecimal() for cell in cells):
            raise BadData(
                f"{description}, line {number}: expected a name, a window size and change "
                f"points, parted by commas, found {line[:80]!r}. Use the file as it is published."
            )
        values = read_numbers(find(folder, f"{name}.txt")[0], 1)
        series.append(Labelled(name, values, np.array(cells[1:], int)))
    return series


def tcpd(seed: int) -> list[Labelled]:
    """The Turing Change Point Dataset. Missing values are NaN.

    `change_points` is the list of the annotator who agrees most with the others.
    """
    annotations = read_json(find("tcpd", "annotations.json")[0])
    series = []
    for path in find("tcpd", "**/*.json"):
        if path.name.startswith("annotations."):
            continue
        record = read_json(path)
        try:
            values = np.array([channel["raw"] for channel in record["series"]], float).T
            lists = tuple(np.array(rows, int) for rows in annotations[record["name"]].values())
        except (KeyError, TypeError, ValueError) as error:
            raise BadData(
                f"{path} is not a TCPD series with an entry in annotations.json ({error!r}). "
                "Take it out of the folder, or fetch both again."
            ) from error
        agreement = [sum(metrics.covering(a, b, len(values)) for a in lists) for b in lists]
        series.append(Labelled(record["name"], values, lists[np.argmax(agreement)], lists))
    return series


def read_json(path: Path) -> Any:
    """The contents of a JSON file, plain or gzipped."""
    try:
        return json.loads("\n".join(line for _, line in read_lines(path)))
    except json.JSONDecodeError as error:
        raise BadData(f"{path} is not JSON ({error.msg}). Fetch it again.") from error
