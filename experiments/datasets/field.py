"""Four labelled collections from the field, and NAB's daily series. None depends on a seed."""

from pathlib import Path

import numpy as np
import pandas as pd

from experiments.datasets.benchmarks import described_series, read_json
from experiments.datasets.files import BadData, find, read_lines, read_numbers
from experiments.datasets.labelled import Labelled

LOST_PROBE = 1000.0  # milliseconds


def latency(seed: int) -> list[Labelled]:
    """Round-trip times from RIPE Atlas, labelled by Wenqin Shao and colleagues."""
    series = []
    for path in find("latency", "*.csv"):
        times, marks = _columns(path, ";", ["rtt", "cp"]).T
        values = np.where(times > 0, times, LOST_PROBE)[:, None]
        series.append(Labelled(_stem(path), values, np.flatnonzero(marks)))
    return series


def skab(seed: int) -> list[Labelled]:
    """Eight sensors on a water pump, labelled by Iurii Katser and Vyacheslav Kozitsin."""
    sensors = ["Accelerometer1RMS", "Accelerometer2RMS", "Current", "Pressure", "Temperature"]
    sensors += ["Thermocouple", "Voltage", "Volume Flow RateRMS"]
    series = []
    for path in find("skab", "*/[0-9]*.csv"):
        table = _columns(path, ";", [*sensors, "changepoint"])
        name = f"{path.parent.name}-{_stem(path)}"
        series.append(Labelled(name, table[:, :-1], np.flatnonzero(table[:, -1])))
    return series


def utsa(seed: int) -> list[Labelled]:
    """The UCR segmentation archive of Shaghayegh Gharghabi, Eamonn Keogh and colleagues."""
    return described_series("utsa")


def mocap(seed: int) -> list[Labelled]:
    """Four channels of the CMU Graphics Lab's motion capture of subject 86."""
    return [
        Labelled(
            name, read_numbers(find("mocap", f"{name}.4d")[0], 4, separator=None), np.array(rows)
        )
        for name, rows in read_json(find("mocap", "labels.json")[0]).items()
    ]


def nab(pattern: str) -> dict[str, pd.Series]:
    """Numenta's series whose paths fit `pattern`, by name."""
    series = {}
    for path in find("nab", f"{pattern}.csv"):
        times = pd.DatetimeIndex([line.partition(",")[0] for _, line in read_lines(path)][1:])
        series[_stem(path)] = pd.Series(_columns(path, ",", ["value"])[:, 0], times)
    return series


def _stem(path: Path) -> str:
    return path.name.partition(".")[0]


def _columns(path: Path, separator: str, names: list[str]) -> np.ndarray:
    lines = [
        (number, [cell.strip(' "') for cell in line.split(separator)])
        for number, line in read_lines(path)
    ]
    number, header = lines[0] if lines else (1, [])
    rows = []
    try:
        places = [header.index(name) for name in names]
        for number, cells in lines[1:]:  # noqa: B007 - the message names the line
            if len(cells) != len(header):
                raise ValueError(f"it has {len(cells)} fields")
            rows.append([float(cells[place]) for place in places])
    except ValueError as error:
        raise BadData(
            f"{path}, line {number}: expected the columns {', '.join(names)}, parted by "
            f"{separator!r} ({error}). Use the file as it is published."
        ) from error
    if not rows:
        raise BadData(f"{path} holds no rows. Fetch it again.")
    return np.array(rows)
