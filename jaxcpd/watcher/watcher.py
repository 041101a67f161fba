"""`Watcher`: the stream detector as a frozen configuration, with a pure `init` and `step`."""

import dataclasses
import math
import numbers
import warnings
import weakref
from functools import partial
from typing import Any, ClassVar

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array

from jaxcpd.batch.modes import plain_float32
from jaxcpd.kernel.checks import number_between, random_seed, whole_number
from jaxcpd.model import as_model
from jaxcpd.preprocess.filters import least_shift, wanted_sign
from jaxcpd.segmenter.weights import Weights
from jaxcpd.watcher import calibration
from jaxcpd.watcher.alarms import Info, init_alarms
from jaxcpd.watcher.common import BATCH, split_floats
from jaxcpd.watcher.filters import init_filter
from jaxcpd.watcher.given import init_given
from jaxcpd.watcher.inputs import init_inputs
from jaxcpd.watcher.network import init_network
from jaxcpd.watcher.step import State, advance

LONGEST_SEASON, LONGEST_LAG = 1_000_000, 10_000_000
_WARM_UP_CYCLES, _MOST_SEASONS = 2, 3
# Equal weights become one object, and so share their memory and their compiled programs.
_IN_USE: weakref.WeakValueDictionary[tuple, Weights] = weakref.WeakValueDictionary()


@dataclasses.dataclass(frozen=True, kw_only=True)
class Watcher:
    """Raises an alarm when a stream changes in level, slope, spread, correlation or shape.

    `init` and `step` are pure, so they work under `jit`, `vmap` and `scan`. A trained network gives
    the probability of each age of the latest change, and an alarm is raised when the log-odds of a
    change since the last alarm pass a threshold. `Monitor` wraps this for chunks of any size.

    Attributes:
        rows_between_false_alarms: their least mean, when nothing changes. It sets the threshold.
        lag: how far back the online network looks for its reference, 10 rows or more. No alarm is
            raised in a stream's first `lag` rows.
        season: the rows in one cycle, whole or not, or a list of up to three such seasons. No
            alarm is raised in the first two cycles of the longest.
        min_shift: report only a level or a deviation that moves this far, in the channel's
            units or as a share such as "5%".
        direction: report only one that moves "up" or "down".
        given: the positions of channels that explain the others, and are not watched.
        seed: draws the online network's random units, together with the key.
        model: a `Model` from `fit`, or the path of its file. Only its network for streams is kept.
    """

    batch_size: ClassVar[int] = BATCH

    rows_between_false_alarms: float = 100_000
    lag: int = 100
    season: Any = None
    min_shift: float | str | None = None
    direction: str = "both"
    given: Any = ()
    seed: int = 0
    model: Any = None

    def init(self, key: Array, channels: int) -> State:
        """The state before the first row of a stream with this many channels, given ones too."""
        channels = whole_number("channels", channels)
        if max(self.given, default=0) >= channels or len(self.given) == channels:
            raise ValueError(
                f"given is {self.given}, but there are {channels} channels. Pass positions from 0, "
                "and leave a channel to watch."
            )
        return init_state(self, key, channels, list(self.seasons))

    def step(self, state: State, batch: ArrayLike) -> tuple[State, Info]:
        """Take the next `batch_size` rows.

        Args:
            state: from `init`, or from the last step.
            batch: `(batch_size, channels)`, in any units from 1e-12 to 1e15. NaN and infinities
                are missing. With one channel the last axis may be left out.

        Returns:
            The next state, and `alarm`, `score` and `age` for each row. The change that an alarm
            reports began `age` rows before it. No row's result rests on a later row.
        """
        traced = any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(batch))
        rows: Any = jnp.asarray(batch) if traced else np.asarray(batch, np.float64)
        expected = BATCH, len(state.inputs.covariance) + len(self.given)
        rows = rows[:, None] if rows.ndim == 1 and expected[1] == 1 else rows
        message = f"Pass a batch of shape (batch_size, channels) = {expected}."
        chex.assert_shape(rows, expected, custom_message=message, exception_type=ValueError)
        return _step(state, *split_floats(rows.T), self.given, self.weights)

    @property
    def warm_up(self) -> int:
        """The first rows of a stream, which raise no alarm."""
        return max(self.lag, math.ceil(_WARM_UP_CYCLES * max(self.seasons, default=0)))

    @property
    def seasons(self) -> tuple[float, ...]:
        """Those of `season`, the shortest first."""
        return self.season if isinstance(self.season, tuple) else (self.season,) * bool(self.season)

    @property
    def weights(self) -> Weights:
        """Of the network. A model's settings hold the `rise` of its thresholds."""
        return self.model or calibration.stream_weights()

    def __post_init__(self) -> None:
        lag = whole_number("lag", self.lag, least=10)
        if lag > LONGEST_LAG:
            raise ValueError(f"lag is {lag:,}, which is too large. Pass {LONGEST_LAG:,} or less.")
        rows = number_between("rows_between_false_alarms", self.rows_between_false_alarms, 0)
        if rows < 2 * lag:
            raise ValueError(
                f"rows_between_false_alarms is {rows:g}, which is under two lags. Pass {2 * lag} "
                "or more, or a shorter lag."
            )
        plain: dict[str, Any] = {"lag": lag, "rows_between_false_alarms": rows}
        plain["seed"] = random_seed(self.seed)
        plain["season"], plain["model"] = _checked_season(self.season), _network_of(self.model)
        if (shift := least_shift(self.min_shift)) and not shift.relative:
            plain["min_shift"] = shift.size
        wanted_sign(self.direction)
        given = [self.given] if isinstance(self.given, numbers.Number | str) else self.given
        places = (whole_number("given", place, 0) for place in (() if given is None else given))
        plain["given"] = tuple(dict.fromkeys(places))
        for name, value in plain.items():
            object.__setattr__(self, name, value)


def each_season(season: Any) -> list[Any]:
    """From none, one or a list."""
    each = list(season) if np.ndim(season) == 1 else [] if season is None else [season]
    if len(each) > _MOST_SEASONS:
        raise ValueError(f"season lists {len(each)} periods. Pass {_MOST_SEASONS} at most.")
    return each


def _checked_season(season: Any) -> Any:
    bounds = 2, LONGEST_SEASON
    rows = {number_between("season", one, *bounds, allow_low=True) for one in each_season(season)}
    each = tuple(int(one) if one.is_integer() else one for one in sorted(rows))
    return each if len(each) > 1 else next(iter(each), None)


def _network_of(model: Any) -> Weights | None:
    if not isinstance(model, Weights) and (model := as_model(model)):
        if math.isnan(model.stream_covering):
            warnings.warn(
                "The model was fitted for detect alone, so streams use the default weights. Run "
                "fit again to tune them too.",
                stacklevel=4,
            )
        model = model._stream
    return model and _IN_USE.setdefault((model.digest, float(model.settings["rise"])), model)


def init_state(watcher: Watcher, key: Array, channels: int, periods: list[float]) -> State:
    """`periods` are the seasons that get a table. A wrong one does no harm."""
    watched, shift = channels - len(watcher.given), least_shift(watcher.min_shift)
    filtered = (shift and shift.size) or wanted_sign(watcher.direction)
    # Few sizes of table, so that few programs compile.
    phases = 2 ** max(2 * math.ceil(math.log2(max([2 * BATCH, *periods])) / 2), 10)
    threshold = calibration.threshold(watcher.rows_between_false_alarms, watched)
    threshold += watcher.weights.settings.get("rise", 0)
    with plain_float32():
        key, lag = jax.random.fold_in(key, np.uint32(watcher.seed)), jnp.float32(watcher.lag)
        return State(
            init_given(watched, len(watcher.given)) if watcher.given else None,
            init_inputs(key, watched, lag, jnp.array(periods, jnp.float32), phases),
            init_network(watched),
            init_alarms(threshold, watcher.warm_up),
            init_filter(watched, shift, wanted_sign(watcher.direction)) if filtered else None,
        )


@partial(jax.jit, static_argnames=("given", "weights"))
def _step(
    state: State, high: Array, low: Array, given: tuple[int, ...], weights: Weights
) -> tuple[State, Info]:
    return advance(weights.params, state, jnp.stack([high, low]), given)[:2]
