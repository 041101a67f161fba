"""Lets states that earlier releases pickled load. They held Adam's moments as decaying sums."""

from typing import Any

import jax
import optax


class AdamState:
    """Unpickles as the state of `optax.adam` that stands for the same moments."""

    def __new__(cls, steps: Any, sums: Any, squares: Any) -> Any:
        first = jax.tree.map(lambda total: (1 - 0.9) * total, sums)
        second = jax.tree.map(lambda total: (1 - 0.999) * total, squares)
        return optax.ScaleByAdamState(steps, first, second), optax.EmptyState()
