"""The `jaxcpd` command. Nothing heavy is imported until a sub-command runs."""

import typer

app = typer.Typer(add_completion=False, no_args_is_help=True)


@app.callback()
def _about() -> None:
    """Find the points at which a time series changes."""


def main() -> None:
    app()
