"""The U-Net, as one differentiable function of its tapes. `tiled` runs the same layers in tiles.

On the way up, each track is encoded alone, with the same weights. The tracks' mean and maximum
then enter a joint encoder. On the way down, a decoder passes each cell's context to its halves.
The highest levels share their weights, so a series may have any length.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
from jax import Array

from jaxcpd.segmenting.layers import Decoder, Encoder, Head, compressed
from jaxcpd.segmenting.tapes import Level, Tape


class Logits(NamedTuple):
    rows: Any  # `(lowest cells, OUTPUTS * CELL)`
    windows: list[Any]  # for each level, `(cells, OUTPUTS)`


def name_at(part: str, level: int, params: Any) -> str:
    """Of the weights that this part has on a level. A saved model may hold fewer sets."""
    while f"{part}_{level}" not in params:
        level -= 1
    return f"{part}_{level}"


class UNet(nn.Module):
    """For each set of weights, the width of a cell and that of its hidden layer.

    The two lowest levels hold most of the cells and need the least room, so they are narrow. The
    others are alike in size, so that the same programs run them all. The last set serves every
    level above it too.
    """

    track_widths: tuple[tuple[int, int], ...] = (24, 24), (40, 24), *[(40, 40)] * 3
    joint_widths: tuple[tuple[int, int], ...] = (32, 32), (64, 32), *[(64, 64)] * 3

    def setup(self) -> None:
        self.tracks = [Encoder(*widths) for widths in self.track_widths]
        self.joint = [Encoder(*widths) for widths in self.joint_widths]
        widths, hidden = zip(*self.joint_widths, strict=True)
        self.decoder = list(map(Decoder, hidden, (0, *widths[:-1])))
        self.head = Head()

    def __call__(self, levels: Sequence[Level]) -> Logits:
        tracks = joint = None
        pooled, encoded, last = [], [], len(self.joint) - 1
        for number, level in enumerate(levels):
            tracks = _encode(self.tracks[min(number, last)], level.tracks, tracks, [])
            pooled.append(_pool(tracks, level))
            joint = _encode(self.joint[min(number, last)], level.joint, joint, pooled[-1])
            encoded.append(joint)
        messages, windows = jnp.zeros_like(encoded[-1][:1]), []
        for number, level in reversed(list(enumerate(levels))):
            above = _take(messages.reshape(-1, encoded[number].shape[1]), level.above)
            decoder = self.decoder[min(number, last)]
            cells, messages, logits = decoder(encoded[number], above, level.joint.on)
            windows.append(logits)
        rows = self.head(cells, pooled[0], compressed(levels[0].joint.below), logits)
        return Logits(rows, windows[::-1])


def _encode(encoder: Encoder, tape: Tape, lower: Array | None, pooled: list[Array]) -> Array:
    halves = compressed(tape.below) if lower is None else _take(lower, tape.below)
    return encoder(halves.reshape(len(halves), -1), pooled, compressed(tape.statistics), tape.on)


def _take(tape: Array, indices: Any) -> Array:
    return jnp.asarray(tape).at[indices].get(mode="promise_in_bounds")


def _pool(tracks: Array, level: Level) -> list[Array]:
    """The mean of a series' tracks, and the positive part of their maximum."""
    blank = jnp.zeros((len(level.above), tracks.shape[1]), tracks.dtype)
    counts = blank[:, :1].at[level.owner].add(level.tracks.on)
    most = jax.lax.stop_gradient(blank.at[level.owner].max(tracks))
    # The gradient goes to the track that holds the maximum. JAX's own rule for this is far slower.
    leading = jnp.where(
        tracks == _take(most, level.owner), tracks - jax.lax.stop_gradient(tracks), 0
    )
    mean = blank.at[level.owner].add(tracks) / jnp.maximum(counts, 1)
    return [mean, most + blank.at[level.owner].add(leading)]
