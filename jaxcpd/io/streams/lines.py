"""Standard input as numbered lines, each given as soon as it is complete."""

import codecs
import functools
import os
import queue
import sys
import threading
from collections.abc import Iterator

from jaxcpd.io.cells.delimited import Line
from jaxcpd.io.cells.sources import encoding_of
from jaxcpd.text import say

LONGEST_LINE = 2**20
TOO_LONG = f"it is too long: the limit is {LONGEST_LINE:,} characters"
_BLOCK = 2**21  # the most bytes that are given at once
_READS = 32  # that make a block, as a pipe gives little at a time
_IDLE_SECONDS = 0.2


def read_lines(encoding: str | None, stop: threading.Event) -> Iterator[list[Line]]:
    """The lines that have arrived, or none after a short wait, until the end or `stop`.

    What was written before `stop` is still read, except for a line that is not complete.
    """
    reads: queue.Queue[bytes | OSError] = queue.Queue(_READS)
    threading.Thread(target=_pump, args=(reads,), daemon=True).start()
    # More than the queue and a pipe hold, but an endless writer cannot delay us.
    splitter, reads_left = LineSplitter(encoding), _READS + 8
    while reads_left > 0:
        stopping = stop.is_set()
        try:
            arrived = [reads.get(timeout=_IDLE_SECONDS)]
        except queue.Empty:
            if stopping:
                return
            yield []
            continue
        arrived += [reads.get() for _ in range(min(reads.qsize(), _READS - 1))]
        reads_left -= stopping * len(arrived)
        block = b"".join(one for one in arrived if isinstance(one, bytes))
        lines = splitter.feed(block) if block else []
        # Ctrl-C also ends the writer, perhaps in the middle of a number.
        if arrived[-1] == b"" and not stop.is_set():
            lines += splitter.feed(b"")
        if lines:
            yield lines
        if isinstance(arrived[-1], OSError):
            raise arrived[-1]
        if not arrived[-1]:
            return


def _pump(reads: queue.Queue[bytes | OSError]) -> None:
    """A thread, because not every system can wait on a pipe with a time limit."""
    try:
        # Python cannot exit while a thread waits inside a buffered reader.
        read = functools.partial(os.read, sys.stdin.fileno())
    except (AttributeError, OSError, ValueError):  # closed, or no real file
        read = functools.partial(sys.stdin.buffer.read if sys.stdin else lambda _: b"")
    try:
        while data := read(_BLOCK // _READS):
            reads.put(data)
        reads.put(b"")
    except OSError as error:
        reads.put(OSError(error.errno, error.strerror, "standard input"))


class LineSplitter:
    """Takes bytes cut anywhere. An empty block is the end."""

    def __init__(self, encoding: str | None) -> None:
        self._decoder = _decoder(encoding)
        self._overlong = False  # the line in hand has been given already
        self._bytes, self._rest, self._count, self._after_return = b"", "", 0, False

    def feed(self, block: bytes) -> list[Line]:
        if text := self._decoded(block):
            halved = self._after_return and text.startswith("\n")
            text, self._after_return = text[halved:], text.endswith("\r")
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        # Joined files have a byte-order mark each.
        *lines, rest = (self._rest + text.replace("\ufeff", "")).split("\n")
        if self._overlong and lines:
            lines, self._overlong = lines[1:], False
        # A line over the limit is given at once, as it may never end.
        if not self._overlong and (len(rest) > LONGEST_LINE or (rest and not block)):
            lines.append(rest)
            self._overlong = True
        self._rest = "" if self._overlong else rest
        first, self._count = self._count + 1, self._count + len(lines)
        return list(enumerate(lines, first))

    def _decoded(self, block: bytes) -> str:
        """The first whole lines that are not ASCII settle the encoding."""
        if self._decoder:
            return self._decoder.decode(block, not block)
        data = self._bytes + block
        end = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
        lines = data[:end] if block and len(data) - end <= LONGEST_LINE else data
        if not lines.isascii():
            # The zeros that end a line of UTF-16 may be yet to come.
            self._decoder = _decoder(encoding_of(lines + bytes(-len(lines) % 4), say))
        self._bytes = data[len(lines) :]
        return self._decoder.decode(data) if self._decoder else lines.decode(errors="replace")


def _decoder(encoding: str | None) -> codecs.IncrementalDecoder | None:
    return codecs.getincrementaldecoder(encoding)("replace") if encoding else None
