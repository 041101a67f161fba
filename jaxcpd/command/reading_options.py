"""The options that say how to read text. `detect` and `watch` share them."""

import io
import re
from typing import Annotated, Any

import typer

from jaxcpd.reading.request import Request

Text = str | None
Texts = list[str] | None
_MARKS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "point": "."}


def option(text: str, *flags: str, **more: Any) -> Any:
    return typer.Option(*flags, help=text, **more)


# fmt: off
Time = Annotated[Text, option("The time column, or 'none'.", metavar="COLUMN")]
Columns = Annotated[Texts, option(
    "Use only these: names or positions from 1. Repeat it, or use commas.",
    "--column", "-c", metavar="COLUMN")]
Ignore = Annotated[Texts, option("Leave these out.", metavar="COLUMN")]
Ids = Annotated[Texts, option(
    "One series for each value of this, or 'none'.", "--id", metavar="COLUMN")]
Missing = Annotated[Texts, option(
    "A number or word that means a missing value. 'none' reads codes such as -9999 as values.",
    metavar="CODE")]
Header = Annotated[int | None, option("The header's line; 0 for none.", metavar="LINE", min=0)]
Delimiter = Annotated[Text, option("One character, 'tab' or 'space'.", metavar="MARK")]
Decimal = Annotated[Text, option("The decimal mark: . or ,", metavar="MARK")]
Encoding = Annotated[Text, option("Such as cp1251 or shift_jis.", metavar="NAME")]
# fmt: on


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
