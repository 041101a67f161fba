"""Compares the latest window of each signal with those before it, at eight widths.

With means a, b and c of three windows in a row, the newest first, and the mean r of the eight
windows before a, the *near* contrast is a - b, the *far* one a - r and the *bend* a - 2b + c.
Each is scaled to have variance 1 in white noise, and is given beside the sizes that it has had
before. So the network can see that something has happened again and again.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxcpd.batch.vectors import apart
from jaxcpd.watcher.common import BATCH, TINY, counted, ones_where, share, squash

WIDTHS = np.array([1, 2, 3, 5, 9, 16, 28, 48])  # in mini-batches
SIGNALS = (
    *("weight", "value", "score", "square", "move size", "move", "roughness", "repeats"),
    *("residual", "residual size", "novelty"),
)
CONTRASTS = ("twin", "value, near", "value, bend", "score, near", *SIGNALS[1:])
_IN_UNITS = np.repeat([name.startswith(("value", "twin")) for name in CONTRASTS], len(WIDTHS))
_FLOORS = np.repeat([0.03 if name == "twin" else 0.3 for name in CONTRASTS], len(WIDTHS))
_HELD, _MEMORY = 4 * WIDTHS[-1], 600  # mini-batches
_SHIFTS = 5 / np.sqrt(WIDTHS, dtype=np.float32)  # that each CUSUM is tuned to


class ContrastState(NamedTuple):
    """Sizes are logarithms, and are of the contrasts as they were one window ago."""

    sums: Float[Array, "signals held"]  # column i is the sum of the last i + 1 mini-batches
    usual: Float[Array, "contrasts widths"]  # a running mean
    largest: Float[Array, "contrasts widths"]  # a fading maximum
    counts: Float[Array, "contrasts widths"]
    cusums: Float[Array, "2 widths"]  # of the value, up and down (Page, 1954)
    cusum_ages: Float[Array, "2 widths"]


class Contrast(NamedTuple):
    values: Float[Array, "contrasts widths"]
    known: Float[Array, "contrasts widths"]  # 0 where a window is empty


class Windows(NamedTuple):
    """All contrasts but the twin's, which needs the other channels."""

    now: Contrast
    earlier: Contrast  # one window ago
    means: Float[Array, "inputs widths"]
    newest: Float[Array, "widths"]  # the last mini-batch's value against each far reference


class Twins(NamedTuple):
    """Each channel's most correlated one. It rests on earlier mini-batches alone."""

    twin: Int[Array, "channels"]
    gain: Float[Array, "channels"]
    fit: Float[Array, "channels"]  # the squared correlation


def init_contrasts() -> ContrastState:
    sizes = jnp.zeros((len(CONTRASTS), len(WIDTHS)))
    sums = jnp.zeros((len(SIGNALS), _HELD))
    return ContrastState(sums, sizes, sizes, sizes, sizes[:2], sizes[:2])


def level(state: ContrastState, first: int, last: int) -> tuple[Float[Array, ""], Array]:
    """The mean value from `first` to `last` mini-batches ago, and the rows behind it."""
    rows, value = state.sums[:2, last - 1] - state.sums[:2, first - 1]
    return value / jnp.maximum(rows, 1), rows


def slide(
    state: ContrastState, sums: Float[Array, "signals"], shift: Float[Array, ""]
) -> tuple[ContrastState, Windows]:
    """Add a mini-batch's sums. After it the origin moves by `shift`."""
    ends = np.minimum(np.outer([1, 2, 3, 4, 9, 10], WIDTHS), _HELD)
    # Moved along as one flat array, which is a plain copy.
    flat = apart(jnp.concatenate([jnp.zeros(1), apart(state.sums.ravel()[:-1])]))
    older = flat.reshape(state.sums.shape)
    places = (ends - 1)[:, None] + _HELD * np.arange(len(SIGNALS))[:, None]
    one, two, three, four, nine, ten = apart(flat[np.where(places % _HELD, places, 0)])
    # The windows a, b, c and d, and the far references of a and of b.
    totals = [one + sums[:, None], two - one, three - two, four - three, nine - one, ten - two]
    rows = [apart(window[0]) for window in totals]
    inverse = [apart(1 / jnp.maximum(own, 0.5)) for own in rows]
    means = [apart(window[1:] * own) for window, own in zip(totals, inverse, strict=True)]

    def contrast(a: int, b: int, c: int, r: int) -> Contrast:
        paired, known = ((rows[a] > 0.5) & (rows[other] > 0.5) for other in (b, r))
        # A window that is not full has its mean at another time, so that a line would seem bent.
        bent = paired & (rows[c] > 0.7 * rows[b])
        near = (means[a][:2] - means[b][:2]) * apart(paired / jnp.sqrt(inverse[a] + inverse[b]))
        far = (means[a] - means[r]) * apart(known / jnp.sqrt(inverse[a] + inverse[r]))
        bend = (means[a] - 2 * means[b] + means[c])[:1] * bent
        bend /= jnp.sqrt(inverse[a] + 4 * inverse[b] + inverse[c])
        flags = [paired[None], bent[None], paired[None], jnp.broadcast_to(known, far.shape)]
        values = jnp.concatenate([apart(one) for one in (near[:1], bend, near[1:], far)])
        return Contrast(values, jnp.concatenate([apart(ones_where(one)) for one in flags]))

    shown = [means[0][SIGNALS.index(name) - 1] for name in ("score", "residual size", "repeats")]
    shown.append(jnp.sqrt(rows[0] / (BATCH * WIDTHS)) - 1)
    newest = (rows[4] > 0.5) * (sums[1] - sums[0] * means[4][0]) / BATCH**0.5
    windows = Windows(contrast(0, 1, 2, 4), contrast(1, 2, 3, 5), jnp.stack(shown), newest)
    held = jnp.where(np.arange(_HELD) > 0, older, 0) + sums[:, None]
    moved = apart(held[0] * shift)
    held -= jnp.where(np.arange(len(SIGNALS))[:, None] == 1, moved, 0)
    return state._replace(sums=held), windows


def with_twins(
    covariance: Float[Array, "channels channels"], state: ContrastState, windows: Windows
) -> tuple[Float[Array, "channels channels"], Windows, Twins]:
    """Adds each channel's far contrast, less what its most correlated channel explains of that.

    `state` and `windows` have a leading axis of channels.
    """
    both, value = (windows.now, windows.earlier), CONTRASTS.index("value") - 1
    far, known = (jnp.stack([one[:, value] for one in pair], 1) for pair in zip(*both, strict=True))
    twins = Twins(jnp.zeros(1, jnp.int32), jnp.zeros(1), jnp.zeros(1))
    if len(covariance) == 1:
        far = known = jnp.zeros_like(far)
    else:
        most, counts = 4 * jnp.exp(state.usual[:, 1, 1]), state.counts[:, 1, 1]
        moves = apart(jnp.clip(windows.earlier.values[:, 0, 1], -most, most))
        usable = apart(windows.earlier.known[:, 0, 1] * (counts > 0))
        rate = share(usable[:, None] * usable, jnp.minimum(counts[:, None], counts), _MEMORY / 2)
        covariance += rate * (moves[:, None] * moves - covariance)
        spread = apart(jnp.sqrt(jnp.diagonal(covariance)) + TINY)
        fits = jnp.minimum((covariance / spread[:, None] / spread) ** 2, 1)
        fits = apart(fits * ~jnp.eye(len(fits), dtype=bool))
        twin, fit = fits.argmax(axis=1), fits.max(axis=1)
        gain = jnp.take_along_axis(covariance / spread**2, twin[:, None], axis=1)
        known = apart(known * known[twin] * (fit > 0)[:, None, None])
        far = apart(known * (far - gain[..., None] * far[twin]))
        twins = Twins(twin, gain[:, 0], fit)
    now, earlier = (
        Contrast(*(apart(jnp.concatenate([new[:, at, None], old], axis=1)) for new, old in pairs))
        for at, pairs in enumerate(zip((far, known), one, strict=True) for one in both)
    )
    return covariance, windows._replace(now=now, earlier=earlier), twins


def compare(
    state: ContrastState, windows: Windows, noise: Float[Array, ""]
) -> tuple[ContrastState, Float[Array, "widths inputs"]]:
    """The inputs at each width."""
    shape, (now, _), (earlier, known) = state.usual.shape, windows.now, windows.earlier
    # Flat arrays, since a short last axis is not vectorised.
    now, earlier, known, usual, largest, counts = (
        one.ravel() for one in (now, earlier, known, *state[1:4])
    )
    units, log_units = (
        apart(jnp.where(_IN_UNITS, *pair)) for pair in ((noise, 1), (jnp.log(noise), 0))
    )
    # A stream that has never moved has no scale yet.
    weight, first = jnp.where(units > 2 * TINY, known, 0), counts == 0
    counts = apart(counted(counts, weight))
    size = apart(jnp.log(jnp.abs(earlier) + _FLOORS * units))
    usual = apart(usual + weight / counts.clip(1, _MEMORY) * (size - usual))
    faded = jnp.where(first, size, largest + (usual - largest) * (0.15 / _MEMORY))
    largest = apart(jnp.where(weight > 0, jnp.maximum(faded, size), largest))
    sized, by_usual = ones_where(counts > 0), apart(jnp.exp(-usual))
    ratios = [now / units, sized * now * by_usual, 3 * sized * now * apart(jnp.exp(-largest))]
    inputs = [squash(jnp.concatenate(list(map(apart, ratios))))]
    inputs.append(sized * jnp.clip(usual - log_units, -6, 6) / 2)
    usual, largest, counts, by_usual = (
        one.reshape(shape) for one in (usual, largest, counts, by_usual)
    )

    z = windows.newest * jnp.where(counts[1, 0] > 0, by_usual[1, 0], 1 / noise) / 0.85
    drift = np.array([[1], [-1]]) * apart(z.clip(-5, 5)) * _SHIFTS - _SHIFTS**2 / 2
    cusums = apart(jnp.clip(state.cusums + drift, 0, 60))
    ages = apart(jnp.where(cusums > 0, jnp.minimum(state.cusum_ages + 1, _HELD), 0))
    more = [
        (cusums[0] - cusums[1]) / 2,
        2 * jnp.where(cusums[0] > cusums[1], ages[0], ages[1]) / WIDTHS,
        *(jnp.minimum(counts[1:3], _MEMORY) / (8 * WIDTHS)),
    ]
    inputs += [windows.means.ravel(), squash(jnp.concatenate(list(map(apart, more))))]
    # A layer that all widths share must know which it reads.
    inputs += [jnp.log(WIDTHS / 7) / 2, jnp.ones(len(WIDTHS))]
    after = ContrastState(state.sums, usual, largest, counts, cusums, ages)
    return after, apart(jnp.concatenate(list(map(apart, inputs)))).reshape(-1, len(WIDTHS)).T
