"""Writes the fixtures named below into this folder. Run it only with release 0.1.0."""

from pathlib import Path

import numpy as np
from scipy.signal import lfilter

SAVED_AT = 3007


def rows():
    """Eight calm streams of unlike kinds, all of which step up 40 rows after the save."""
    rng = np.random.RandomState(2)
    noise = rng.normal(size=(8, 4000))
    noise[1] = lfilter([0.7], [1, -0.7], noise[1])
    noise[2] = rng.standard_cauchy(4000)
    noise[3] = rng.poisson(0.3, 4000)
    noise[4] = 1e9 + noise[4]
    noise[5, rng.random_sample(4000) < 0.2] = np.nan
    noise[6] = lfilter([0.7], [1, -0.4, -0.3], noise[6])
    noise[7, 2800:] += 5  # reported before the save, and still among the held rows
    noise[:, SAVED_AT + 40 :] += 12
    return noise


if __name__ == "__main__":
    import jaxcpd

    for name, monitor, chunk in (
        ("format-1-fleet.state", jaxcpd.Monitor(streams=8, seed=5), rows()),
        ("format-1-serial.state", jaxcpd.Monitor(), rows()[1]),
    ):
        print(monitor.update(chunk[..., :SAVED_AT]))
        monitor.save(Path(__file__).with_name(name))
