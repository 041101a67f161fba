"""A fleet whose streams have names and their own times: one `Stream` for each."""

import dataclasses
from collections.abc import Collection, Mapping
from typing import Any

import jax
import numpy as np

from jaxcpd.batch.devices import spread
from jaxcpd.io.frames.chunks import Stamps, given_stamps
from jaxcpd.io.frames.converting import split_batch
from jaxcpd.results.alarm import Alarm
from jaxcpd.stream import Stream
from jaxcpd.text import listed


def advance_named(
    members: dict[str, Stream], fresh: Stream, chunk: Any, times: Any
) -> tuple[list[Alarm], list[str]]:
    """The alarms and the notices. A new name starts as the `fresh` stream.

    The members are replaced only once all of them have taken their rows.
    """
    parts, alarms, notices = _by_name(chunk, members), list[Alarm](), list[str]()
    drafts = {name: members.get(name, fresh).draft() for name in parts}
    each = _times_by_name(times, parts)

    def advance(name: str, device: jax.Device) -> tuple[list[Alarm], list[str]]:
        try:
            with jax.default_device(device):
                return drafts[name].advance(parts[name], each.get(name), "season={}")
        except ValueError as error:
            raise ValueError(f"Stream {name!r}: {error}") from None

    for name, (raised, said) in zip(parts, spread(advance, list(parts)), strict=True):
        alarms += [dataclasses.replace(one, stream=name) for one in raised]
        notices += [f"Stream {name!r}: {one}" for one in said]
    latest = [one.latest for one in drafts.values()]
    if not parts and times is not None and not isinstance(times, Mapping):
        latest = [given_stamps(times).latest()]
    members.update(drafts)
    if now := latest_of(latest):
        for name, member in members.items():
            alarms += [dataclasses.replace(one, stream=name) for one in member.wait_until(now)]
    return sorted(alarms, key=_when), notices


def latest_of(times: list[Stamps | None]) -> Stamps | None:
    return max(filter(None, times), key=lambda one: one.instants[0], default=None)


def _by_name(chunk: Any, known: Collection[str]) -> dict[str, Any]:
    if isinstance(chunk, Mapping):
        names, parts = list(chunk), list(chunk.values())
    elif hasattr(chunk, "columns") or hasattr(chunk, "dims"):
        keys, parts = split_batch(chunk)
        names = list(known) if keys is None else list(keys)
    elif hasattr(chunk, "iloc"):  # one row of a table
        names, parts = list(chunk.index), list(chunk)
    else:
        names, parts = list(known), list(chunk) if np.iterable(chunk) else [chunk]
    if len(names) != len(parts):
        raise ValueError(
            f"The chunk does not fit the streams {listed(known, 5)}. Pass a dict of each stream's "
            "rows, a table with a column for each, or an array with one entry for each."
        )
    if len(found := dict(zip(map(str, names), parts, strict=True))) < len(names):
        raise ValueError("The chunk names a stream twice. Pass each stream's rows once.")
    return found


def _times_by_name(times: Any, parts: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(times, Mapping):
        return dict.fromkeys(parts, times)
    if strangers := [str(name) for name in times if str(name) not in parts]:
        raise ValueError(f"times names {listed(strangers, 5)}, which the chunk lacks.")
    return {str(name): own for name, own in times.items()}


def _when(alarm: Alarm) -> float:
    time = alarm.raised_time
    return alarm.raised_at if time is None else getattr(time, "value", time)
