"""Numbered lines as rows of numbers. A bad line is reported and left out."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from jaxcpd.reading.cells import Kind, kind_of
from jaxcpd.reading.stream_layout import Channels, Layout, find_layout, is_data, number, split
from jaxcpd.reading.stream_lines import LONGEST_LINE, Line
from jaxcpd.text import say

_SAMPLE = 10  # data lines that settle the layout
_MOST_HELD = 50


class Row(NamedTuple):
    line: int
    time: str | None
    values: list[float]


class RowReader:
    """Holds the first lines back, so that one broken line cannot set the layout for all."""

    def __init__(
        self,
        columns: Sequence[str],
        delimiter: str | None,
        decimal: str | None,
        saved: Channels | None,
    ) -> None:
        self._columns, self._delimiter, self._decimal = columns, delimiter, decimal
        self._saved = saved
        self._held: list[Line] = []
        self._data_lines = 0
        self.layout: Layout | None = None
        self.bad_lines = 0

    def feed(self, lines: Sequence[Line]) -> list[Row]:
        """The rows that these lines complete. No lines mean that the writer is pausing."""
        if self.layout is not None:
            return self._rows(lines, self.layout)
        for place, line in enumerate(lines):
            self._hold(*line)
            if self._data_lines >= _SAMPLE:
                return self.flush() + self.feed(lines[place + 1 :])
        # A resumed monitor may be about to raise an alarm. A new one is a lag from its first.
        return self.flush() if not lines and self._saved and self._data_lines else []

    def flush(self) -> list[Row]:
        """Settle the layout on what has come so far, and give the rows that were held."""
        held, self._held = self._held, []
        texts = [text for _, text in held]
        if not any(is_data(text, self._delimiter) for text in texts):
            for line, _ in held:
                self._reject(line, "it holds no number")
            self._data_lines = 0
            return []
        self.layout, header = find_layout(
            texts, self._columns, self._delimiter, self._decimal, self._saved
        )
        for line, _ in held[: header or 0]:
            self._reject(line, "it is above the header")
        return self._rows(held[0 if header is None else header + 1 :], self.layout)

    def _hold(self, line: int, text: str) -> None:
        if declared := re.fullmatch(r'"?sep=(.)"?', text):
            self._delimiter = self._delimiter or declared[1]
        elif re.match(r'\s*(\{\s*"|\[\s*-?\d[^\]]*,.*\]\s*$)', text):
            self._reject(line, "it is JSON. Convert it first, as with jq -r '[.[]] | @csv'")
        elif len(text) > LONGEST_LINE:
            self._reject(line, "it is too long")
        elif not _is_blank(text):
            self._held.append((line, text))
            self._data_lines += is_data(text, self._delimiter)
            if len(self._held) > _MOST_HELD and not self._data_lines:
                self._reject(self._held.pop(0)[0], "it holds no number")
            elif len(self._held) > 2 * _MOST_HELD:
                self._data_lines = _SAMPLE

    def _rows(self, lines: Sequence[Line], layout: Layout) -> list[Row]:
        rows = []
        for line, text in lines:
            if _is_blank(text):
                continue
            cells = split(text, layout.delimiter)
            if cells == layout.header:  # as when files are joined
                continue
            try:
                if len(text) > LONGEST_LINE:
                    raise ValueError("it is too long")
                if len(cells) < layout.width or any(cells[layout.width :]):
                    raise ValueError(f"its column count is {len(cells)}, not {layout.width}")
                values = [number(cells[place], layout.decimal) for place in layout.watched]
                _check_time([cells[place] for place in layout.times], values)
            except ValueError as error:
                self._reject(line, str(error))
            else:
                time = " ".join(cells[place] for place in layout.times)
                rows.append(Row(line, time or None, values))
        return rows

    def _reject(self, line: int, reason: str) -> None:
        self.bad_lines += 1
        say(f"line {line} skipped: {reason}")


def _check_time(times: list[str], values: list[float]) -> None:
    """Lines of units, of totals and of bare delimiters have no time where rows have one."""
    if times and not re.search(r"\d", times[0]):
        if kind_of(times[0]) is Kind.WORD:
            raise ValueError(f"{times[0][:40]!r} is not a time")
        if all(map(math.isnan, values)):
            raise ValueError("it has no time and no number")


def _is_blank(text: str) -> bool:
    text = text.strip()
    return not text or (text.startswith("#") and not re.match(r"#(N/A|NV|\w+[!?]|DIV/0!)", text))
