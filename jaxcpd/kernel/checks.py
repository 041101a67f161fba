"""Checks on settings, with messages that say what to pass instead."""

import math
import numbers

import jax


def whole_number(name: str, value: object, least: int = 1) -> int:
    """Return `value` as an int, or raise if it is no whole number of at least `least`."""
    _refuse_tracer(name, value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}. Pass an int.")
    if int(value) < least:
        raise ValueError(f"{name} is {value}, which is too small. Pass {least} or more.")
    return int(value)


def number_between(
    name: str, value: object, low: float, high: float = math.inf, *, allow_low: bool = False
) -> float:
    """Return `value` as a float, or raise unless it lies strictly between the bounds."""
    _refuse_tracer(name, value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}. Pass a float.")
    number = float(value)
    if not (low < number < high or (allow_low and number == low)):
        lower = f"of at least {low:g}" if allow_low else f"above {low:g}"
        upper = "" if high == math.inf else f" and below {high:g}"
        raise ValueError(f"{name} is {value}. Pass a finite number {lower}{upper}.")
    return number


def random_seed(value: object) -> int:
    """Return `value` as a seed that means the same with and without JAX's 64-bit mode."""
    seed = whole_number("seed", value, least=0)
    if seed >= 2**32:
        raise ValueError(f"seed is {seed}, which is too large. Pass one below 2**32.")
    return seed


def _refuse_tracer(name: str, value: object) -> None:
    if isinstance(value, jax.core.Tracer):
        raise TypeError(
            f"{name} is a traced value. Pass a plain number. Under jit, vmap and grad use "
            "jaxcpd.run, which can trace the rows, the key, learning_rate and alpha."
        )
