"""The options that say how to read text. The sub-commands share them."""

import contextlib
import enum
import functools
import inspect
import io
import re
from collections.abc import Callable
from typing import Annotated, Any

import typer

from jaxcpd.io.request import Request

Text = str | None
Texts = list[str] | None
DateOrder = enum.StrEnum("DateOrder", ["day-first", "month-first"])
_MARKS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "point": "."}


def option(text: str, *flags: str, **more: Any) -> Any:
    return typer.Option(*flags, help=text, **more)


# fmt: off
_OPTIONS: dict[str, Any] = {
    "time": Annotated[Text, option("The time column, or 'none'.", metavar="COLUMN")],
    "columns": Annotated[Texts, option(
        "Use only these: names or positions from 1. Repeat it, or use commas.",
        "--column", "-c", metavar="COLUMN")],
    "ignore": Annotated[Texts, option("Leave these out.", metavar="COLUMN")],
    "given": Annotated[Texts, option(
        "Columns that explain the others, such as the weather. Their changes are not reported.",
        metavar="COLUMN")],
    "ids": Annotated[Texts, option(
        "One series for each value of this, or 'none'.", "--id", metavar="COLUMN")],
    "missing": Annotated[Texts, option(
        "A number or word that means a missing value. 'none' reads codes such as -9999 as values.",
        metavar="CODE")],
    "each_column": Annotated[bool, option(
        "Each column is a series of its own, not a channel.", "--each-column")],
    "transpose": Annotated[bool, option("Time runs across, not down.", "--transpose")],
    "sort": Annotated[bool, option("Put the rows in time order.", "--sort")],
    "header": Annotated[int | None, option(
        "The header's line; 0 for none.", metavar="LINE", min=0)],
    "sheet": Annotated[Text, option("The sheet of a workbook.", metavar="NAME")],
    "delimiter": Annotated[Text, option("One character, 'tab' or 'space'.", metavar="MARK")],
    "decimal": Annotated[Text, option("The decimal mark: . or ,", metavar="MARK")],
    "dates": Annotated[DateOrder | None, option("How to read 01/02/2024.")],
    "encoding": Annotated[Text, option("Such as cp1251 or shift_jis.", metavar="NAME")],
}
# fmt: on
_FLAGS = ("each_column", "transpose", "sort")
NOT_FOR_STREAMS = (*_FLAGS, "sheet")
NOT_FOR_LABELS = (*_FLAGS, "given", "ids")  # labels count the rows of a whole file, as written


def reads(*, without: tuple[str, ...] = ()) -> Callable[[Callable], Callable]:
    """Gives a sub-command the reading options, and passes it their values as `request`."""
    names = [name for name in _OPTIONS if name not in without]

    def decorate(command: Callable) -> Callable:
        @functools.wraps(command)
        def with_request(**values: Any) -> Any:
            request = as_request(**{name: values.pop(name) for name in names})
            return command(request=request, **values)

        own = inspect.signature(command).parameters
        every = [one for name, one in own.items() if name != "request"] + [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=False if name in _FLAGS else None,
                annotation=_OPTIONS[name],
            )
            for name in names
        ]
        with_request.__signature__ = inspect.Signature(every)  # type: ignore[attr-defined]
        with_request.__annotations__ = {one.name: one.annotation for one in every}
        return with_request

    return decorate


def as_request(*, delimiter: Text, decimal: Text, encoding: Text, **others: Any) -> Request:
    """The options' values, checked. Those left out keep the request's defaults."""
    given = {name: value for name, value in others.items() if value is not None}
    given |= {name: tuple(value) for name, value in given.items() if isinstance(value, list)}
    return Request(
        encoding=_encoding(encoding),
        delimiter=_mark(delimiter, '[^"\r\n]', "--delimiter", "one character, 'tab' or 'space'"),
        decimal=_mark(decimal, "[.,]", "--decimal", ". or ,"),
        **given,
    )


def periods(texts: list[str]) -> list[Any]:
    """From an option that may be repeated, or hold several with commas between."""
    return [number_or_text(part.strip()) for text in texts for part in text.split(",")]


def number_or_text(text: Text) -> Any:
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return None if text is None else kind(text)
    return text


def _mark(text: str | None, allowed: str, option: str, cure: str) -> str | None:
    mark = None if text is None else _MARKS.get(text, text)
    if mark is not None and not re.fullmatch(allowed, mark):
        raise typer.BadParameter(f"pass {cure}", param_hint=option)
    return mark


def _encoding(name: str | None) -> str | None:
    try:
        io.TextIOWrapper(io.BytesIO(), name or "utf-8")
    except LookupError:
        cure = f"'{name}' is not known. Pass one such as utf-8, cp1252 or shift_jis."
        raise typer.BadParameter(cure, param_hint="--encoding") from None
    return name or None
