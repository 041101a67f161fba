"""Describes and draws each family of series that the network is trained on."""

import numpy as np
from matplotlib.figure import Figure

from experiments import reporting
from experiments.options import make_parser
from experiments.training.chance import Chance
from experiments.training.simulator import FAMILIES

_ROWS = 1000
_NEED_CHANNELS = ("classes", "linked", "twins", "bouts")


def main(arguments: list[str]) -> None:
    parser = make_parser("families", __doc__, quick="one family", docs=True)
    options = parser.parse_args(arguments)
    folder = (reporting.DOCS / "figures" if options.write_docs else options.output) / "families"
    folder.mkdir(parents=True, exist_ok=True)
    lines = []
    for name in list(FAMILIES)[: 1 if options.quick else None]:
        draw(name).savefig(folder / f"{name}.png", dpi=90)
        summary = str(FAMILIES[name].__doc__).partition("\n")[0]
        lines.append(f"- [`{name}`](figures/families/{name}.png): {summary}")
    reporting.notice(f"Drew the families in {folder}")
    if options.write_docs:
        reporting.rewrite_blocks(reporting.DOCS / "contributing.md", {"families": "\n".join(lines)})


def draw(name: str) -> Figure:
    figure = Figure((10, 1.5), layout="constrained")
    for place, axes in enumerate(figure.subplots(1, 3)):
        channels = 3 if place == 2 or name in _NEED_CHANNELS else 1
        series = FAMILIES[name].draw(Chance(list(FAMILIES).index(name), place), _ROWS, channels)
        low, high = np.nanquantile(series.values, [0.005, 0.995], axis=1, keepdims=True)
        lines = ((series.values - low) / (high - low + 1e-12)).clip(-0.1, 1.1)
        for row in series.changes:
            axes.axvline(row, color="tab:red", linewidth=0.6, alpha=0.7)
        for height, line in enumerate(lines):
            rows = np.flatnonzero(np.isfinite(line))
            axes.plot(rows, line[rows] + 1.2 * height, color="tab:blue", linewidth=0.5)
        axes.set(xticks=[], yticks=[], xlim=(0, _ROWS))
    return figure
