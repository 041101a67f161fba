"""What the host knows of each stream: one record a stream, whose fields are those of the file."""

import numpy as np

from jaxcpd.preparing.given import KNOTS, Effect
from jaxcpd.streaming.dispersion import BLOCKS
from jaxcpd.streaming.harmonics import HARMONICS
from jaxcpd.streaming.network import STEP, stream_units
from jaxcpd.streaming.ranks import FEATURES
from jaxcpd.streaming.settings import Settings

FIRST_REVIEW = 192  # rows
NO_TWIN = -1
_ROWS = {
    "start": "the first row that may be a reference",
    "testing": "the first row that counts as evidence",
    "armed": "the first row that may cross the threshold",
    "due": "when the host next checks the stream",
    "review": "when it next reviews the season and the dispersion",
    "origin": "where the trend is zero",
    "onset": "the last change, reported or not",
    "recheck": "when the host next looks for a jump",
    "checked": "when the given channels were last checked for new values",
    "novel": "when they last had some",
    "refit": "when their effect is next fitted",
}
ROW_FIELDS = tuple(_ROWS)
EFFECT_FIELDS = tuple(f"given_{name}" for name in Effect._fields)


def fresh_notes(settings: Settings, streams: int) -> np.ndarray:
    """The records before the first row."""
    each, table = (settings.width,), (settings.width, settings.given, KNOTS)
    features = FEATURES * settings.width + len(stream_units(settings.width))
    effects = zip(EFFECT_FIELDS, (table[:2], table, table, table, each, each, each), strict=True)
    fields: list = [
        *((name, np.int64) for name in ROW_FIELDS),
        ("season", np.float64),  # in rows, or 0
        ("harmonics", np.float64, (2 * HARMONICS, *each)),  # of a season that is not whole
        ("centre", np.float64, each),
        ("scale", np.float64, each),
        ("offset", np.float64, each),  # a rough centre and scale, for the device's float32
        ("unit", np.float64, each),
        ("slope", np.float64, each),  # of the trend, by the row
        ("heading", np.int64, each),  # the sign of the last change of level
        ("anchor", np.float64, each),  # the level before it, if it was not reported
        ("repeats", np.float64, each),  # the share of the latest readings that equal the last
        ("twin", np.int64, each),  # an earlier channel that this one follows closely
        ("twin_gain", np.float64, each),
        ("twin_centre", np.float64, each),
        ("dispersion", np.float32, (features,)),
        ("dispersion_sums", np.float32, (2, len(BLOCKS), features)),  # of earlier segments
        *((name, np.float64, shape) for name, shape in effects if settings.given),
    ]
    notes = np.zeros(streams, fields)
    notes["season"], notes["twin"] = settings.season or 0, NO_TWIN
    notes["scale"] = notes["unit"] = notes["dispersion"] = 1
    notes["testing"], notes["anchor"] = settings.warm_up(settings.season or 0), np.nan
    notes["due"], notes["review"] = STEP, FIRST_REVIEW
    return notes


def next_step(row: int) -> int:
    """The first row of a step, from `row` on."""
    return row + -row % STEP
