"""The network's weights as a file of plain arrays, with the settings that made them."""

import dataclasses
import functools
import hashlib
import json
from pathlib import Path
from typing import Any

import jax
import numpy as np
from flax import traverse_util
from jax import Device

from jaxcpd.saving import replacing

SHIPPED = Path(__file__).with_name("weights.npz")
_SETTINGS = "settings.json"


@dataclasses.dataclass(frozen=True, eq=False)
class Weights:
    params: dict[str, Any]  # as flax lays them out
    settings: dict[str, Any]
    _copies: dict[Any, Any] = dataclasses.field(default_factory=dict, init=False, repr=False)

    def on(self, device: Device) -> dict[str, Any]:
        """`params`, sent to each device once."""
        if device not in self._copies:
            self._copies[device] = jax.device_put(self.params, device)
        return self._copies[device]

    def __reduce__(self) -> tuple:
        return Weights, (self.params, self.settings)  # the copies belong to this process

    @classmethod
    def from_flat(cls, arrays: dict[str, np.ndarray], settings: dict[str, Any]) -> "Weights":
        return cls(traverse_util.unflatten_dict(arrays, sep="/"), settings)

    def flat(self) -> dict[str, np.ndarray]:
        flat = traverse_util.flatten_dict(self.params, sep="/")
        return {name: np.asarray(array, np.float32) for name, array in flat.items()}

    @property
    def digest(self) -> str:
        """Names these very numbers, so that a calibration can say which it was fitted to."""
        found = hashlib.sha256()
        for name, array in sorted(self.flat().items()):
            found.update(name.encode() + array.astype("<f4").tobytes())
        return found.hexdigest()[:16]


def save_weights(path: Path, weights: Weights) -> None:
    """An interruption leaves the old file or the new one, never a part."""
    arrays: dict[str, Any] = weights.flat()
    arrays[_SETTINGS] = np.frombuffer(json.dumps(weights.settings).encode(), np.uint8)
    with replacing(path) as file:
        np.savez_compressed(file, **arrays)


def load_weights(path: Path) -> Weights:
    with path.open("rb") as raw, np.load(raw, allow_pickle=False) as file:
        arrays = dict(file)
    settings = json.loads(arrays.pop(_SETTINGS).tobytes())
    return Weights.from_flat(arrays, settings)


@functools.cache
def shipped_weights() -> Weights:
    return load_weights(SHIPPED)
