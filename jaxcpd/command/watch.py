"""`jaxcpd watch`: its options. The work is imported only once they are parsed."""

import signal
import sys
import threading
from pathlib import Path
from typing import Annotated, Any

import typer

from jaxcpd.command.console import say

_MARKS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "point": "."}


def _option(text: str, metavar: str, *flags: str, **more: Any) -> Any:
    return typer.Option(*flags, help=text, metavar=metavar, **more)


# fmt: off
def watch(
    state: Annotated[Path | None, _option(
        "Resume from this file if it exists, and save to it.", "FILE", dir_okay=False)] = None,
    save_every: Annotated[float, _option("How often to save.", "SECONDS", min=0)] = 10,
    lag: Annotated[int | None, _option(
        "Rows between those compared. Longer finds fainter changes.  [default: 100]", "N")] = None,
    rows_between_false_alarms: Annotated[float | None, _option(
        "Their mean, when nothing changes.  [default: 100000]", "N")] = None,
    seed: Annotated[int | None, _option("Draws the first weights.  [default: 0]", "N")] = None,
    columns: Annotated[list[str] | None, _option(
        "Watch only these: names or positions from 1. Repeat it, or use commas.",
        "COLUMN", "--column", "-c")] = None,
    delimiter: Annotated[str | None, _option("One character, 'tab' or 'space'.", "MARK")] = None,
    decimal: Annotated[str | None, _option("The decimal mark: . or ,", "MARK")] = None,
    encoding: Annotated[str | None, _option("Such as cp1251 or shift_jis.", "NAME")] = None,
) -> None:
    # fmt: on
    """Read rows from standard input, and print each alarm at once as a line of JSON."""
    delimiter, decimal = (mark and _MARKS.get(mark, mark) for mark in (delimiter, decimal))
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise typer.BadParameter("pass one character, 'tab' or 'space'", param_hint="--delimiter")
    if decimal not in (None, ".", ","):
        raise typer.BadParameter("pass . or ,", param_hint="--decimal")
    try:
        b"\0\0\0\0".decode(encoding or "utf-8", "replace")
    except LookupError:
        cure = "pass one such as utf-8, cp1252 or shift_jis"
        raise typer.BadParameter(cure, param_hint="--encoding") from None
    given = {"lag": lag, "rows_between_false_alarms": rows_between_false_alarms, "seed": seed}

    if sys.stdin is not None and sys.stdin.isatty():
        say("reading rows of numbers from the keyboard; Ctrl-C stops. Usually they are piped in.")
    # Set before JAX loads, so that an early signal also ends with a save.
    stop = threading.Event()
    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        numbers.append(signal.SIGHUP)
    earlier = {number: signal.signal(number, lambda *_: stop.set()) for number in numbers}
    try:
        from jaxcpd.command.session import Session
        from jaxcpd.reading.stream_rows import RowReader

        settings = {name: value for name, value in given.items() if value is not None}
        session = Session(state, save_every, settings)
        session.run(RowReader(columns or [], delimiter, decimal, session.channels), encoding, stop)
    except ValueError as error:
        say(f"error: {error}")
        raise typer.Exit(1) from None
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
