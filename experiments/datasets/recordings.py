"""Recordings of people's activities, thinned to the paper's lengths.

The seed picks the row that thinning starts from, so seeds give different rows of one recording.
"""

import string
from collections import defaultdict

import numpy as np

from experiments.datasets.files import BadData, find, read_numbers
from experiments.datasets.labelled import Labelled

_ACTIVITIES = {letter: float(code) for code, letter in enumerate(string.ascii_uppercase)}


def wisdm(seed: int) -> list[Labelled]:
    """The watch gyroscopes of the first ten subjects."""
    series = []
    for path in find("wisdm", "**/data_16??_gyro_watch.txt")[:10]:
        table = read_numbers(path, 6, codes=_ACTIVITIES)
        series.append(_thin(f"wisdm-{table[0, 0]:.0f}", table[:, 3:], table[:, 1], 3000, seed))
    return series


def emg(seed: int) -> list[Labelled]:
    """Each subject's ten normal actions, joined in alphabetical order."""
    subjects = defaultdict(list)
    for path in find("emg", "**/sub?/Normal/txt/*.txt"):
        subjects[path.parents[2].name].append(read_numbers(path, 8, separator=None))
    series = []
    for subject, actions in subjects.items():
        labels = np.repeat(np.arange(len(actions)), [len(action) for action in actions])
        series.append(_thin(f"emg-{subject}", np.vstack(actions), labels, 2000, seed))
    return series


def _thin(name: str, values: np.ndarray, labels: np.ndarray, rows: int, seed: int) -> Labelled:
    stride = max(len(values) // rows, 1)
    kept = slice(seed % stride, None, stride)
    change_points = np.flatnonzero(np.diff(labels[kept])) + 1
    if not len(change_points):
        raise BadData(f"{name} holds one activity only. Use the whole recording.")
    return Labelled(name, values[kept], change_points)
