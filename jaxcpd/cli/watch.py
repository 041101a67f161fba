"""`jaxcpd watch`: its options. The work is imported only once they are parsed."""

import contextlib
import os
import signal
import sys
import threading
from pathlib import Path
from typing import Annotated, Any

import typer

from jaxcpd.cli import reading_options as reading
from jaxcpd.cli.labelled import ModelFile, load_stream_model
from jaxcpd.io.request import FileError
from jaxcpd.text import say


def _option(text: str, metavar: str, **more: Any) -> Any:
    return reading.option(text, metavar=metavar, **more)


# fmt: off
@reading.reads(without=reading.NOT_FOR_STREAMS)
def watch(
    request: reading.Request,
    state: Annotated[Path | None, _option(
        "Resume from this file if it exists, and save to it.", "FILE", dir_okay=False)] = None,
    save_every: Annotated[float, _option("How often to save.", "SECONDS", min=0)] = 10,
    lag: Annotated[int | None, _option(
        "Rows back to the reference, and before a first alarm.  [default: 100]", "N")] = None,
    rows_between_false_alarms: Annotated[float | None, _option(
        "Their mean, when nothing changes.  [default: 100000]", "N")] = None,
    season: Annotated[list[str] | None, _option(
        "In rows or as a duration (1D). May be repeated.  [default: sought]", "PERIOD")] = None,
    min_shift: Annotated[str | None, _option(
        "Report only shifts this large: in the column's units, or such as 5%.", "SIZE")] = None,
    direction: Annotated[str | None, _option(
        "Report only shifts that go this way.  [default: both]", "up|down|both")] = None,
    seed: Annotated[int | None, _option("Of the online network.  [default: 0]", "N")] = None,
    model: ModelFile = None,
    silent_after: Annotated[str | None, _option(
        "Raise an alarm for a series with no value for this long (15min).", "DURATION")] = None,
) -> None:
    # fmt: on
    """Read rows from standard input, and print each alarm at once as a line of JSON."""
    periods = reading.periods(season or [])
    options = {
        "lag": lag,
        "rows_between_false_alarms": rows_between_false_alarms,
        "season": tuple(periods) if len(periods) > 1 else next(iter(periods), None),
        "min_shift": min_shift,
        "direction": direction,
        "seed": seed,
        "silent_after": silent_after,
    }

    if sys.stdin is not None and sys.stdin.isatty():
        say("reading rows of numbers from the keyboard; Ctrl-C stops. Usually they are piped in.")
    # Set before JAX loads, so that an early signal also ends with a save.
    stop, reading_began = threading.Event(), threading.Event()

    def on_signal(number: int, _: object) -> None:
        # Ctrl-C waits only for rows that can be saved, and a second one for nothing.
        if number == signal.SIGINT and stop.is_set():
            os._exit(128 + number)
        if number == signal.SIGINT and not (state and reading_began.is_set()):
            os._exit(0)
        stop.set()

    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        numbers.append(signal.SIGHUP)
    earlier = {number: signal.signal(number, on_signal) for number in numbers}
    try:
        from jaxcpd.cli.session import Session

        settings = {name: value for name, value in options.items() if value is not None}
        if model is not None:
            settings["model"] = load_stream_model(model)
        with contextlib.ExitStack() as locks:
            session = Session(state, save_every, settings, locks)
            reading_began.set()
            session.run(request, stop)
    except FileError as error:
        say(f"error: stdin: {error}")
        raise typer.Exit(1) from None
    except ValueError as error:
        say(f"error: {error}")
        raise typer.Exit(1) from None
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
