"""What each of the stream's inputs is worth: the loss on fresh simulated streams without it.

An input is left out by giving each stream that of another, which keeps its range and removes its
meaning. The network is not trained again, so the rise is more than a network without it would lose.
"""

from typing import Any

import jax
import numpy as np

from experiments.reporting import Table, notice
from experiments.training import stream_examples, stream_learning
from experiments.training.simulator import FAMILIES
from jaxcpd.batch.programs import Program
from jaxcpd.watcher.calibration import stream_weights
from jaxcpd.watcher.contrasts import CONTRASTS
from jaxcpd.watcher.inputs import Inputs

_COUNT = len(CONTRASTS)


def _contrasts(*names: str) -> np.ndarray:
    return np.add.outer(_COUNT * np.arange(4), [CONTRASTS.index(name) for name in names]).ravel()


# The columns of `by_width`, `by_channel` and `joint`.
GROUPS: dict[str, dict[str, Any]] = {
    "The online network": {"joint": np.s_[:]},
    "Contrasts of the values": {"by_width": _contrasts("value", "value, near", "value, bend")},
    "Contrasts of the ranks": {"by_width": _contrasts("score", "score, near", "square")},
    "Contrasts of the moves": {"by_width": _contrasts("move", "move size", "roughness")},
    "Repeats": {"by_width": _contrasts("repeats")},
    "Twins": {"by_width": _contrasts("twin"), "by_channel": np.s_[-1:]},
    "Forecasts' residuals": {"by_width": _contrasts("residual", "residual size")},
    "Distances by lag": {"by_width": _contrasts("novelty"), "by_channel": np.s_[5:24]},
    "Waveform filters": {"by_channel": np.s_[26:82]},
    "CUSUMs": {"by_width": 4 * _COUNT + np.r_[4, 5]},
    "Contrasts' past sizes": {"by_width": np.s_[_COUNT : 4 * _COUNT]},
}
_LOSS = Program(lambda params, batch: stream_learning.loss(params, batch)[1])


def measure_ablation(batches: int, cells: int, seed: int) -> dict[str, dict[str, float]]:
    """Each family's summed loss, with all inputs and without each group."""
    notice("Ablation")
    device = jax.devices()[0]
    sums = {name: np.zeros(len(FAMILIES)) for name in ("All", *GROUPS)}
    for number in range(batches):
        batch = stream_examples.make_batch(seed, number, cells)
        other = stream_examples.make_batch(seed + 1, number, cells)
        for name, total in sums.items():
            groups = [
                own._replace(inputs=_mixed(own.inputs, theirs.inputs, GROUPS.get(name, {})))
                for own, theirs in zip(batch.groups, other.groups, strict=True)
            ]
            losses = _LOSS(device, stream_weights().on(device), batch._replace(groups=groups))
            total += np.bincount(batch.families, np.asarray(losses), len(FAMILIES))
    return {name: dict(zip(FAMILIES, own.tolist(), strict=True)) for name, own in sums.items()}


def _mixed(own: Inputs, other: Inputs, columns: dict[str, Any]) -> Inputs:
    parts: dict[str, Any] = {field: np.array(getattr(own, field)) for field in columns}
    for field, chosen in columns.items():
        parts[field][..., chosen] = getattr(other, field)[..., chosen]
    return own._replace(**parts)


def ablation_table(sums: dict[str, dict[str, float]]) -> Table:
    usual, rows = sums["All"], []
    for name in GROUPS:
        rises = {family: sums[name][family] / loss - 1 for family, loss in usual.items() if loss}
        overall = sum(sums[name].values()) / sum(usual.values()) - 1
        worst = max(rises, key=rises.__getitem__)
        rows.append([name, f"{overall:.0%}", f"`{worst}`, {rises[worst]:.0%}"])
    return Table(
        "Rise in the loss", ["Without", "All families", "The family that rises most"], rows
    )
