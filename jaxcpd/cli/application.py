"""The sub-commands, joined. Nothing heavy is imported until a sub-command runs."""

import io
import os
import sys
import warnings
from typing import Annotated

import typer

import jaxcpd
from jaxcpd.cli.cache import use_compile_cache
from jaxcpd.cli.demo import demo
from jaxcpd.cli.detect import detect
from jaxcpd.cli.evaluate import evaluate
from jaxcpd.cli.fit import fit
from jaxcpd.cli.watch import watch
from jaxcpd.text import say

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    # Plain help loads in a third of the time, and an error stays on one line that can be searched.
    rich_markup_mode=None,
    context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 100},
)
app.command()(demo)
app.command()(detect)
app.command()(watch)
app.command()(fit)
app.command()(evaluate)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"jaxcpd {jaxcpd.__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Find the points at which a time series changes. Start with: jaxcpd demo"""


def run() -> None:
    """Whatever changes the whole process happens here, and not in `app`."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # for names the terminal cannot show
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    # Or JAX would claim three quarters of a GPU, and a second process would find no room.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    use_compile_cache()
    try:
        app(prog_name="jaxcpd")
    except OSError as error:
        say(f"error: {error.filename or 'output'}: {error.strerror or error}.")
        sys.exit(1)
    except MemoryError:
        say("error: there is not enough memory. Pass fewer files or columns at a time.")
        sys.exit(1)
