"""One run of `jaxcpd watch`: hands each series its rows, and saves the states."""

import contextlib
import dataclasses
import hashlib
import json
import os
import threading
import time
import urllib.parse
from pathlib import Path
from typing import Any

from jaxcpd.cli.watched_series import WatchedSeries
from jaxcpd.io.request import Request
from jaxcpd.io.streams.lines import read_lines
from jaxcpd.io.streams.rows import Block, RowReader
from jaxcpd.monitor import InUse, locked
from jaxcpd.named_streams import latest_of
from jaxcpd.saving import replacing
from jaxcpd.text import say

_MOST_SERIES = 10_000
_MOST_LOCKS = 128  # each is an open file, and macOS allows 256
_LONGEST_NAME = 120  # bytes; some disks allow only 143


class Session:
    """Checks all it can before it reads a line, so that a mistake costs no rows.

    Its state files are locked until `locks` is closed.
    """

    def __init__(
        self,
        state: Path | None,
        save_every: float,
        settings: dict[str, Any],
        locks: contextlib.ExitStack,
    ) -> None:
        self._state, self._save_every, self._settings = state, save_every, settings
        self._locks, self._locking = locks, True
        if state is not None and not os.access(state.resolve().parent, os.W_OK | os.X_OK):
            raise ValueError(
                f"the folder of {state} is missing or read-only. Pass another --state."
            )
        self._files = set(os.listdir(state.parent) if state else ())
        self._series: dict[str | None, WatchedSeries] = {}
        self._left_out = 0  # rows
        self._add(None, state)
        # A series that is silent through a whole run must be known from the runs before.
        self._roster = state and state.with_name(f".{state.name}.series")
        self._expected = _read_roster(self._roster)
        for key in self._expected:
            self._add(key, state and self._file(state, key))
        self._saved_at = time.monotonic()

    def _add(self, key: str | None, state: Path | None) -> None:
        if state is not None and self._locking and len(self._series) < _MOST_LOCKS:
            try:
                self._locks.enter_context(locked(state))
            except InUse:
                raise ValueError(
                    f"{state} is in use by another jaxcpd watch. Stop that one, or pass another "
                    "--state."
                ) from None
            except OSError as error:  # some network drives have no locks
                say(f"could not lock {state}: {error.strerror}. Start no second watch on it.")
                self._locking = False
        self._series[key] = WatchedSeries(key, state, self._settings)

    def run(self, request: Request, stop: threading.Event) -> None:
        """Watch until the input ends or `stop` is set."""
        request = dataclasses.replace(request, given=request.given or self._series[None].given)
        reader = RowReader(request, self._series[None].channels, say)
        try:
            for lines in read_lines(request.encoding, stop):
                self._take(reader.feed(lines))
                if time.monotonic() - self._saved_at >= self._save_every:
                    try:
                        self._save()
                    except OSError as error:  # alarms matter more than the file
                        say(f"could not save {error.filename}: {error.strerror}. Watching goes on.")
            self._take(reader.flush())
            for series in self._series.values():
                series.finish()
        finally:
            self._save()
        if reader.bad_lines and not any(one.started for one in self._series.values()):
            raise ValueError("no line held a row of numbers. Pass one row a line, such as 1.5,20")
        if self._left_out:
            raise ValueError(f"{self._left_out:,} rows of the series past the limit were left out.")

    def _take(self, blocks: list[Block]) -> None:
        for block in blocks:
            if block.series not in self._series and len(self._series) <= _MOST_SERIES:
                self._add(block.series, self._state and self._file(self._state, str(block.series)))
            if block.series in self._series:
                self._series[block.series].take(block)
                continue
            if not self._left_out:
                say(
                    f"the input has over {_MOST_SERIES:,} series, which is the limit. Those are "
                    f"watched on, and {block.series} and later ones are left out. Pass another "
                    "--id, or use a fleet of Monitor in Python."
                )
            self._left_out += len(block.values)
        heard = [self._series[one.series] for one in blocks if one.series in self._series]
        if now := latest_of([one.latest for one in heard]):
            for series in self._series.values():
                series.wait_until(now)

    def _file(self, state: Path, key: str) -> Path:
        """Each series of a long table has a state file of its own, beside the one named.

        A digest keeps apart the keys that are too long for a name, or that a disk which ignores
        letter case would take for one.
        """
        name = f"{state.name}.{urllib.parse.quote(key, safe='', errors='surrogatepass')}"
        fits = len(os.fsencode(name)) <= _LONGEST_NAME and key == key.lower()
        if name in self._files or (fits and not state.with_name(name).exists()):
            return state.with_name(name)
        digest = hashlib.sha256(os.fsencode(name)).hexdigest()[:16]
        return state.with_name(f"{name[: len(state.name) + 32]}+{digest}")

    def _save(self) -> None:
        """One file that cannot be written costs the others nothing."""
        self._saved_at, errors = time.monotonic(), []
        for save in (*(series.save for series in self._series.values()), self._save_roster):
            try:
                save()
            except OSError as error:
                errors.append(error)
        if errors:
            raise errors[0]

    def _save_roster(self) -> None:
        keys = [key for key, one in self._series.items() if key is not None and one.silent_after]
        if self._roster and keys != self._expected:
            with replacing(self._roster) as file:
                file.write(json.dumps(keys).encode())
            self._expected = keys


def _read_roster(path: Path | None) -> list[str]:
    try:
        return list(map(str, json.loads(path.read_bytes()))) if path and path.exists() else []
    except (ValueError, TypeError):
        raise ValueError(f"{path} is no list of series. Delete it to go on.") from None
