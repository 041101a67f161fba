"""The paper's eleven data sets and fifteen public collections. See docs/data.md."""

from collections.abc import Callable
from functools import partial

from experiments.datasets import benchmarks, classes, downloads, field, folders, kepler, recordings
from experiments.datasets.files import BadData, MissingData
from experiments.datasets.labelled import Labelled, evaluate
from jaxcpd import synthetic

__all__ = ["NAMES", "PAPER_SETS", "BadData", "Labelled", "MissingData", "evaluate", "load"]


def _generated(generate: Callable, seed: int) -> list[Labelled]:
    return [
        Labelled(f"{generate.__name__}-{index}", *generate(classes.SERIES * seed + index))
        for index in range(classes.SERIES)
    ]


_PAPER: dict[str, Callable[[int], list[Labelled]]] = {
    "mean_jumps": partial(_generated, synthetic.mean_jumps),
    "variance_jumps": partial(_generated, synthetic.variance_jumps),
    "cov_jumps": partial(_generated, synthetic.cov_jumps),
    "digits": classes.digits,
    "wisdm": recordings.wisdm,
    "emg": recordings.emg,
    "kepler": kepler.kepler,
    "susy": classes.susy,
    "higgs": classes.higgs,
    "magic": classes.magic,
    "htru2": classes.htru2,
}
_LOADERS: dict[str, Callable[[int], list[Labelled]]] = _PAPER | {
    "magic_literal": partial(classes.magic, noise=5.0),
    "tssb": benchmarks.tssb,
    "tcpd": benchmarks.tcpd,
    "latency": field.latency,
    "skab": field.skab,
    "utsa": field.utsa,
    "mocap": field.mocap,
    **{name: partial(folders.collection, name) for name in folders.EVERY},
}
PAPER_SETS = tuple(_PAPER)
NAMES = tuple(_LOADERS)


def load(name: str, seed: int = 0, *, download: bool = False) -> list[Labelled]:
    """The series of one data set. Raises `MissingData` if its files cannot be had.

    With `download`, missing files are fetched into the cache; without it the network is not used.
    """
    if name not in _LOADERS:
        raise ValueError(f"There is no data set {name!r}. Pass one of {', '.join(NAMES)}.")
    files, failure = name.removesuffix("_literal"), ""
    try:
        return _LOADERS[name](seed)
    except MissingData as error:
        fetch = f"Fetch the source that docs/data.md lists, and write it as labelled/{name}/ there."
        missing = f"{error} {fetch if name in folders.EVERY else downloads.what_to_fetch(files)}"
    if download and files in downloads.SOURCES:
        try:
            downloads.download(files)
            return _LOADERS[name](seed)
        except MissingData as error:
            failure = f" {error}"
    raise MissingData(missing + failure)
