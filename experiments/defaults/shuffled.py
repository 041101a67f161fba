"""False alarms on real values: the rows of each labelled series, in a random order."""

import numpy as np

from experiments import reporting
from experiments.defaults.accuracy import available
from experiments.defaults.detectors import ours
from experiments.reporting import Table

_MOST_ROWS = 4000


def table(seed: int, quick: bool) -> Table:
    count, rates = 4 if quick else 200, {}
    for name, series in available(seed, quick).items():
        reporting.notice(f"False alarms on shuffled {name}")
        random = np.random.default_rng([seed, *name.encode()])
        drawn = (series[number % len(series)].values for number in range(count))
        found = ours([random.permutation(values)[:_MOST_ROWS] for values in drawn])
        rates[name] = np.mean([len(own) > 0 for own in found])
    highest = sorted(rates, key=lambda name: -rates[name])[:3]
    row = [
        len(rates),
        count,
        f"{np.mean([*rates.values()]):.1%}",
        "; ".join(f"{name} {rates[name]:.1%}" for name in highest),
    ]
    columns = ["Data sets", "Series from each", "With any report", "The highest rates"]
    return Table("Real series, shuffled", columns, [row])
