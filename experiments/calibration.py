"""Fits the three constants of `detect` that set its false-alarm rate, on simulated noise.

The values belong in `jaxcpd/deciding/constants.py`.
"""

import math
from collections.abc import Callable

import numpy as np

from experiments import reporting
from experiments.ablation import NEVER, tuned
from experiments.defaults.detectors import ours
from experiments.defaults.false_alarms import rate
from experiments.options import make_parser
from jaxcpd.deciding import constants

_INDEPENDENT = ("Gaussian", "Gaussian, 8 channels", "Student t(3)", "Poisson(0.3)")
_DEPENDENT = ("AR(1) 0.7", "AR(1) 0.95", "Random walk")
# How the 5% is spent. The networks and the waveform never watch the same channel's noise, and the
# total is a mean over kinds of noise, so it leaves room for the worst of them.
_NETWORKS, _WAVEFORM, _TOTAL = 0.008, 0.018, 0.04
_SIMPLE = ("level", "spread", "correlation", "slope", "joint", "recurring")


def least_passing(passes: Callable[[float], bool], low: float, high: float, steps: int) -> float:
    for _ in range(steps):
        middle = (low + high) / 2
        low, high = (low, middle) if passes(middle) else (middle, high)
    return high


def main(arguments: list[str]) -> None:
    parser = make_parser("calibration", __doc__, quick="a few series of each kind")
    parser.add_argument("--seed", type=int, default=1, help="default: 1; the docs report on 0")
    options = parser.parse_args(arguments)
    count, steps = (4, 1) if options.quick else (300, 5)

    def alarms(kinds: tuple[str, ...], **values: float) -> float:
        reporting.notice(f"Trying {values}")
        with tuned(**values):
            return float(np.mean([rate(ours, kind, options.seed, count) for kind in kinds]))

    alone = {f"{name}_cost": NEVER for name in _SIMPLE}
    fitted = {
        "network_cost": least_passing(
            lambda cost: (
                alarms(_INDEPENDENT, **alone, waveform_cost=NEVER, network_cost=cost) <= _NETWORKS
            ),
            0,
            3.2,
            steps,
        ),
        "waveform_cost": least_passing(
            lambda cost: (
                alarms(_DEPENDENT, **alone, network_cost=NEVER, waveform_cost=cost) <= _WAVEFORM
            ),
            1,
            4.2,
            steps,
        ),
    }

    # The networks pay for the search too, so their cost moves the other way to keep their share.
    def with_tries(log: float) -> dict[str, float]:
        cost = fitted["network_cost"] + math.log(constants.TUNING.tries) - log
        return fitted | {"tries": math.exp(log), "network_cost": cost}

    fitted = with_tries(
        least_passing(lambda log: alarms(_INDEPENDENT, **with_tries(log)) <= _TOTAL, -1.6, 0, steps)
    )
    rows = [[name, value, getattr(constants.TUNING, name)] for name, value in fitted.items()]
    table = reporting.Table("Fitted constants", ["Constant", "Fitted", "In use"], rows)
    name = "calibration-quick" if options.quick else "calibration"
    reporting.report(name, [table], fitted, seeds=[options.seed], folder=options.output)
