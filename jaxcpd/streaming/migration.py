"""Carries a state of an earlier format over to the present one.

Format 2 is kept whole. Of format 1, the rows, the time since the last alarm, the AR(1) coefficients
and the dispersion are kept. Its networks were of another kind, so they and their evidence are not:
a change that was under way is found anew from the next row, against the same held rows.
"""

from collections.abc import Mapping

import numpy as np

from jaxcpd.streaming.adjusting import refresh_units
from jaxcpd.streaming.dispersion import BLOCKS, MEMORY, proven_dispersion
from jaxcpd.streaming.network import STEP
from jaxcpd.streaming.notes import fresh_notes
from jaxcpd.streaming.scaling import rescale, sample_size
from jaxcpd.streaming.settings import Settings

_RENAMED = {"betting": "testing", "wander": "dispersion", "wander_sums": "dispersion_sums"}


def from_format_2(
    old: Mapping[str, np.ndarray], fresh: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """What format 2 lacks is taken from a `fresh` monitor's arrays: it knew no twins."""
    added = ("recheck", "checked", "novel", "refit", "repeats", "twin", "twin_gain", "twin_centre")
    arrays = {_RENAMED.get(name, name): array for name, array in old.items()}
    return (
        arrays
        | {name: fresh[name] for name in added}
        | {"offset": old["centre"], "unit": old["scale"]}
    )


def from_format_1(
    settings: Settings,
    old: Mapping[str, np.ndarray],
    rows_seen: int,
    fresh: Mapping[str, np.ndarray],
) -> dict[str, np.ndarray]:
    """The arrays of the present format, given those of a `fresh` monitor with the same settings."""
    streams, channels, lag = settings.streams or 1, settings.width, settings.lag
    batch = 10 if lag >= 50 else 5
    shapes = {
        "rows": (streams, *np.shape(old["rows"])[1:2], channels),
        "rows_since_alarm": (streams,),
        "serial_estimate": (streams, 2, channels),
        "serial_pairs": (streams, 2, channels),
        "network0_wander_share": (streams, 2 * channels),
        "network0_wander_steps": (streams, 2 * channels),
    }
    for name, shape in shapes.items():
        if old[name].shape != shape or old[name].dtype.kind not in "fi":
            raise ValueError(f"its array {name!r} is missing or does not fit its settings")
        if name != "rows" and not np.isfinite(old[name]).all():
            raise ValueError(f"its array {name!r} is not finite")

    rows = np.concatenate([fresh["rows"], old["rows"]], axis=1)[:, -settings.history :]
    rows[np.isinf(rows)] = np.nan
    # Rows are counted from the next one here, as in the file.
    notes = fresh_notes(settings, streams)
    notes["start"] = notes["onset"] = -old["rows_since_alarm"] - rows_seen % batch
    notes["testing"], notes["review"] = notes["start"] + lag, 0
    notes["due"] = STEP - rows_seen % STEP
    rescale(notes, np.moveaxis(rows[:, -sample_size(0) :], 0, -1), 0, 0)

    refresh_units(notes)

    # The dispersion was a share of the variance between batches.
    freedom = np.minimum(old["network0_wander_steps"], MEMORY / BLOCKS[0])
    ratio = np.maximum(1 + (batch - 1) * old["network0_wander_share"], 0)
    notes["dispersion_sums"][:, :, 0, : 2 * channels] = np.stack([ratio * freedom, freedom], axis=1)
    notes["dispersion"] = [proven_dispersion(sums, channels) for sums in notes["dispersion_sums"]]
    serial = {name: old[name].astype(np.float32) for name in ("serial_estimate", "serial_pairs")}
    return {
        **fresh,
        **{name: notes[name] for name in notes.dtype.names or ()},
        **serial,
        "rows": rows,
    }
