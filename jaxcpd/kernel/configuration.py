"""The settings that the online and the offline algorithms share, and the parts that plug in."""

import abc
import dataclasses
from collections.abc import Callable
from typing import Any, ClassVar, Self, TypeAlias

import flax.linen as nn
import jax
import optax
from jax import Array

from jaxcpd.kernel.checks import number_between, whole_number
from jaxcpd.kernel.from_nnx import as_linen
from jaxcpd.kernel.networks import MLP, MixedUnits
from jaxcpd.kernel.training import Learner, PairFunction, init_learner

# A square root has no derivative at zero, which makes gradients through training NaN. As Adam's
# `eps_root`, this is too small to change an update.
ROOT_EPSILON = 1e-36

_BY_NETWORK: Any = None


class _Default:
    """Marks a number that nobody chose, so that `dataclasses.replace` can choose it again."""

    def __reduce_ex__(self, _: Any) -> tuple:
        return type(self).__bases__[1], (repr(self),)  # a pickle holds the plain number


class _Epochs(_Default, int): ...


class _Rate(_Default, float): ...


def _plain(number: Any) -> Any:
    """JAX would widen float32 arrays for a subclass of float."""
    return float(number) if isinstance(number, _Rate) else number


# For the default network, and for any other. ReLUs die if they are trained as hard.
_EPOCHS, _RATES = (_Epochs(4), _Epochs(1)), (_Rate(0.03), _Rate(0.01))

Learners = tuple[Learner, ...]
Optimizer: TypeAlias = Callable[..., optax.GradientTransformation] | optax.GradientTransformation


@dataclasses.dataclass(frozen=True, eq=False)
class _PlugIn:
    """A caller's object as a key. It may hold lists, which have no hash, and arrays."""

    value: Any

    def __eq__(self, other: object) -> bool:
        try:
            return isinstance(other, _PlugIn) and (
                self.value is other.value or bool(self.value == other.value)
            )
        except (TypeError, ValueError):  # arrays have no single answer
            return False

    def __hash__(self) -> int:
        return 0  # the other settings tell configurations apart well enough


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Configuration(abc.ABC):
    """Frozen and hashable. It is a pytree whose leaves are the float settings.

    Attributes:
        lag: l, the distance in rows between the two samples that are compared.
        history: k, the consecutive rows that make one input of the network.
        epochs: optimiser steps on each pair of samples. 4, or 1 if `hidden` or `network` is given.
        learning_rate: what `optimizer` is called with. 0.03, or 0.01 if either of those is given.
        hidden: widths of ReLU layers, in place of the default network, which is `MixedUnits`.
        network: a flax module, linen or NNX, in place of the default. It maps
            `(rows, history * channels)` to `(rows,)` or `(rows, 1)`.
        optimizer: a function from the learning rate to an optax optimiser, such as
            `optax.sgd`, or a finished optimiser, such as `optax.sgd(0.1)`.
        loss: in place of the paper's L. It takes the network's outputs on the reference rows
            and those on the recent rows, and gives one number.
        dissimilarity: in place of the paper's D, and called as `loss` is.
    """

    lag: int = 100
    history: int = 1
    epochs: int = _BY_NETWORK
    learning_rate: float | Array = _BY_NETWORK
    hidden: tuple[int, ...] | None = None
    network: Any = None
    optimizer: Optimizer = optax.adam
    loss: PairFunction | None = None
    dissimilarity: PairFunction | None = None

    _traced: ClassVar[tuple[str, ...]] = ("learning_rate",)
    _plug_ins: ClassVar[tuple[str, ...]] = ("network", "optimizer", "loss", "dissimilarity")
    _networks: ClassVar[int] = 1
    _output_without_change: ClassVar[float] = 0.0

    @property
    @abc.abstractmethod
    def _first_step(self) -> int:
        """The rows that the first score needs."""

    @property
    @abc.abstractmethod
    def _peak_delay(self) -> int:
        """The rows by which a peak of the aligned score tends to follow its change."""

    def _init_learners(self, key: Array, features: int) -> Learners:
        return tuple(
            init_learner(self._module, self._transformation, network_key, features)
            for network_key in jax.random.split(key, self._networks)
        )

    @property
    def _module(self) -> nn.Module:
        if self.network is not None:
            return self.network
        if self.hidden is None:
            return MixedUnits(self._output_without_change)
        return MLP(self.hidden, self._output_without_change)

    @property
    def _transformation(self) -> optax.GradientTransformation:
        rate = _plain(self.learning_rate)
        if self.optimizer is optax.adam:
            return optax.adam(rate, eps_root=ROOT_EPSILON)
        return self.optimizer(rate) if callable(self.optimizer) else self.optimizer

    def __post_init__(self) -> None:
        named = self.hidden is not None or self.network is not None
        for name in ("lag", "history"):
            object.__setattr__(self, name, whole_number(name, getattr(self, name)))
        chosen = not isinstance(self.epochs, _Default | None)
        epochs = whole_number("epochs", self.epochs) if chosen else _EPOCHS[named]
        object.__setattr__(self, "epochs", epochs)
        if not isinstance(self.hidden, tuple | list | None):
            raise TypeError(f"hidden is {self.hidden!r}. Pass a tuple of widths, such as (100,).")
        if self.hidden is not None:
            widths = tuple(whole_number("Each width in hidden", width) for width in self.hidden)
            object.__setattr__(self, "hidden", widths)
        if isinstance(self.learning_rate, _Default | None):
            object.__setattr__(self, "learning_rate", _RATES[named or not callable(self.optimizer)])
        else:
            self._check_traced("learning_rate", 0.0)
        self._check_network()
        self._check_optimizer()
        for name in ("loss", "dissimilarity"):
            if not (getattr(self, name) is None or callable(getattr(self, name))):
                raise TypeError(
                    f"{name} is {getattr(self, name)!r}. Pass a function of the network's outputs "
                    "on the reference rows and on the recent rows."
                )

    def _check_traced(self, name: str, *bounds: float, allow_low: bool = False) -> None:
        value = getattr(self, name)
        if not isinstance(value, jax.core.Tracer):
            value = value.item() if getattr(value, "shape", None) == () else value
            object.__setattr__(
                self, name, number_between(name, value, *bounds, allow_low=allow_low)
            )

    def _is_default(self, name: str) -> bool:
        value = getattr(self, name)
        default = _RATES[1] if name == "learning_rate" else getattr(type(self), name)
        return not isinstance(value, jax.core.Tracer) and value == default

    def _check_network(self) -> None:
        if self.network is None:
            return
        object.__setattr__(self, "network", as_linen(self.network))
        if not self._is_default("hidden"):
            raise ValueError("hidden shapes a network of ReLU layers only. Pass hidden or network.")

    def _check_optimizer(self) -> None:
        if callable(self.optimizer):
            return
        if not all(callable(getattr(self.optimizer, name, None)) for name in ("init", "update")):
            raise TypeError(
                f"optimizer is {self.optimizer!r}. Pass one from optax, such as optax.sgd."
            )
        if not self._is_default("learning_rate"):
            raise ValueError(
                "A finished optimizer has its own rate, so learning_rate would be ignored. "
                "Leave learning_rate out, or pass the function itself, as in optimizer=optax.sgd."
            )

    def __eq__(self, other: Any) -> bool:
        return type(other) is type(self) and self._flatten() == other._flatten()

    def __hash__(self) -> int:
        return hash(self._flatten())

    def __setstate__(self, settings: dict[str, Any]) -> None:
        vars(self).update(settings)
        if self.network is not None:  # a pickle may hold widths that were never used
            vars(self)["hidden"] = type(self).hidden

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_node(cls, cls._flatten, cls._unflatten)

    def _flatten(self) -> tuple[tuple, tuple]:
        settings = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        settings |= {name: _PlugIn(settings[name]) for name in self._plug_ins}
        return tuple(_plain(settings.pop(name)) for name in self._traced), tuple(settings.items())

    @classmethod
    def _unflatten(cls, static: tuple, leaves: Any) -> Self:
        # JAX rebuilds trees around placeholders, which must not go through the checks.
        algorithm, settings = object.__new__(cls), dict(static)
        settings |= {name: settings[name].value for name in cls._plug_ins}
        vars(algorithm).update(settings, **dict(zip(cls._traced, leaves, strict=True)))
        return algorithm
