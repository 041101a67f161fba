"""One JSON object or array a line, as rows of text cells."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from jaxcpd.reading.cells.grid import Record, as_grid
from jaxcpd.reading.cells.patterns import as_point_number
from jaxcpd.reading.cells.table import Table, unique_names
from jaxcpd.reading.request import FileError, Notify, check_size

# Numbers stay text, so that they take the same road as those of any other file.
_DECODER = json.JSONDecoder(parse_float=as_point_number, parse_int=str, parse_constant=str)
_OPENING = re.compile(r'\s*(\{\s*"|\[\s*[-\d"].*,)')
_WORDS = {None: "", True: "true", False: "false"}


def is_json_lines(head: Sequence[str]) -> bool:
    """Whether most lines are whole objects. A log may have a banner, or start mid-line."""
    lines = [line for line in head if line.strip()][:50]
    whole = sum(bool(_OPENING.match(line)) and _decoded(line) is not None for line in lines)
    indented = any(line.strip() in ("[", "{") for line in lines[:1])
    return 0 < whole >= len(lines) / 2 and not indented


def _decoded(line: str) -> Any:
    try:
        value = _DECODER.decode(line)
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict | list) else None


class JsonSplitter:
    """Gives each key a column when it is first seen. Nested keys are joined with dots."""

    def __init__(self) -> None:
        self._places: dict[str, int] = {}
        self.named = False

    @property
    def names(self) -> list[str]:
        return unique_names(self._places if self.named else [""] * len(self._places))

    def split(
        self, lines: Iterable[tuple[int, str]], reject: Callable[[int], None]
    ) -> Iterator[Record]:
        for number, line in lines:
            if (value := _decoded(line)) is not None:
                self.named |= isinstance(value, dict)
                fields = [""] * len(self._places)
                try:
                    self._fill(fields, value, "")
                except RecursionError:
                    reject(number)
                else:
                    yield number, fields
            elif line.strip():
                reject(number)

    def _fill(self, fields: list[str], value: Any, prefix: str) -> None:
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            name = f"{prefix}{key}"
            if isinstance(item, dict | list):
                self._fill(fields, item, f"{name}.")
                continue
            if name not in self._places:
                self._places[name] = len(fields)
                fields.append("")
                check_size(1, len(fields))
            text = item.strip() if isinstance(item, str) else _WORDS[item]
            # JSON can spell half of a surrogate pair, which no text may hold.
            fields[self._places[name]] = (
                text if text.isascii() else text.encode(errors="replace").decode()
            )


def read_json_lines(lines: Iterable[str], notify: Notify) -> Table:
    splitter = JsonSplitter()
    broken: list[int] = []
    grid = as_grid(splitter.split(enumerate(lines, 1), broken.append))
    if len(grid.lines) == 1 and len(grid.columns) > 50:
        raise FileError("it is one JSON document. Save it as CSV, or with one object a line.")
    if broken:
        more = f" and {len(broken) - 1:,} more" if len(broken) > 1 else ""
        notify(f"skipped line {broken[0]}{more}: not a JSON object")
    return Table(dict(zip(splitter.names, grid.columns, strict=True)), grid.lines, ",")
