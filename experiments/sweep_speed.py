"""The paper's grid search by `sweep`, beside roerich in a loop. A part of `experiments speed`."""

import itertools
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import jaxcpd
from experiments import reporting
from experiments.reporting import Table

LAG = 100
GRID: dict[str, Any] = {"batch_size": [1, 10], "epochs": [1, 10], "learning_rate": [0.1, 0.01]}


def sweep_table(with_roerich: bool, cores: int, quick: bool) -> Table:
    """roerich runs the grid on one series a round, and is taken to scale perfectly from there."""
    reporting.notice("The paper's grid")
    count, rounds, grid = (8, 1, GRID | {"batch_size": [10]}) if quick else (100, 3, GRID)
    series, true = zip(*map(jaxcpd.synthetic.mean_jumps, range(count)), strict=True)
    settings = list(itertools.product(*grid.values()))

    def ours() -> None:
        jaxcpd.sweep(jaxcpd.ONNC(lag=LAG, hidden=(100,)), series, true, progress=False, **grid)

    ours()
    if with_roerich:
        _run_roerich(series[0][: 3 * LAG], settings)
    own, peer = [], []
    for rows in series[:rounds]:
        own += [_seconds(ours) for _ in range(3)]
        if with_roerich:
            peer.append(_seconds(_run_roerich, rows, settings) * count / cores)
    taken = np.median(own)
    against = [f"{np.median(peer):,.0f}", f"{np.median(peer) / taken:,.0f}"] if peer else [None] * 2
    columns = ["Series", "Settings", "`sweep`, s", f"roerich / {cores}, s", "Times roerich"]
    return Table("The paper's grid", columns, [[count, len(settings), taken, *against]])


def _seconds(call: Callable[..., object], *arguments: Any) -> float:
    start = time.perf_counter()
    call(*arguments)
    return time.perf_counter() - start


def _run_roerich(rows: np.ndarray, settings: list[tuple]) -> None:
    import torch
    from roerich.change_point import OnlineNNClassifier

    torch.set_num_threads(1)
    for size, epochs, rate in settings:
        OnlineNNClassifier(
            window_size=size, step=size, lag_size=LAG, n_epochs=epochs, lr=rate, optimizer="Adam"
        ).predict(rows)
