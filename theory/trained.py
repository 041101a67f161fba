"""Really trained networks beside the optimal predictors. The paper claims nothing about these."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.lib.stride_tricks import sliding_window_view

from jaxcpd import ONNC, Offline
from jaxcpd.kernel import onnc
from jaxcpd.kernel.algorithm import State
from jaxcpd.kernel.training import outputs_on
from theory.expectations import offline_score, offline_score_leaving, online_score
from theory.fitting import NETWORK, RUNS
from theory.gaussians import Change, changes_to_train_on
from theory.options import DEFAULTS, Options
from theory.results import Result, in_float64, observed

_LEARNER = ONNC(network=NETWORK)


@in_float64
def observe_trained(options: Options = DEFAULTS, *, learner: ONNC = _LEARNER) -> Result:
    """Follow d̄ through a change, for online ONNC and for a classifier refitted to each window.

    Time counts the rows seen since the change, so it is ν until it passes N. `learner` gives the
    network, the optimiser and the loss. Its lag and batch size are replaced by N and 1.
    """
    if not isinstance(learner, ONNC) or learner.history != 1:
        raise ValueError("The theorems are on logits of single rows. Pass an ONNC with history=1.")
    generator, window, nu = options.generator("trained"), options.window, options.changed_rows
    time = np.arange(-window // 2, 2 * window + window // 2 + 1)
    parts = 2 if options.quick else 4
    marks = sorted({window * part // parts for part in range(2 * parts + 1)} | {nu})
    # Each group of runs is one vmap.
    groups, epochs = (1, 32) if options.quick else (4, 128)
    algorithm = dataclasses.replace(learner, lag=window, batch_size=1)
    shared = ("learning_rate", "optimizer", "loss", "dissimilarity")
    settings = {name: getattr(learner, name) for name in shared}
    settings["learning_rate"] = float(learner.learning_rate)  # as if chosen, so that it is kept
    refitted = Offline(lag=window, epochs=epochs, network=learner._module, **settings)
    # The lag window fills, then the network trains on N steps before the first score counts.
    old = 2 * window + 1 - time[0]
    rows, numbers = [], {}
    for change in changes_to_train_on(options):
        series = change.series(generator, groups * RUNS, old, time[-1])
        seeds = generator.integers(2**32, size=len(series))
        batches = list(zip(np.split(seeds, groups), np.split(series, groups), strict=True))
        per_step = np.concatenate([_online(algorithm, *batch) for batch in batches], axis=1)
        sums = sliding_window_view(per_step, window, axis=-1).sum(axis=-1)[..., -len(time) :]
        online, online_loss = sums[0] / window, sums[1]
        fits = [
            [_offline(refitted, change, runs[:, : old + mark], mark, generator) for mark in marks]
            for _, runs in batches
        ]
        offline, fresh, offline_loss = np.concatenate(fits, axis=-1).transpose(1, 2, 0)

        for column, mark in enumerate(marks):
            if mark not in (0, nu, window):
                continue
            at, setting = mark - time[0], f"{change.label}, ν={mark}"
            scores = online[:, at], offline[:, column], fresh[:, column]
            lines = _comparisons(change, mark / window, *scores)
            if mark == nu:
                # Training finds a local minimum, so the network's regret is at least this.
                regret = online_loss[:, at] - offline_loss[:, column]
                lines.append(("Theorem 2", "a network's R, from below; 0", regret, 0.0))
            for name, claim, measured, right in lines:
                rows.append(observed(f"{name}, network", setting, claim, measured, right))

        numbers[change.kind] = {
            "label": change.label,
            "time": time,
            "example": series[0, -len(time) :, 0],
            **_optimal_scores(change, time, window),
            "online": online,
            "marks": np.array(marks),
            "offline": offline,
            "offline_on_fresh_rows": fresh,
        }
    return Result(rows, numbers)


def _comparisons(
    change: Change, share: float, online: np.ndarray, offline: np.ndarray, fresh: np.ndarray
) -> list[tuple[str, str, np.ndarray, float]]:
    """Each statement, what is compared, the trained networks' scores and the optimal one."""
    best_online, best_offline = online_score(change, share), offline_score(change, share)
    lines = [
        ("Theorem 3", "trained online d̄; optimal", online, best_online),
        ("Theorem 4", "trained offline d̄; optimal", offline, best_offline),
        ("Theorem 4", "the same on fresh rows; optimal", fresh, best_offline),
    ]
    if share:
        leads = online - offline, best_online - best_offline
        lines.append(("Corollary 4.2", "trained online − offline; optimal", *leads))
    return lines


def _optimal_scores(change: Change, time: np.ndarray, window: int) -> dict[str, np.ndarray]:
    shares = np.clip(1 - np.abs(time / window - 1), 0, 1)
    offline = [
        (offline_score if moment <= window else offline_score_leaving)(change, share)
        for moment, share in zip(time, shares, strict=True)
    ]
    online = [online_score(change, share) for share in shares]
    return {"optimal_online": np.array(online), "optimal_offline": np.array(offline)}


@jax.jit
def _online(algorithm: ONNC, seeds: Array, series: Array) -> Array:
    """d(t) and L_t before each update, of shape (2, runs, rows), at n = 1 and lag N."""

    def step(state: State, pair: Array) -> tuple[State, Array]:
        logits, _ = outputs_on(algorithm._module, state.learners[0], pair)
        state, info = algorithm.step(state, pair[1:])
        # Not info.score: Algorithm 1 sums N + 1 terms, and the theorems sum N.
        return state, jnp.stack([info.dissimilarity, onnc.loss(logits[:1], logits[1:])])

    def run(seed: Array, rows: Array) -> Array:
        pairs = jnp.stack([jnp.roll(rows, algorithm.lag, axis=0), rows], axis=1)
        state = algorithm.init(jax.random.key(seed), rows.shape[1], scaling="none")
        return jax.lax.scan(step, state, pairs)[1].T

    return jax.vmap(run, out_axes=1)(seeds, series)


def _offline(
    algorithm: Offline,
    change: Change,
    series: np.ndarray,
    new: int,
    generator: np.random.Generator,
) -> np.ndarray:
    """Fit the last 2N rows. Give d̄ on them, d̄ on fresh rows like them, and the total loss."""
    window = algorithm.lag
    seen = series[:, -2 * window :]
    unseen = change.series(generator, RUNS, 2 * window - new, new)
    centre, spread = seen.mean(axis=1, keepdims=True), seen.std(axis=1, keepdims=True)
    seen, unseen = (seen - centre) / spread, (unseen - centre) / spread
    return np.asarray(_refit(algorithm, generator.integers(2**32, size=RUNS), seen, unseen)).T


@jax.jit
def _refit(algorithm: Offline, seeds: Array, seen: Array, unseen: Array) -> Array:
    def run(inputs: tuple[Array, Array, Array]) -> Array:
        seed, own, fresh = inputs
        (start,) = algorithm._init_learners(jax.random.key(seed), own.shape[1])
        learner = algorithm._fit(start, *jnp.split(own, 2))
        scores = [algorithm._score(learner, *jnp.split(rows, 2)) for rows in (own, fresh)]
        logits, _ = outputs_on(algorithm._module, learner, own)
        return jnp.stack([*scores, algorithm.lag * onnc.loss(*jnp.split(logits, 2))])

    return jax.lax.map(run, (seeds, seen, unseen))
