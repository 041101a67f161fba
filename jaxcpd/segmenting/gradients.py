"""Back-propagation through the joint levels of the U-Net, a level and a tile at a time.

The gradient of the whole `UNet` takes most of a minute to compile for each shape. These four
programs take seconds, and serve every shape.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

from jaxcpd.running.programs import Program
from jaxcpd.segmenting import tiled
from jaxcpd.segmenting.layers import GAP
from jaxcpd.segmenting.network import Logits, weight_set
from jaxcpd.segmenting.tapes import Level

_LAYERS: dict[str, Callable] = {
    "lowest": tiled.encode_lowest,
    "joint": tiled.encode,
    "decoder": tiled.decode,
    "head": tiled.score_rows,
}
TRAINED = "joint", "decoder", "head"  # the starts of the names of the weights that get a gradient


def pull_back(params: Any, total: Any, arrays: Any, cotangents: Any, *, layer: str) -> Any:
    """`total` plus this tile's gradient, and the cotangents of its inputs."""
    own, *others = jax.vjp(_LAYERS[layer], params, *arrays)[1](tuple(cotangents))
    inputs = {"lowest": [], "head": others[::3]}.get(layer, others[:1])
    return jax.tree.map(jax.numpy.add, total, own), inputs


_PULL_BACK = Program(pull_back)


def gradient(
    params: Any, levels: Sequence[Level], done: tiled.Pass, errors: Logits, device: Any
) -> dict[str, Any]:
    """Of the loss whose derivatives by the logits of the pass `done` are `errors`."""
    totals = {
        name: jax.tree.map(lambda leaf: np.zeros(leaf.shape, np.float32), own)
        for name, own in params.items()
        if name.startswith(TRAINED)
    }

    def back(name: str, read: tiled.Reader, *cotangents: np.ndarray) -> list[np.ndarray]:
        count, size = len(cotangents[0]), tiled.tile_size(device)
        found: list[np.ndarray] = []
        for first in tiled.tile_starts(count, size):
            cells = slice(first, first + size)
            arrays, own = tiled.filled(
                (read(cells), [one[cells].copy() for one in cotangents]), size
            )
            for part in own:  # a cell in the overlap of two tiles counts in one of them
                part[: GAP * (first > 0)] = 0
                part[size - GAP * (first + size < count) :] = 0
            layer = "lowest" if name == "joint_0" else name.partition("_")[0]
            totals[name], parts = _PULL_BACK(
                device, params[name], totals[name], arrays, own, layer=layer
            )
            found = found or [np.zeros((count, one.shape[1]), np.float32) for one in parts]
            for whole, part in zip(found, parts, strict=True):
                whole[cells] += np.asarray(part)[: count - first]
        return found

    cells, window = back("head", done.head, errors.rows)
    width, encoded = cells.shape[1], list[np.ndarray]()
    for number, level in enumerate(levels):
        messages = np.zeros((len(level.above), 2 * width), np.float32)
        if number:
            # The decoder adds its two inputs, so they have the same cotangent.
            messages.reshape(-1, width)[levels[number - 1].above] = encoded[-1]
        logits = errors.windows[number] + (0 if number else window)
        own = np.zeros((len(level.above), width), np.float32) if number else cells
        encoded += back(
            f"decoder_{weight_set(number)}", done.decoders[number], own, messages, logits
        )
    for number, level in reversed(list(enumerate(levels))):
        halves = back(f"joint_{weight_set(number)}", done.encoders[number], encoded[number])
        if number:  # only blank cells share an index, and they have no gradient
            encoded[number - 1][level.joint.below] += halves[0].reshape(-1, 2, width)
    return jax.device_get(totals)
