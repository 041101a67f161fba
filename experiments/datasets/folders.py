"""Nine collections that are kept as labelled folders. None depends on a seed."""

import numpy as np

from experiments.datasets.files import BadData, find
from experiments.datasets.labelled import Labelled
from jaxcpd.io.labelled_folder import LABELS, FolderError, read_labelled_folder

FOLDERS = ("jmh", "sockshop", "hapt", "gnss", "wells")
SWITCHING = ("seals", "gestures", "heart", "behaviour")  # states that take turns
EVERY = (*FOLDERS, *SWITCHING)


def collection(name: str, seed: int) -> list[Labelled]:
    try:
        series = read_labelled_folder(find(f"labelled/{name}", LABELS)[0].parent)
    except FolderError as error:
        raise BadData(str(error)) from error
    return [
        Labelled(key, np.asarray(one.recording.rows, float), np.array(one.change_points, int))
        for key, one in series.items()
    ]
