"""Kepler light curves, labelled from the catalogue's ephemerides: one change a transit."""

import csv
import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from experiments.datasets.files import BadData, find, read_lines, read_numbers
from experiments.datasets.labelled import Labelled

ROWS = 4000
Planet = tuple[float, float, float]  # period in days, a mid-transit time in BKJD, hours in transit


def kepler(seed: int) -> list[Labelled]:
    """The seed picks which stretch of `ROWS` rows is taken from each star."""
    catalogue = find("kepler", "ephemerides.csv")[0]
    planets = read_ephemerides(catalogue)
    series = []
    for path in find("kepler", "[Kk][Ip][Cl]*"):
        star = int(re.findall(r"\d+", path.name)[0])
        if star not in planets:
            raise BadData(f"{catalogue} has no planet for {path.name}. Add kepid {star}'s row.")
        curve = read_light_curve(path)
        start = first_row(len(curve), seed)
        time, flux = curve[start : start + ROWS].T
        series.append(Labelled(f"kepler-{star}", flux[:, None], transits(time, planets[star])))
    return series


def first_row(length: int, seed: int) -> int:
    """The first seeds take stretches that do not overlap. Later ones move into the spare rows."""
    stretches = max(length // ROWS, 1)
    turn, stretch = divmod(seed, stretches)
    spare = max(length - stretches * ROWS, 0)
    # Multiples of the golden ratio spread evenly, however many are taken.
    return stretch * ROWS + int(turn * (5**0.5 - 1) / 2 % 1 * (spare + 1))


def transits(time: np.ndarray, planets: list[Planet]) -> np.ndarray:
    """The first row of each transit, but for one that is under way at row 0."""
    inside = np.zeros(len(time), bool)
    for period, middle, hours in planets:
        inside |= np.abs((time - middle + period / 2) % period - period / 2) <= hours / 48
    return np.flatnonzero(inside[1:] & ~inside[:-1]) + 1


def read_light_curve(path: Path) -> np.ndarray:
    """Time and flux, from a MAST FITS file, an Exoplanet Archive table or a `time,flux` file."""
    if ".fits" in path.suffixes:
        return _read_fits(path)
    if ".tbl" in path.suffixes:
        return read_numbers(path, 3, separator=None, header=("\\", "|"))[:, 1:]
    return read_numbers(path, 2, header=("time", '"time'))


def _read_fits(path: Path) -> np.ndarray:
    from astropy.io import fits

    try:
        table = fits.getdata(path, 1, memmap=False)
        curve = np.column_stack([table["TIME"], table["PDCSAP_FLUX"]]).astype(float)
    except (OSError, LookupError, TypeError, ValueError) as error:
        raise BadData(f"{path} is not a Kepler light curve ({error}). Fetch it again.") from error
    return curve[np.isfinite(curve).all(axis=1)]


def read_ephemerides(path: Path) -> dict[int, list[Planet]]:
    """Each star's planets, from rows of the cumulative table of Kepler objects of interest."""
    columns = ("koi_period", "koi_time0bk", "koi_duration")
    planets = defaultdict(list)
    lines = (line for _, line in read_lines(path) if not line.startswith("#"))
    for row in csv.DictReader(lines, skipinitialspace=True):
        try:
            period, middle, hours = (float(row[column]) for column in columns)
            if not (0 < hours < 24 * period < np.inf and np.isfinite(middle)):
                raise ValueError("not an orbit")
            planets[int(row["kepid"])].append((period, middle, hours))
        except (KeyError, TypeError, ValueError) as error:
            raise BadData(
                f"{path} needs an orbit in the comma-separated columns kepid, "
                f"{', '.join(columns)}, but has the row {row}. Export the table again."
            ) from error
    return dict(planets)
