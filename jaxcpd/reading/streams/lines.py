"""Standard input as numbered lines, each given as soon as it is complete."""

import codecs
import functools
import os
import queue
import re
import sys
import threading
from collections.abc import Iterator

from jaxcpd.reading.cells.decoding import guessed_encoding, marked_encoding
from jaxcpd.reading.request import FileError
from jaxcpd.text import say

Line = tuple[int, str]
LONGEST_LINE = 2**20
TOO_LONG = f"it is too long: the limit is {LONGEST_LINE:,} characters"
_BLOCK = 2**16
_BLOCKS_AFTER_STOP = 8  # more than the queue and a pipe hold, but an endless writer cannot delay us
_IDLE_SECONDS = 0.2


def read_lines(encoding: str | None, stop: threading.Event) -> Iterator[list[Line]]:
    """The lines that have arrived, or none after a short wait, until the end or `stop`.

    What was written before `stop` is still read, except for a line that is not complete.
    """
    blocks: queue.Queue[bytes | OSError] = queue.Queue(2)
    threading.Thread(target=_pump, args=(blocks,), daemon=True).start()
    splitter, blocks_left = LineSplitter(encoding), _BLOCKS_AFTER_STOP
    while blocks_left:
        stopping = stop.is_set()
        blocks_left -= stopping
        try:
            block = blocks.get(timeout=_IDLE_SECONDS)
        except queue.Empty:
            if stopping:
                return
            yield []
            continue
        if isinstance(block, OSError):
            raise block
        # Ctrl-C also ends the writer, perhaps in the middle of a number.
        if (block or not stop.is_set()) and (lines := splitter.feed(block)):
            yield lines
        if not block:
            return


def _pump(blocks: queue.Queue[bytes | OSError]) -> None:
    """A thread, because not every system can wait on a pipe with a time limit."""
    try:
        # Python cannot exit while a thread waits inside a buffered reader.
        read = functools.partial(os.read, sys.stdin.fileno())
    except (AttributeError, OSError, ValueError):  # closed, or no real file
        read = functools.partial(sys.stdin.buffer.read if sys.stdin else lambda _: b"")
    try:
        while block := read(_BLOCK):
            blocks.put(block)
        blocks.put(b"")
    except OSError as error:
        blocks.put(OSError(error.errno, error.strerror, "standard input"))


class LineSplitter:
    """Takes bytes cut anywhere. An empty block is the end."""

    def __init__(self, encoding: str | None) -> None:
        self._encoding = encoding
        self._code_page: str | None = None  # for lines that are not UTF-8
        self._overlong = False  # the line in hand has been given already
        self._decoder: codecs.IncrementalDecoder | None = None
        self._head, self._rest, self._count, self._after_return = b"", "", 0, False

    def feed(self, block: bytes) -> list[Line]:
        final = not block
        if self._decoder is None:
            block = self._head = self._head + block
            if len(block) < 4 and not final:
                return []
            encoding = self._encoding or marked_encoding(block) or "utf-8"
            guessed = self._encoding is None and encoding == "utf-8"
            errors = "surrogateescape" if guessed else "replace"
            self._decoder = codecs.getincrementaldecoder(encoding)(errors=errors)
        text = self._decoder.decode(block, final)
        if text:
            halved = self._after_return and text.startswith("\n")
            text, self._after_return = text[halved:], text.endswith("\r")
        # Joined files have a byte-order mark each.
        text = self._rest + text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
        *lines, rest = text.split("\n")
        if self._overlong and lines:
            lines, self._overlong = lines[1:], False
        # A line over the limit is given at once, as it may never end.
        if not self._overlong and (len(rest) > LONGEST_LINE or (final and rest)):
            lines.append(rest)
            self._overlong = True
        self._rest = "" if self._overlong else rest
        first, self._count = self._count + 1, self._count + len(lines)
        if text.isascii():
            return list(enumerate(lines, first))
        return [(number, self._legible(number, line)) for number, line in enumerate(lines, first)]

    def _legible(self, number: int, line: str) -> str:
        if line.isascii() or not re.search("[\udc80-\udcff]", line):
            return line
        data = line.encode("utf-8", "surrogateescape")
        if self._code_page is None:
            try:
                self._code_page = guessed_encoding(data, lambda text: say(f"line {number}: {text}"))
            except FileError:  # noise on the line, which says nothing of the encoding
                return data.decode("utf-8", "replace")
        return data.decode(self._code_page, "replace")
