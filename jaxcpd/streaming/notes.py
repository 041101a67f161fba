"""What the host knows of each stream: one record a stream, whose fields are those of the file."""

import numpy as np

from jaxcpd.streaming.dispersion import BLOCKS
from jaxcpd.streaming.harmonics import HARMONICS, cycle_values
from jaxcpd.streaming.network import STEP, stream_units
from jaxcpd.streaming.ranks import WATCHES
from jaxcpd.streaming.settings import Settings

FIRST_REVIEW = 192  # rows
ROW_FIELDS = ("start", "betting", "armed", "due", "review", "origin", "onset")
_LARGEST = 1e30  # deviations; a difference of two is finite in float32


def fresh_notes(settings: Settings, streams: int) -> np.ndarray:
    """The records before the first row."""
    channels = settings.width
    features = WATCHES * channels + len(stream_units(channels))
    fields: list = [
        ("start", np.int64),  # the first row that may be a reference
        ("betting", np.int64),  # the first row that is bet on
        ("armed", np.int64),  # the first row that may cross the threshold
        ("due", np.int64),  # when the centre and the scale are next checked
        ("review", np.int64),  # when the season and the wander are
        ("origin", np.int64),  # where the trend is zero
        ("onset", np.int64),  # the last change, reported or not
        ("season", np.float64),  # in rows, or 0
        ("harmonics", np.float64, (2 * HARMONICS, channels)),  # of a season that is not whole
        ("centre", np.float64, (channels,)),
        ("scale", np.float64, (channels,)),
        ("slope", np.float64, (channels,)),  # of the trend, by the row
        ("heading", np.int64, (channels,)),  # the sign of the last change of level
        ("anchor", np.float64, (channels,)),  # the level before it, if it was not reported
        ("wander", np.float32, (features,)),
        ("wander_sums", np.float32, (2, len(BLOCKS), features)),  # of earlier segments
    ]
    notes = np.zeros(streams, fields)
    notes["season"], notes["scale"], notes["wander"] = settings.season or 0, 1, 1
    notes["betting"], notes["anchor"] = settings.warm_up(settings.season or 0), np.nan
    notes["due"], notes["review"] = STEP, FIRST_REVIEW
    return notes


def detrended(notes: np.ndarray, rows: np.ndarray, first: int) -> np.ndarray:
    """`(rows, channels, streams)` from row `first` on, less the trend, and NaN before the start."""
    numbers = first + np.arange(len(rows))[:, None, None]
    if notes["slope"].any():
        rows = rows - notes["slope"].T * (numbers - notes["origin"])
    return (
        np.where(numbers < notes["start"], np.nan, rows) if first < notes["start"].max() else rows
    )


def deseasoned(notes: np.ndarray, rows: np.ndarray, first: int) -> np.ndarray:
    """`(rows, channels, streams)` from row `first` on, less the harmonics."""
    if not (uneven := notes["season"] % 1 > 0).any():
        return rows
    rows = rows.copy()
    for stream in np.flatnonzero(uneven):
        note = notes[stream]
        rows[..., stream] -= cycle_values(note["harmonics"], first, len(rows), note["season"])
    return rows


def standardised(notes: np.ndarray, rows: np.ndarray, first: int) -> np.ndarray:
    """Detrended, in deviations from the centre, so that float32 holds them whatever their units."""
    with np.errstate(over="ignore", invalid="ignore"):
        values = detrended(notes, rows, first) - notes["centre"].T
        values /= notes["scale"].T
        if notes["slope"].any():  # what rounding leaves of an exact ramp must not look like data
            values = np.where(notes["slope"].T != 0, (values * 1024).round() / 1024, values)
    return np.clip(values, -_LARGEST, _LARGEST, out=values)
