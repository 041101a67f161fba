"""Reads every input, and sends all their series through one batched detection."""

import functools
import os
from collections import Counter
from collections.abc import Sequence

import pandas as pd

from jaxcpd.cli.output import Answer
from jaxcpd.detecting import Settings, detect_recordings, share_false_alarm
from jaxcpd.io.cells.sources import STANDARD_INPUT, files_in
from jaxcpd.io.files import Series, read_file
from jaxcpd.io.recording import Recording
from jaxcpd.io.request import FileError, Request
from jaxcpd.progress import progress
from jaxcpd.results.summary import notes
from jaxcpd.text import counted, say


class Batch:
    """One run of `jaxcpd detect`. A fault in one input is reported, and the rest go on."""

    def __init__(self, arguments: Sequence[str], quiet: bool) -> None:
        self.failures = 0
        self._quiet = quiet
        self._said: set[tuple[str, str]] = set()
        paths: list[str] = []
        for argument in arguments:
            try:
                paths += files_in(argument, functools.partial(self.notify, argument))
            except FileError as error:
                self._fail(argument, str(error))
        self.paths = list(dict.fromkeys(paths))
        self._names_files = len(paths) > 1 or any(map(os.path.isdir, arguments))

    def run(self, request: Request, settings: Settings, false_alarm_per: str) -> list[Answer]:
        inputs = self._read(request)
        if not inputs:
            return []
        recordings = [_recording(one, self._name(path, one)) for path, one in inputs]
        settings = share_false_alarm(settings, false_alarm_per, len(recordings))
        with progress("detecting", len(recordings), "series") as advance:
            results = detect_recordings(recordings, settings, advance)
        for found in results:
            if found.problem:
                across = len(found.channels) > found.n_rows
                hint = " If time runs across the columns, pass --transpose." if across else ""
                self._fail(str(found.name), f"not analysed: {found.problem}{hint}")
        if len(results) > 1 and not self._quiet:
            tally = Counter(bool(one.change_points) for one in results if not one.problem)
            failed = f"; {counted(self.failures, 'input')} failed" if self.failures else ""
            say(f"{tally[True]:,} of {tally.total():,} series changed{failed}")
        pairs = zip(results, inputs, strict=True)
        return [
            Answer(found, path, series.lines, series.skipped, series.labels)
            for found, (path, series) in pairs
        ]

    def say_notes(self, answers: Sequence[Answer]) -> None:
        for answer in answers:
            for note in notes(answer.found, flags=True, skipped=answer.skipped):
                self.notify(str(answer.found.name), note)

    def _read(self, request: Request) -> list[tuple[str, Series]]:
        inputs = []
        with progress("reading", len(self.paths), "files") as advance:
            for path in self.paths:
                notify = functools.partial(self.notify, path)
                try:
                    inputs += [(path, series) for series in read_file(path, request, notify)]
                except FileError as error:
                    self._fail(path, str(error))
                except MemoryError:
                    self._fail(path, "there is not enough memory to read it. Split it.")
                except Exception as error:  # a form that nobody foresaw must not lose the rest
                    self._fail(path, f"it could not be read ({error!r}). Save it as plain CSV.")
                advance(1)
        return inputs

    def _name(self, path: str, series: Series) -> str:
        part = series.recording.name
        if part is None:
            return _shown(path)
        return f"{_shown(path)}:{part}" if self._names_files else str(part)

    def notify(self, path: str, text: str) -> None:
        if not self._quiet and (path, text) not in self._said:
            self._said.add((path, text))
            say(f"{_shown(path)}: {text}")

    def _fail(self, path: str, text: str) -> None:
        self.failures += 1
        say(f"error: {_shown(path)}: {text}")


def _recording(series: Series, name: str) -> Recording:
    """Labels stand in for missing times, so that series and runs line up by them."""
    if series.recording.index is None and series.labels is not None:
        return series.recording._replace(name=name, index=pd.Index(series.labels))
    return series.recording._replace(name=name)


def _shown(path: str) -> str:
    return "stdin" if path == STANDARD_INPUT else path
