"""The time from a fresh process to its first results, with nothing compiled beforehand."""

import os
import subprocess
import sys
from functools import partial

import numpy as np

from experiments import reporting
from experiments.reporting import Table
from experiments.speed import seconds

_SERIES = "j.synthetic.mean_jumps({seed})[0]"
_SCRIPTS = {
    "A first `score`": f"j.score(j.ONNC(), {_SERIES})",
    "A first `detect`": f"j.detect({_SERIES})",
    "`detect` on twelve shapes": (
        "[j.detect(np.random.default_rng({seed}).normal(size=(rows, channels))) "
        "for rows in (300, 5000, 20_000) for channels in (1, 2, 6, 20)]"
    ),
}


def table(seed: int, quick: bool) -> Table:
    reporting.notice("Time to a first result")
    bare = os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "false"}
    scripts = [
        f"import jaxcpd as j, numpy as np; {one.format(seed=seed)}" for one in _SCRIPTS.values()
    ]
    calls = [
        partial(subprocess.check_call, [sys.executable, "-c", one], env=bare) for one in scripts
    ]
    times = np.median([[seconds(call) for call in calls] for _ in range(1 if quick else 3)], axis=0)
    rows = [[name, taken, taken / times[0]] for name, taken in zip(_SCRIPTS, times, strict=True)]
    return Table("Start-up", ["A fresh process", "Seconds", "Times the first"], rows)
