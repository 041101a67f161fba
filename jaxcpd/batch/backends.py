"""What each backend wants: how wide a tile, and how long a call."""

import dataclasses
import functools
import math
from itertools import pairwise
from typing import Any, NamedTuple

import jax
import optax
from jax import Device

from jaxcpd.batch.cpu_adam import adam
from jaxcpd.batch.tricks import is_on
from jaxcpd.kernel.algorithm import Algorithm
from jaxcpd.kernel.networks import MLP

NARROW_PLATFORMS: tuple[str, ...] = ("cpu",)  # checks empty this, to run a CPU as an accelerator
PLAIN_OPTIMIZERS = (optax.adam, optax.adamw, optax.adagrad, optax.rmsprop, optax.sgd)

_LEAST_STEPS = 16
_USUAL_UNITS = 100  # a guess, for a network whose layers are not known

# Budgets, in floats.
_FUSED_GROUP = 3 * 2**14
_CPU_GROUP = 2**16
_CPU_CALL = 2**20
_ACCELERATOR_GROUP = 2**27
_ACCELERATOR_CALL = 2**22  # the rows of one call, which the host holds too


class Tiling(NamedTuple):
    """The shape of one call of the compiled program."""

    width: int  # the most lanes in a call
    group: int  # lanes in one `vmap`; a call runs its groups in turn and skips the empty ones
    steps: int  # the most steps in a call
    chunk: int  # steps in one `scan`; empty chunks are skipped too
    fused: bool  # see `as_one_function`


def is_wide(device: Device) -> bool:
    """Whether the device is run as an accelerator: one wide `vmap`, and a memory of its own."""
    return device.platform not in NARROW_PLATFORMS


def tile_width(wide: bool, algorithm: Algorithm, features: int, lanes: int) -> int:
    """How many of `lanes` series go into one call. A power of two, so that few programs compile."""
    floats, step = _floats_per_lane(algorithm, features), algorithm.batch_size * features
    if not wide:
        # Empty groups cost nothing, so one program serves any number of lanes.
        floats += 2 * _steps(algorithm, features) * step
        return _power_of_two(_CPU_CALL / floats, _cpu_group(algorithm, features), 64)
    least_rows = algorithm.lag * features + _LEAST_STEPS * step
    most = min(_ACCELERATOR_GROUP / floats, _ACCELERATOR_CALL / least_rows, 2 * lanes - 1)
    return _power_of_two(most, 2, 4096)


def tiling(wide: bool, algorithm: Algorithm, features: int, width: int) -> Tiling:
    """A CPU is fastest with a group that stays in a core's cache, an accelerator with one group."""
    steps = _steps(algorithm, features)
    if wide:
        most = _ACCELERATOR_CALL / (width * algorithm.batch_size * features)
        steps = _power_of_two(most, _LEAST_STEPS, steps)
        return Tiling(width, width, steps, min(steps, 64), False)
    group = math.gcd(_cpu_group(algorithm, features), width)
    return Tiling(width, group, steps, _LEAST_STEPS, _can_fuse(algorithm, features))


def program_structure(algorithm: Algorithm) -> Any:
    """What the compiled program depends on: all settings but the lag and the float ones."""
    return jax.tree.structure(dataclasses.replace(algorithm, lag=algorithm.batch_size))


def is_plain(algorithm: Algorithm) -> bool:
    """Whether a step is known to be products and arithmetic, with counters that ignore the data."""
    return isinstance(algorithm._module, MLP) and algorithm.optimizer in (adam, *PLAIN_OPTIMIZERS)


def _can_fuse(algorithm: Algorithm, features: int) -> bool:
    if not is_on("one-function"):
        return False
    hidden = algorithm.hidden or ()
    if algorithm.network is not None or not is_plain(algorithm) or len(hidden) != 1:
        return False
    if algorithm.loss or algorithm.dissimilarity:  # XLA aborts on what it cannot put inside
        return False
    # Inside one function, XLA has fast code only for products up to these sizes.
    sides = max(2 * algorithm.batch_size, features + 1), hidden[0]
    return min(sides) <= 32 and max(sides) <= 128


def _cpu_group(algorithm: Algorithm, features: int) -> int:
    # Not a function of the batch: another width of `vmap` may round differently.
    budget, most = (_FUSED_GROUP, 16) if _can_fuse(algorithm, features) else (_CPU_GROUP, 8)
    return _power_of_two(budget / _floats_per_lane(algorithm, features), 1, most)


def _steps(algorithm: Algorithm, features: int) -> int:
    return _power_of_two(2**15 / (algorithm.batch_size * features), _LEAST_STEPS, 512)


def _power_of_two(at_most: float, low: int, high: int) -> int:
    return 2 ** int(math.log2(min(max(at_most, low), high)))


def _floats_per_lane(algorithm: Algorithm, features: int) -> int:
    """About what one network's step touches: weights, two moments and activations."""
    activations = 4 * algorithm.batch_size * sum(algorithm.hidden or [_USUAL_UNITS])
    if algorithm.network is not None or algorithm.hidden is None:
        return activations + _state_floats(program_structure(algorithm), features)
    widths = (features, *algorithm.hidden, 1)
    return activations + 3 * sum((inputs + 1) * units for inputs, units in pairwise(widths))


@functools.lru_cache(maxsize=128)
def _state_floats(structure: Any, features: int) -> int:
    algorithm = jax.tree.unflatten(structure, [0.01] * structure.num_leaves)
    learners = jax.eval_shape(lambda: algorithm._init_learners(jax.random.key(0), features))
    return sum(leaf.size for leaf in jax.tree.leaves(learners[0]))
