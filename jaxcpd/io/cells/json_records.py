"""JSON lines and JSON documents, as rows of text cells."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from jaxcpd.io.cells.delimited import Line, Reject
from jaxcpd.io.cells.grid import Grid, Record, joined, packed
from jaxcpd.io.cells.patterns import Kind, as_point_number, kind_of
from jaxcpd.io.cells.table import unique_names
from jaxcpd.io.request import FileError, check_size
from jaxcpd.text import listed

# Numbers stay text, so that they take the same road as those of any other file.
_DECODER = json.JSONDecoder(parse_float=as_point_number, parse_int=str, parse_constant=str)
_OPENING = re.compile(
    r'\s*(\{\s*"|\[\s*([\[{\]]|(-?[\d.][-+\w.]*|"[^"]*"|null|NaN|true|false)\s*,))'
)
_REMARK = re.compile(r"(?m)^(//|```).*")
_SPACE = re.compile(r"\s*")
_WORDS = {None: "", True: "true", False: "false"}
_MOST_DETAILS = 20  # in a list beside the rows; a longer one is a second table


def is_json_lines(head: Sequence[str]) -> bool:
    """Whether most lines are whole records. A log may have a banner, or start mid-line."""
    lines = [line for line in head if line.strip()][:50]
    whole = sum(_decoded(line) is not None for line in lines)
    indented = any(line.strip() in ("[", "{") for line in lines[:1])
    return 0 < whole >= len(lines) / 2 and not indented


def is_json_document(head: Sequence[str]) -> bool:
    lines = [line for line in head if line.strip() and not _REMARK.match(line)]
    opens = _OPENING.match("".join(line[:1000] for line in lines[:3]))
    return bool(opens) and (len(lines) == 1 or not is_json_lines(lines))


def _decoded(line: str) -> Any:
    try:
        value = _DECODER.decode(line)
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict | list) else None


def document_rows(text: str) -> list[Any]:
    """The records or the numbers that a document lists. `jq` prints several values in a row."""
    values, place, text = [], 0, _REMARK.sub("", text)
    try:
        while (place := _SPACE.match(text, place).end()) < len(text):  # type: ignore[union-attr]
            value, place = _DECODER.raw_decode(text, place)
            values.append(value)
        rows = _listed_rows(values[0]) if len(values) == 1 else values
    except (ValueError, RecursionError) as error:
        raise FileError(f"it is JSON that is damaged or cut short ({error}). Mend it.") from None
    names = rows[0] if rows and isinstance(rows[0], list) else []
    if names and all(isinstance(name, str) and kind_of(name) == Kind.WORD for name in names):
        names = unique_names(names)
        rows = [dict(zip(names, row, strict=False)) for row in rows[1:] if isinstance(row, list)]
    if any(isinstance(row, dict) for row in rows):
        return [row if isinstance(row, dict) else {} for row in rows]
    return [row if isinstance(row, list) else [row] for row in rows]


def _listed_rows(document: Any) -> list[Any]:
    """An object may wrap the list, or hold a list for each column."""
    lists = dict(_lists(document, "", _MOST_DETAILS + 1))
    if len(set(map(len, lists.values()))) > 1:
        raise FileError(f"its lists differ in length: {listed(lists)}. Save one, as with jq.")
    lists = lists or dict(_lists(document, "", 0))
    longest = max(map(len, lists.values()), default=0)
    columns = {name: items for name, items in lists.items() if len(items) == longest}
    if len(columns) > 1:
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    if not columns and len(list(_leaves(document, ""))) > _MOST_DETAILS:
        raise FileError(
            "it is JSON with no list of numbers or of records. Save it as one; in pandas, with "
            "orient='records'."
        )
    return next(iter(columns.values()), [document])


def _items(value: Any) -> Iterable[tuple[Any, Any]]:
    return value.items() if isinstance(value, dict) else enumerate(value)


def _lists(value: Any, name: str, fewest: int) -> Iterator[tuple[str, list[Any]]]:
    """The outermost ones with that many items."""
    if isinstance(value, list) and len(value) >= fewest:
        yield name[:-1], value
    elif isinstance(value, dict | list):
        for key, item in _items(value):
            yield from _lists(item, f"{name}{key}.", fewest)


def _leaves(value: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    for key, item in _items(value):
        if isinstance(item, (dict, list)):
            yield from _leaves(item, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", item


class JsonSplitter:
    """Gives each key a column when it is first seen. Nested keys are joined with dots."""

    def __init__(self, reject: Reject) -> None:
        self._reject = reject
        self._places: dict[str, int] = {}
        self._named = False

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(_legible(name) * self._named for name in self._places)

    def split(self, lines: Iterable[Line]) -> Grid:
        return self.grid((line, _decoded(text)) for line, text in lines if text.strip())

    def grid(self, rows: Iterable[tuple[int, Any]]) -> Grid:
        """A row that is None is a broken line."""
        return joined(packed(self._records(rows)), max(len(self._places), 1))

    def _records(self, rows: Iterable[tuple[int, Any]]) -> Iterator[Record]:
        for line, row in rows:
            try:
                cells = list(_leaves(row, ""))
            except (TypeError, RecursionError):
                self._reject(line, "it is not a JSON object")
                continue
            self._named |= isinstance(row, dict)
            fields = [""] * len(self._places)
            for name, item in cells:
                if name not in self._places:
                    self._places[name] = len(fields)
                    fields.append("")
                    check_size(1, len(fields))
                fields[self._places[name]] = _legible(_WORDS.get(item, item))
            yield line, fields


def _legible(text: str) -> str:
    """JSON can spell half of a surrogate pair, which no text may hold."""
    return text if text.isascii() else text.encode(errors="replace").decode()
