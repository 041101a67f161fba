"""`run`: what `score` computes, as one pure JAX function that also gives the final state."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcpd.arrays import as_traceable_rows, check_finite
from jaxcpd.batch.driver import working_dtype
from jaxcpd.batch.scaling import Scaling, check_scaling
from jaxcpd.kernel.algorithm import Algorithm, Learners, ScaledState
from jaxcpd.kernel.offline import Offline
from jaxcpd.kernel.standardising import Scale, less_origin, mean_and_spread
from jaxcpd.kernel.window import embed

_POSITIONS = 256  # that `Offline` trains side by side


def run(
    algorithm: Algorithm | Offline,
    rows: Any,
    key: Array,
    *,
    aligned: bool = False,
    scaling: Scaling = "start",
) -> tuple[Any, Array]:
    """The final state and the score of one series. It works under `jit`, `vmap` and `grad`.

    With `jax.random.key(seed)` the score is that of `score(..., seed=seed)`, up to rounding, and
    the options are the same. The state goes to the algorithm's `predict` and `step`. It holds
    the scaling of the last step, so both take rows in the series' own units. `Offline` carries
    nothing from row to row, so its state is None.

    Traced rows cannot be checked: from a missing value on, their score is NaN.
    """
    if not isinstance(algorithm, Algorithm | Offline):
        raise TypeError(
            f"The first argument holds a {type(algorithm).__name__}. Pass an algorithm first, "
            "as in run(jaxcpd.ONNC(), rows, key)."
        )
    if jnp.shape(key) == () and not jnp.issubdtype(jnp.result_type(key), jax.dtypes.prng_key):
        raise TypeError(f"key is {key!r}. Pass a JAX key, such as jax.random.key(0).")
    check_scaling(scaling)
    rows = as_traceable_rows(rows)
    if len(rows) < algorithm._first_step:
        raise ValueError(
            f"The series has shape {rows.shape}, too short for lag={algorithm.lag}: the first "
            f"step needs {algorithm._first_step} rows. Pass a smaller lag or a longer series. "
            "For several series use jax.vmap."
        )
    if not isinstance(rows, jax.core.Tracer):
        check_finite(rows, "The series")
    origin = rows[0].astype(working_dtype()) * (scaling != "none")
    if isinstance(algorithm, Offline):
        return None, _run_offline(algorithm, less_origin(rows, origin), key, bool(aligned), scaling)
    return _run(algorithm, less_origin(rows, origin), origin, key, bool(aligned), scaling)


@functools.partial(jax.jit, static_argnums=(4, 5))
def _run(
    algorithm: Algorithm, rows: Array, origin: Array, key: Array, aligned: bool, scaling: Scaling
) -> tuple[ScaledState, Array]:
    lag, size, history = algorithm.lag, algorithm.batch_size, algorithm.history
    first_row, terms = algorithm._first_step - 1, algorithm._terms
    steps, overhang = divmod(len(rows) - 1 - first_row + size, size)

    def span(step: Array | int) -> Array:
        # The paper's first mini-batch starts at its X(k + 1), whose oldest row is row 1.
        return lax.dynamic_slice_in_dim(rows, 1 + step * size, first_row)

    def moments(step: Array | int) -> tuple[Array, Array]:
        return mean_and_spread(span(step)[history - 1 :]) if scaling == "window" else fixed

    def learn(learners: Learners, step: Array) -> tuple[Learners, Array]:
        mean, spread = moments(step)
        ends = span(step)[: size + history - 1], span(step)[lag:]
        pair = (embed((end - mean[None]) / spread[None], history) for end in ends)
        return algorithm._learn(learners, *pair)

    unscaled = jnp.zeros_like(origin), jnp.ones_like(origin)
    fixed = mean_and_spread(rows[:first_row]) if scaling == "start" else unscaled
    learners = algorithm._init_learners(key, history * rows.shape[1])
    learners, values = lax.scan(learn, learners, jnp.arange(steps))

    values = jnp.pad(values, (terms - 1, 0))
    sums = lax.reduce_window(values, 0.0, lax.add, (terms,), (1,), "VALID")
    held = jnp.repeat(sums / lag, size)[: len(rows) - first_row]
    shift = lag + size if aligned else 0
    mean, spread = moments(steps - 1)
    state = ScaledState(
        learners=learners,
        window=(rows[-first_row - overhang :] - mean[None]) / spread[None],
        dissimilarities=values[-terms:],
        rows_missing=jnp.zeros((), jnp.int32),
        scale=Scale(origin, mean, spread),
    )
    return state, jnp.pad(held, (first_row - shift, shift))


@functools.partial(jax.jit, static_argnums=(3, 4))
def _run_offline(
    algorithm: Offline, rows: Array, key: Array, aligned: bool, scaling: Scaling
) -> Array:
    span, stride, history = algorithm._first_step, algorithm.stride, algorithm.history
    (start,) = algorithm._init_learners(key, history * rows.shape[1])

    def score_at(first: Array) -> Array:
        window = lax.dynamic_slice_in_dim(rows, first, span)
        if scaling != "none":
            mean, spread = mean_and_spread(window)
            window = (window - mean[None]) / spread[None]
        pair = jnp.split(embed(window, history), 2)
        return algorithm._score(algorithm._fit(start, *pair), *pair)

    firsts = jnp.arange(0, len(rows) - span + 1, stride)
    scores = lax.map(score_at, firsts, batch_size=min(_POSITIONS, len(firsts)))
    shift = algorithm.lag - 1 if aligned else 0
    return jnp.pad(jnp.repeat(scores, stride)[: len(rows) - span + 1], (span - 1 - shift, shift))
