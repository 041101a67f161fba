"""Tells when a stream has had no value for too long, by the rows' own times."""

from typing import NamedTuple

import numpy as np


class Silent(NamedTuple):
    row: int  # the first that came too late
    stream: int
    first_row: int  # after the last value
    heard: float  # the instant of that value


class Silence(NamedTuple):
    """The arrays have one entry a stream."""

    heard: np.ndarray  # the instant of the last value, or of the first row; NaN until then
    first_row: np.ndarray
    told: np.ndarray  # whether this silence has raised its alarm


def init_silence(streams: int) -> Silence:
    return Silence(np.full(streams, np.nan), np.zeros(streams, np.int64), np.zeros(streams, bool))


def update_silence(
    state: Silence, present: np.ndarray, instants: np.ndarray, first: int, limit: float
) -> tuple[Silence, list[Silent]]:
    """`present` is `(streams, rows)`, and `first` is the number of the first of those rows."""
    known, rows = np.isfinite(instants), np.arange(len(instants))
    heard = np.where(np.isnan(state.heard), instants[known.argmax()], state.heard)
    # For each row and for the end, the last earlier row with a value, or -1.
    last = np.maximum.accumulate(np.where(present & known, rows, -1), axis=1)
    last = np.pad(last, ((0, 0), (1, 0)), constant_values=-1)
    since = np.where(last < 0, heard[:, None], instants[last])
    starts = np.where(last < 0, state.first_row[:, None], first + last + 1)
    late = instants - since[:, :-1] > limit
    streams, places = np.nonzero(late & ~(state.told[:, None] & (last[:, :-1] < 0)))
    _, firsts = np.unique(streams * (len(rows) + 1) + last[streams, places], return_index=True)
    found = [
        Silent(first + row, stream, int(starts[stream, row]), float(since[stream, row]))
        for stream, row in zip(streams[firsts].tolist(), places[firsts].tolist(), strict=True)
    ]
    told = (late & (last[:, :-1] == last[:, -1:])).any(axis=1) | (state.told & (last[:, -1] < 0))
    return Silence(since[:, -1], starts[:, -1], told), found
