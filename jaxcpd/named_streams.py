"""A fleet whose streams have names and their own times: one `Monitor` for each."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jaxcpd.io.frames.chunks import Stamps, given_stamps
from jaxcpd.io.frames.converting import split_batch
from jaxcpd.results.alarm import Alarm
from jaxcpd.text import listed


def advance_named(
    members: dict[str, Any], new: Callable[[], Any], chunk: Any, times: Any, option: str
) -> tuple[dict[str, Any], list[Alarm], list[str]]:
    """The members afterwards, the alarms and the notices. A new name gets a `new` monitor."""
    parts, alarms, notices = _by_name(chunk, list(members)), list[Alarm](), list[str]()
    members = members | {name: new() for name in parts if name not in members}
    marks = {name: members[name]._mark() for name in parts}
    try:
        each = _times_by_name(times, parts)
        for name, rows in parts.items():
            try:
                raised, said = members[name]._advance(rows, each.get(name), option)
            except ValueError as error:
                raise ValueError(f"Stream {name!r}: {error}") from None
            alarms += [dataclasses.replace(one, stream=name) for one in raised]
            notices += [f"Stream {name!r}: {one}" for one in said]
    except BaseException:
        for name, mark in marks.items():
            members[name]._go_back(mark)
        raise
    latest = [members[name]._latest for name in parts]
    if not parts and times is not None and not isinstance(times, Mapping):
        latest = [given_stamps(times).latest()]
    if now := latest_of(latest):
        for name, member in members.items():
            alarms += [dataclasses.replace(one, stream=name) for one in member._wait_until(now)]
    return members, sorted(alarms, key=_when), notices


def latest_of(times: list[Stamps | None]) -> Stamps | None:
    return max(filter(None, times), key=lambda one: one.instants[0], default=None)


def _by_name(chunk: Any, known: list[str]) -> dict[str, Any]:
    if isinstance(chunk, Mapping):
        names, parts = list(chunk), list(chunk.values())
    elif hasattr(chunk, "columns") or hasattr(chunk, "dims"):
        keys, parts = split_batch(chunk)
        names = known if keys is None else list(keys)
    elif hasattr(chunk, "iloc"):  # one row of a table
        names, parts = list(chunk.index), list(chunk)
    else:
        names, parts = known, list(chunk) if np.iterable(chunk) else [chunk]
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
