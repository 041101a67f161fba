"""`jaxcpd demo`: a simulated pump with three changes, found with no settings."""

from typing import TYPE_CHECKING, Annotated

import typer

from jaxcpd.command.console import progress, say
from jaxcpd.command.destinations import check_destinations, write_plots, write_text

if TYPE_CHECKING:
    import pandas as pd

PRESSURE_DROPS, VIBRATION_GROWS, BOTH_RECOVER = 500, 1000, 1500


def demo(
    plot: Annotated[
        str, typer.Option(help="Where to draw the picture.", metavar="OUT.png")
    ] = "jaxcpd-demo.png",
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Run on a built-in example, print its changes and draw them. Needs no files."""
    check_destinations(None, plot, [])
    say(
        f"A simulated pump: pressure drops at row {PRESSURE_DROPS}, vibration grows at row "
        f"{VIBRATION_GROWS}, and both recover at row {BOTH_RECOVER}."
    )
    with progress("detecting", 1, "series"):
        from jaxcpd.command.output import Answer, render
        from jaxcpd.detecting import detect_many

        found = detect_many({"pump": _pump()})["pump"]
    write_text(render([Answer(found)], as_json=as_json, as_csv=False, segments=False), None)
    write_plots([found], plot, [])
    say("Now on your own data: jaxcpd detect FILE --plot out.png")


def _pump() -> "pd.DataFrame":
    import numpy as np
    import pandas as pd

    noise = np.random.default_rng(0).standard_normal((2, 2000))
    pressure, vibration = 6.0 + 0.2 * noise[0], 0.5 * noise[1]
    pressure[PRESSURE_DROPS:BOTH_RECOVER] -= 0.4
    vibration[VIBRATION_GROWS:BOTH_RECOVER] *= 2.5
    times = pd.date_range("2025-03-01", periods=2000, freq="15min")
    return pd.DataFrame({"pressure": pressure, "vibration": vibration}, times)
