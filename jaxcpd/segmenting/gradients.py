"""Back-propagation through the joint levels of the U-Net, a tile at a time.

The gradient of the whole `UNet` takes most of a minute to compile for each shape. These four
programs take seconds, and serve every shape.
"""

from collections.abc import Callable, Iterable
from typing import Any

import jax
import numpy as np

from jaxcpd.running.programs import Program
from jaxcpd.segmenting import base, tiled
from jaxcpd.segmenting.network import Logits, name_at
from jaxcpd.segmenting.tiles import added_up, cut, own_part

# Each program, and how many of its first inputs need a cotangent.
_PARTS: dict[str, tuple[Callable, int]] = {
    "base encoder": (lambda *given: base.encode_base(*given)[0], 0),
    "joint": (tiled.encode, 1),
    "decoder": (tiled.decode, 1),
    "base decoder": (base.decode_base, 2),
}


def joint_weights(params: dict[str, Any]) -> dict[str, Any]:
    """Those that `gradient` covers."""
    return {name: own for name, own in params.items() if not name.startswith("tracks")}


def pull_back(params: Any, total: Any, arrays: Any, cotangents: Any, *, part: str) -> Any:
    """`total` plus this tile's gradient, and the cotangents of its inputs."""
    function, wanted = _PARTS[part]
    own, *inputs = jax.vjp(function, params, *arrays)[1](cotangents)
    return jax.tree.map(jax.numpy.add, total, own), inputs[:wanted]


_PULL_BACK = Program(pull_back)


def gradient(
    params: Any, tapes: tiled.Tapes, done: tiled.Pass, errors: Logits, device: Any
) -> dict[str, Any]:
    """Of the loss whose derivatives by the logits of the pass `done` are `errors`."""
    totals = jax.tree.map(lambda leaf: np.zeros(leaf.shape, np.float32), joint_weights(params))

    def back(part: str, names: Any, arguments: Iterable, cotangents: Iterable) -> list[Any]:
        """For each input that needs one, its cotangent in each tile."""
        found = []
        own, total = (jax.tree.map(each.get, names) for each in (params, totals))
        for tile in zip(arguments, cotangents, strict=True):
            total, inputs = _PULL_BACK(device, own, total, *tile, part=part)
            found.append(inputs)
        jax.tree.map(totals.__setitem__, names, total)
        return list(zip(*found, strict=True))

    def through_level(part: str, number: int, read: tiled.Reader, cotangents: Any) -> np.ndarray:
        name, count = name_at(part, base.LEVELS + number, params), counts[number]
        tiles = map(read, cut(count, device))
        (found,) = back(part, name, tiles, _tiles(cotangents, count, device))
        return added_up(found, count, device)

    counts = [len(level.above) for level in tapes.levels]
    lowest = tuple(one.reshape(counts[0], -1) for one in (errors.rows, *errors.windows[:2]))
    of_base, above = back(
        "base decoder", list(base.DECODERS), done.base_decoder, _tiles(lowest, counts[0], device)
    )
    messages, encoded = added_up(above, counts[0], device), list[np.ndarray]()
    for number, (read, count) in enumerate(zip(done.decoders, counts, strict=True)):
        if number:
            # The decoder adds its two inputs, so they have the same cotangent.
            messages = np.zeros((count, messages.shape[1]), np.float32)
            messages.reshape(2 * count, -1)[tapes.levels[number - 1].above] = encoded[-1]
        logits = errors.windows[base.LEVELS + number]
        encoded.append(through_level("decoder", number, read, (messages, logits)))
    for number, level in reversed(list(enumerate(tapes.levels))):
        halves = through_level("joint", number, done.encoders[number], encoded[number])
        if number:  # only blank cells share an index, and they have no gradient
            encoded[number - 1][level.joint.below] += halves.reshape(len(halves), 2, -1)
    pairs = zip(of_base, _tiles(halves, counts[0], device), strict=True)
    cotangents = ((first, np.asarray(second) + more) for (first, second), more in pairs)
    back("base encoder", list(base.ENCODERS), zip(tapes.tiles), cotangents)
    return jax.device_get(totals)


def _tiles(tapes: Any, count: int, device: Any) -> list[Any]:
    """A cell in the overlap of two tiles counts in one of them."""
    return [
        jax.tree.map(lambda tape, cells=cells: own_part(tape, cells), tapes)
        for cells in cut(count, device)
    ]
