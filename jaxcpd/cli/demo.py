"""`jaxcpd demo`: a simulated pump with a daily cycle and three changes, found with no settings."""

from typing import TYPE_CHECKING, Annotated

import typer

from jaxcpd.cli.destinations import check_destinations, write_plots, write_text
from jaxcpd.progress import progress
from jaxcpd.text import say

if TYPE_CHECKING:
    import pandas as pd

PRESSURE_DROPS, VIBRATION_GROWS, VALVE_CHATTERS = 500, 1000, 1500


def demo(
    plot: Annotated[
        str, typer.Option(help="Where to draw the picture.", metavar="OUT.png")
    ] = "jaxcpd-demo.png",
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Run on a built-in example, print its changes and draw them. Needs no files."""
    check_destinations(None, plot, [])
    say(
        f"A simulated pump: pressure drops under its daily cycle at row {PRESSURE_DROPS}, and "
        f"vibration grows at row {VIBRATION_GROWS}. From row {VALVE_CHATTERS} the flow flips "
        "between two values with the same mean and spread, which only the networks see."
    )
    with progress("detecting", 1, "series"):
        from jaxcpd.cli.output import Answer, render
        from jaxcpd.detecting import detect_many
        from jaxcpd.results.ranking import rank

        found = detect_many({"pump": _pump()})["pump"]
    write_text(render([Answer(found)], as_json=as_json, as_csv=False, segments=False), None)
    write_plots([found], plot, [], rank([found]), None)
    say("Now on your own data: jaxcpd detect FILE --plot out.png")


def _pump() -> "pd.DataFrame":
    import numpy as np
    import pandas as pd

    rows, noise = np.arange(2000), np.random.default_rng(0).standard_normal((4, 2000))
    pressure = (
        6 + 0.6 * np.sin(2 * np.pi * rows / 96) - 0.4 * (rows >= PRESSURE_DROPS) + 0.15 * noise[0]
    )
    vibration = np.where(rows < VIBRATION_GROWS, 0.5, 1.25) * noise[1]
    flow = 40 + np.where(
        rows < VALVE_CHATTERS, noise[2], 0.96 * np.sign(noise[3]) + 0.28 * noise[2]
    )
    times = pd.date_range("2025-03-01", periods=2000, freq="15min")
    return pd.DataFrame({"pressure": pressure, "vibration": vibration, "flow": flow}, times)
