"""From series to the network's logits: in NumPy on the host, or as one program on a device."""

import collections
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Device
from jaxtyping import PyTree

from jaxcpd.batch.modes import plain_float32
from jaxcpd.batch.programs import Program
from jaxcpd.preprocess import ops
from jaxcpd.preprocess.batches import in_parts, places_by_key
from jaxcpd.preprocess.masks import kept
from jaxcpd.preprocess.ops import Array
from jaxcpd.preprocess.series import FEWEST_ROWS, Series
from jaxcpd.segmenter.channels import MOST_CHANNELS
from jaxcpd.segmenter.cohorts import Cohort, cohort_of, cohort_of_lines, padded_length
from jaxcpd.segmenter.hidden_layer import Units
from jaxcpd.segmenter.inputs import FORMAT_3_INPUTS, Options, make_inputs
from jaxcpd.segmenter.network import Logits, joint_inputs_of, levels_of, unet
from jaxcpd.segmenter.weights import Weights

Shape = tuple[int, int]  # of a program: grid points and channels
_COHORT_VALUES = 2**18  # large, since each NumPy call may have to wait for Python's lock
# A program compiles for many seconds, and only many series side by side fill an accelerator.
LEAST_SERIES, LEAST_VALUES = 64, 2**20


class Evidence(NamedTuple):
    """Of one cohort."""

    logits: Logits
    diverged: Array
    cyclic: Array
    units: Units | None


def weigh(params: PyTree, cohort: Cohort, *, options: Options) -> Evidence:
    """A pure function of NumPy's arrays or of JAX's."""
    format_3 = joint_inputs_of(params) == FORMAT_3_INPUTS
    with plain_float32():
        inputs = make_inputs(cohort, options._replace(format_3=format_3))
        logits = unet(params, levels_of(inputs))
        return Evidence(logits, inputs.diverged, inputs.cyclic, inputs.units)


def row_probabilities(params: PyTree, rows: Array) -> Array:
    """Of a change that is worth a report, at each of `(rows, channels)`. Also a pure function."""
    xp, count = ops.namespace(rows), len(rows)
    with plain_float32():
        lines = ops.pad(rows.T[None], 0, padded_length(count) - count, np.nan)
        cohort, used, grid = cohort_of_lines(lines)
        logits = weigh(params, cohort, options=Options()).logits.rows[:1]
        chances = used.unpack(grid.pack(1 / (1 + xp.exp(-logits.clip(-80, 80)))))
        possible = (used.last > 0) & (used.count >= FEWEST_ROWS)
        return kept(chances, possible)[0, 0, :count]


def worth_compiling(shapes: Sequence[tuple[int, ...]]) -> frozenset[Shape]:
    """The programs that a batch of tables with these shapes has enough work for."""
    counts = collections.Counter(_shape(*shape) for shape in shapes)
    return frozenset(
        shape
        for shape, count in counts.items()
        if count >= LEAST_SERIES and count * shape[0] * shape[1] >= LEAST_VALUES
    )


def weigh_all(
    weights: Weights,
    batch: Sequence[Series],
    options: Options,
    device: Device = None,
    compiled: frozenset[Shape] = frozenset(),
) -> Iterator[tuple[list[int], Cohort, Evidence]]:
    """Each cohort's places in the batch, and its arrays. The `compiled` shapes use the device."""

    def key(series: Series) -> tuple[Shape, bool | None]:
        if (shape := _shape(series.length, len(series.channels))) in compiled:
            return shape, None
        # NumPy skips the work on gaps if no series has any.
        whole = all(len(one.channel.values) == series.length for one in series.channels)
        return (padded_length(series.length), shape[1]), whole

    keys = list(map(key, batch))
    for alike in places_by_key(keys):
        (length, channels), whole = keys[alike[0]]
        most = max(_COHORT_VALUES // (length * min(channels, MOST_CHANNELS)), 1)
        for places in in_parts(alike, most):
            cohort = cohort_of([batch[place] for place in places], length)
            if whole is not None:
                yield places, cohort, weigh(weights.params, cohort, options=options)
            else:
                yield places, cohort, _on_device(weights, cohort, options, device, most)


def _shape(length: int, channels: int) -> Shape:
    return padded_length(length, steps=1), channels


def _on_device(
    weights: Weights, cohort: Cohort, options: Options, device: Device, size: int
) -> Any:
    """The program takes `size` series, so the last one is repeated."""
    count = len(cohort.scaled)
    filled = np.arange(size).clip(0, count - 1) if count < size else slice(None)
    distinct = {id(one): one for one in cohort}  # fields that are one array are sent once
    with plain_float32():
        sent = {key: jax.device_put(one[filled], device) for key, one in distinct.items()}
        found = _WEIGH(
            device,
            weights.on(device),
            Cohort._make(sent[id(one)] for one in cohort),
            options=options,
        )
    logits, *others = jax.device_get(found)
    rest = jax.tree.map(lambda one: one[:count], others)
    return Evidence(jax.tree.map(lambda one: one[:, :count], logits), *rest)


_WEIGH = Program(weigh)
