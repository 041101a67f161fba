"""Fetches a data set's upstream files into the cache. The real addresses are untested."""

import fnmatch
import gzip
import io
import itertools
import tempfile
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple
from urllib.parse import urlencode

from experiments.datasets.files import HEAD_ROWS, MissingData, cache_folder
from experiments.reporting import notice

_TIMEOUT = 30  # seconds without a byte


class Source(NamedTuple):
    """`name` is the file to write or, for a zip archive, a pattern for the members to keep."""

    url: str
    name: str
    sha256: str | None = None


_UCI = "https://archive.ics.uci.edu"
# Star: its planets whose single transits stand out from the noise.
_PLANETS = {
    2571238: ["K00084.01"],
    5881688: ["K00843.01"],
    6922244: ["K00010.01"],
    7950644: ["K00192.01"],
    8359498: ["K00127.01"],
    8644288: ["K00137.01", "K00137.02"],
    9631995: ["K00022.01"],
    10418224: ["K00428.01"],
    11853905: ["K00007.01"],
}


def _kepler() -> list[Source]:
    planets = ",".join(f"'{planet}'" for planet in itertools.chain(*_PLANETS.values()))
    query = (
        "select kepid,koi_period,koi_time0bk,koi_duration from cumulative "
        f"where kepoi_name in ({planets})"
    )
    table = "https://exoplanetarchive.ipac.caltech.edu/TAP/sync?"
    sources = [Source(table + urlencode({"query": query, "format": "csv"}), "ephemerides.csv")]
    for star in (f"{number:09}" for number in _PLANETS):
        name = f"kplr{star}-2009350155506_llc.fits"  # quarter 3
        folder = f"https://archive.stsci.edu/pub/kepler/lightcurves/{star[:4]}/{star}"
        sources.append(Source(f"{folder}/{name}", name))
    return sources


SOURCES = {
    "wisdm": [
        Source(
            f"{_UCI}/static/public/507/"
            "wisdm+smartphone+and+smartwatch+activity+and+biometrics+dataset.zip",
            "*/data_160?_gyro_watch.txt",
        )
    ],
    "emg": [
        Source(
            f"{_UCI}/static/public/213/emg+physical+action+data+set.zip",
            "*sub?/Normal/txt/*.txt",
            "977088b740cb1063abb33efe58923e0bea6a71bdf354a8dbb13de44025f1a91f",
        )
    ],
    "kepler": _kepler(),
    "susy": [Source(f"{_UCI}/ml/machine-learning-databases/00279/SUSY.csv.gz", "SUSY.csv")],
    "higgs": [Source(f"{_UCI}/ml/machine-learning-databases/00280/HIGGS.csv.gz", "HIGGS.csv")],
    "magic": [
        Source(
            f"{_UCI}/static/public/159/magic+gamma+telescope.zip",
            "magic04.data",
            "252e0a78333c108d0ea54537b61154aa781e95a15675e65ddf9b76993617191d",
        )
    ],
    "htru2": [
        Source(
            f"{_UCI}/static/public/372/htru2.zip",
            "HTRU_2.csv",
            "ba442c076dd22a8952700f26e38499fc1806037dcf7bea0e125e6bfba393f379",
        )
    ],
}
_BY_HAND = {
    "tssb": "tssb/datasets/ of https://github.com/ermshaua/time-series-segmentation-benchmark",
    "tcpd": "annotations.json and datasets/ of https://github.com/alan-turing-institute/TCPD",
    "latency": "dataset/real_trace_labelled/ of https://github.com/WenqinSHAO/rtt",
    "skab": "data/ of https://github.com/waico/SKAB",
    "utsa": "datasets/UTSA/ of https://github.com/ermshaua/classification-label-profile",
    "mocap": "the recordings and labels that docs/data.md lists",
    "kepler": "the light curves and the table that docs/data.md lists",
}


def what_to_fetch(name: str) -> str:
    """A sentence for someone who has to get the files themselves."""
    return f"Fetch {_BY_HAND.get(name) or SOURCES[name][0].url} and unpack it into {name}/ there."


def download(name: str) -> None:
    """Fill the cache's folder for this set: all of it or, on a failure, none of it."""
    from urllib3.exceptions import HTTPError

    target = cache_folder() / name
    if target.exists():
        raise MissingData(f"The cached copy in {target} is incomplete: delete it.")
    # pooch raises ValueError for a wrong checksum; the errors of requests are OSErrors.
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target.parent, prefix="partial-") as scratch:
            staged = Path(scratch, name)
            for source in SOURCES[name]:
                notice(f"Downloading {source.url}")
                _fetch(source, Path(scratch), staged)
            staged.rename(target)
    except (OSError, ValueError, EOFError, HTTPError, zipfile.BadZipFile, zlib.error) as error:
        raise MissingData(f"The download failed ({type(error).__name__}: {error}).") from error


def _fetch(source: Source, scratch: Path, folder: Path) -> None:
    import pooch

    pooch.get_logger().setLevel("WARNING")
    downloader = _head if source.url.endswith(".gz") else pooch.HTTPDownloader(timeout=_TIMEOUT)
    path = Path(pooch.retrieve(source.url, source.sha256, "file", scratch, downloader=downloader))
    folder.mkdir(exist_ok=True)
    if not source.url.endswith(".zip"):
        path.rename(folder / source.name)
    elif _unpack(path, source.name, folder):
        path.unlink()
    else:
        raise ValueError(f"the archive has no member {source.name}; it may wrap a RAR archive")


def _head(url: str, output: str, _: Any) -> None:
    """A pooch downloader that hangs up after the first rows of a gzipped table."""
    import requests

    with requests.get(url, stream=True, timeout=_TIMEOUT) as response:
        response.raise_for_status()
        with gzip.open(response.raw) as lines, open(output, "wb") as file:
            file.writelines(itertools.islice(lines, HEAD_ROWS))


def _unpack(archive: Path | io.BytesIO, pattern: str, folder: Path) -> int:
    """Extract and count the members that fit, looking inside inner zip archives too."""
    count = 0
    with zipfile.ZipFile(archive) as members:
        for member in members.namelist():
            if PurePosixPath(member).name.startswith("._"):  # macOS keeps attributes in these
                continue
            if member.endswith(".zip"):
                count += _unpack(io.BytesIO(members.read(member)), pattern, folder)
            elif fnmatch.fnmatchcase(member, pattern):
                members.extract(member, folder)
                count += 1
    return count
