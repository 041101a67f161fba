"""The paper's online networks, as the segmentation network's eyes for changes of shape.

A mini-batch is one cell. Each step's score is taken before the network trains on that pair of
cells, so with no change it is as likely to be negative as positive. A network needs some steps to
learn a change, and so sees its end more sharply than its start. Each lag is therefore run both
forwards and backwards in time. Lags are in cells here, and a series has so many whole `cells`.
"""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jaxcpd.batch.devices import host_device
from jaxcpd.batch.programs import Program
from jaxcpd.kernel.algorithm import Algorithm
from jaxcpd.kernel.onnc import ONNC
from jaxcpd.kernel.onnr import ONNR
from jaxcpd.kernel.sparse import Readout, Sparse
from jaxcpd.preprocess import ops
from jaxcpd.preprocess.masks import first_of, kept
from jaxcpd.preprocess.ops import Array
from jaxcpd.preprocess.smoothing import window_sums
from jaxcpd.segmenter.pyramid import CELL, Contrast, Pyramid, at

LAGS = (96, 208, 416)  # rows; a lag sees nothing between changes that are closer than itself
ONLINE_INPUTS = 3 * len(LAGS) + 7
_MEMORY = 7.5  # cells; a longer memory carries one change into the next
_LEARNING_RATE = 0.05  # small, so that the logistic loss is nearly linear
_DIVERGED = 1e15
_STEPS, _LANES, _FEW_LANES = 128, 48, 6  # of one call from NumPy
_LONG = 2**13  # steps, of series so long that few share a cohort


def own_batches(shapes: Array, history: int) -> Array:
    """The batches of a caller's own network, from `(series, channels, rows)`."""
    padded, length = ops.pad(shapes, history - 1, 0).mT, shapes.shape[2]
    delayed = [padded[:, first : first + length] for first in range(history)]
    rows = ops.namespace(shapes).concatenate(delayed, axis=2)
    return rows.reshape(len(shapes), length // CELL, CELL, -1)


def online_scores(
    batches: Array, cells: Array, lags: Sequence[int], method: Any, seed: int
) -> Array:
    """The paper's d(t) as `(series, lags, forwards | backwards, steps)`, with 0 after the last.

    `batches` is `(series, cells, rows, features)`.
    """
    xp, (series, size, *shape) = ops.namespace(batches), batches.shape
    apart, cells = np.array(lags)[:, None, None], cells[..., None]
    steps = np.arange(max(size - min(lags), 1))
    forwards = steps + np.array([0, 1])[:, None, None, None, None] * apart
    places = xp.where(np.array([[True], [False]]), forwards, cells - 1 - forwards)
    places = places.clip(0, size - 1) + size * np.arange(series)[:, None, None, None]
    places = places.reshape(2, -1, len(steps)).mT
    key, flat = np.array([0, seed], np.uint32), batches.reshape(-1, *shape)
    if xp is np:
        found = _in_tiles(flat, places, key, method)
    else:
        start = start_online(key, method=method, features=shape[1], lanes=places.shape[2])
        found = learn_online(start, flat[places], method=method)[1]
    return first_of(found.T.reshape(series, len(lags), 2, -1), cells - apart)


def _in_tiles(batches: np.ndarray, places: np.ndarray, key: np.ndarray, method: Any) -> np.ndarray:
    """The networks are JAX's alone, so NumPy hands them to a small program that serves any size."""
    (_, steps, count), device, found = places.shape, host_device(), []
    lanes = _FEW_LANES if isinstance(method, Algorithm) or steps > _LONG else _LANES
    first = _START(device, key, method=method, features=batches.shape[2], lanes=lanes)
    batches = np.ascontiguousarray(batches)  # or each `take` would copy it whole
    places = np.pad(places, ((0, 0), (0, -steps % _STEPS), (0, -count % lanes)))
    for lane in range(0, count, lanes):
        learners, scores = first, []
        for step in range(0, steps, _STEPS):
            pairs = batches.take(places[:, step : step + _STEPS, lane : lane + lanes], axis=0)
            learners, some = _LEARN(device, learners, pairs, method=method)
            scores.append(some)
        found.append(scores)
    # Only now, so that the program runs while NumPy fills the next pairs.
    return np.hstack([np.concatenate(scores) for scores in found])[:steps, :count]


def has_diverged(scores: Array) -> Array:
    """For each series."""
    return ~(abs(scores) < _DIVERGED).all(axis=(1, 2, 3))


def online_inputs(
    scores: Array, cells: Array, lags: Sequence[int], pyramid: Pyramid, source: Array
) -> list[Array]:
    """From `online_scores`. `source` is as in `Cells`."""
    xp, size, cells = ops.namespace(scores), pyramid.sizes[0], cells[:, 0]
    scores, starts, ends, each = ops.pad(_scaled(scores), 0, size - scores.shape[3]), 0, 0, []
    for number, lag in enumerate(lags):
        # Entry i of each is the score of the cells i and i + lag.
        forward, steps = scores[:, number, 0], (cells - lag).clip(0)
        backward = first_of(ops.take(scores[:, number, 1], steps - 1 - np.arange(size)), steps)
        starts, ends = starts + forward, ends + ops.pad(backward, lag, 0)[:, :size]
        each.append(_student(forward + backward, lag, steps))

    def on_grid(lines: list[Array]) -> Array:
        return kept(ops.take(ops.stack(lines), source[:, 0]), pyramid.on[:, 0, :size])

    evidence = on_grid(each * (len(LAGS) // len(lags)))  # one lag, if given, stands in for all
    sums = pyramid.stack(on_grid([starts, ends]) * (CELL**0.5 / len(lags)))
    most = at(pyramid.stack(evidence, xp.maximum))
    return [
        *at(pyramid.stack(evidence, lambda first, _: first)),
        *most,
        *pyramid.greatest(most),
        *at(sums) / np.sqrt(pyramid.width),
        *Contrast(pyramid.rows[:, 0], 1)(sums),
        *Contrast(pyramid.rows[:, 0], 4)(sums),
        np.log([lags[0] * lags[-1] * CELL**2 / (LAGS[0] * LAGS[-1])]),
    ]


def _scaled(scores: Array) -> Array:
    """Any network's scores on one scale, on which no single step outweighs the rest."""
    scores = kept(scores, abs(scores) < _DIVERGED)
    usual = ops.total(abs(scores)) / ops.single(ops.total(scores != 0).clip(1))
    return (scores / (usual + 1e-30)).clip(-6, 6)


def _student(scores: Array, lag: int, count: Array) -> Array:
    """The self-normalised sum of the scores of all pairs that lie across each cell's start."""
    xp, places = ops.namespace(scores), np.arange(scores.shape[-1])
    total, squares = window_sums(ops.pad(ops.stack([scores, scores**2])[..., :-1], lag, 0), lag)
    steps = ops.single(xp.minimum(places, count) - xp.minimum((places - lag).clip(0), count)).clip(
        1
    )
    return total / xp.sqrt((squares - 0.8 * total**2 / steps).clip(0) + 0.3 * steps + 1)


def _algorithm(method: Any) -> Algorithm:
    if isinstance(method, Algorithm):
        return method
    kind, start = (ONNC, 0.0) if method == "onnc" else (ONNR, 1.0)
    return kind(network=Readout(start), optimizer=Sparse(_MEMORY), learning_rate=_LEARNING_RATE)


def start_online(key: Array, *, method: Any, features: int, lanes: int) -> Any:
    first = _algorithm(method)._init_learners(key, features)
    return jax.vmap(lambda: first, axis_size=lanes)()


def learn_online(learners: Any, pairs: Array, *, method: Any) -> tuple[Any, Array]:
    """`pairs` is `(2, steps, lanes, rows, features)`: the reference cells and the recent ones."""
    algorithm = _algorithm(method)

    def step(learners: Any, pair: tuple[Array, Array]) -> tuple[Any, Array]:
        reference, recent = pair
        trained, score = algorithm._learn(learners, reference, recent)
        if algorithm is method:  # a ratio's score need not change sign with the order
            score -= algorithm._learn(learners, recent, reference)[1]
        return trained, score

    # What one of the two cells lacks must not tell them apart.
    shared = pairs[0] * (pairs[1] != 0), pairs[1] * (pairs[0] != 0)
    return jax.lax.scan(jax.vmap(step), learners, shared)


_START, _LEARN = Program(start_online, quickly=True), Program(learn_online)
