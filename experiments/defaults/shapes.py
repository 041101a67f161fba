"""Changes of law that leave every channel's mean and variance alone.

A law takes a generator, a number of rows, and whether it is in its second state.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator

from experiments import reporting
from experiments.datasets import Labelled
from experiments.defaults.detectors import PEERS, Detector, ours
from experiments.defaults.kept import Kept
from experiments.reporting import Table
from jaxcpd import metrics

Law = Callable[[Generator, int, bool], np.ndarray]
MARGIN = 120
_KEPT = 0.95  # the correlation of a channel with what it follows


def _blurred(random: Generator, signal: np.ndarray, kept: float = _KEPT) -> np.ndarray:
    return kept * signal + (1 - kept**2) ** 0.5 * random.standard_normal(signal.shape)


def _follower(channels: int, follow: Callable, delay: int = 0, kept: float = _KEPT) -> Law:
    """The last channel follows the first two, or in the first state two channels unseen."""

    def law(random: Generator, rows: int, second: bool) -> np.ndarray:
        noise = random.standard_normal((rows + delay, channels + 2))
        leaders = noise[:rows, :2] if second else noise[:rows, -2:]
        seen = noise[delay:, :channels].copy()
        seen[:, -1] = _blurred(random, follow(*leaders.T, noise[:rows, channels - 1]), kept)
        return seen

    return law


def _either(first: Callable, later: Callable) -> Law:
    return lambda random, rows, second: (later if second else first)(random, (rows, 1))


def _orbit(step: Callable[[float], float]) -> Law:
    """The values of a chaotic map, shuffled in the first state and in order in the second."""

    def law(random: Generator, rows: int, second: bool) -> np.ndarray:
        values = [random.uniform(-0.9, 0.9)]
        while len(values) < rows:
            values.append(step(values[-1]))
        order = np.array(values) if second else random.permutation(values)
        return (order + 0.04 * random.standard_normal(rows))[:, None]

    return law


def _ring(random: Generator, rows: int, second: bool) -> np.ndarray:
    angle = random.uniform(0, 2 * np.pi, rows)
    other = angle if second else random.permutation(angle)
    return np.c_[np.cos(angle), np.sin(other)] + 0.1 * random.standard_normal((rows, 2))


def _echo(random: Generator, rows: int, second: bool) -> np.ndarray:
    noise = random.standard_normal((rows + 4, 1))
    return (noise[4:] + noise[:-4]) / 2**0.5 if second else noise[4:]


def _checkers(random: Generator, rows: int, second: bool) -> np.ndarray:
    points = random.random((8 * rows, 2))
    dark = (3 * points).astype(int).sum(axis=1) % 2 == 0
    board = points[dark][:rows]
    return board if second else np.c_[board[:, 0], random.permutation(board[:, 1])]


def _square(lead: np.ndarray, *_: np.ndarray) -> np.ndarray:
    return (lead**2 - 1) / 2**0.5


def _normal(random: Generator, shape: tuple) -> np.ndarray:
    return random.standard_normal(shape)


DEVELOPED: dict[str, Law] = {
    "shared size": _follower(2, lambda lead, _, own: np.abs(lead) * np.sign(own)),
    "square of another": _follower(2, _square),
    "two humps": _either(_normal, lambda r, shape: _blurred(r, r.choice([-1.0, 1.0], shape))),
    "quadratic map": _orbit(lambda value: 1 - 2 * value**2),
    "copy, 2 rows late": _follower(2, lambda lead, *_: lead, delay=2, kept=0.8),
    "pair among 30": _follower(30, lambda lead, *_: lead, kept=0.8),
    "skew turns": _either(
        lambda r, shape: 1 - r.exponential(size=shape), lambda r, shape: r.exponential(1, shape) - 1
    ),
    "peaked to flat": _either(
        lambda r, shape: r.laplace(0, 0.5**0.5, shape),
        lambda r, shape: r.uniform(-(3**0.5), 3**0.5, shape),
    ),
    "ring": _ring,
    "parity of three": _follower(3, lambda one, two, own: np.abs(own) * np.sign(one * two)),
    "copy among 4, 5 rows late": _follower(4, lambda lead, *_: lead, delay=5, kept=0.7),
    "echo after 4 rows": _echo,
    "square among 12": _follower(12, _square),
}
# No setting of `detect` was chosen by these, but the number of units by "square, 3 rows late".
HELD_OUT: dict[str, Law] = {
    "three humps": _either(
        _normal, lambda r, shape: _blurred(r, 1.5**0.5 * r.integers(-1, 2, shape), 0.98)
    ),
    "skew appears": _either(_normal, lambda r, shape: (r.chisquare(1, shape) - 1) / 2**0.5),
    "cubic map": _orbit(lambda value: 4 * value**3 - 3 * value),
    "checkerboard": _checkers,
    "sine of another": _follower(2, lambda lead, *_: 2**0.5 * np.sin(3 * lead)),
    "product of two": _follower(3, lambda one, two, _: one * two),
    "square, 3 rows late": _follower(3, _square, delay=3),
    "copy among 16, a row late": _follower(16, lambda lead, *_: lead, delay=1, kept=0.8),
    "pair among 50": _follower(50, lambda lead, *_: -lead, kept=0.8),
}


def series(name: str, seed: int, count: int = 20) -> list[Labelled]:
    """Series of four segments of about 500 rows, in which the two states take turns."""
    laws = DEVELOPED | HELD_OUT
    random, made = np.random.default_rng([seed, list(laws).index(name)]), []
    for _ in range(count):
        lengths = random.integers(420, 580, 4)
        parts = [laws[name](random, rows, bool(turn % 2)) for turn, rows in enumerate(lengths)]
        made.append(Labelled(name, np.concatenate(parts), lengths.cumsum()[:-1]))
    return made


def mark(detector: Detector, name: str, seed: int, count: int) -> float:
    """The mean F1 on one law."""
    made = series(name, seed, count)
    answers = zip(made, detector([one.values for one in made]), strict=True)
    return float(
        np.mean([metrics.f1(one.change_points, found, margin=MARGIN) for one, found in answers])
    )


def _peers(names: list[str], seed: int, count: int) -> list[float]:
    marks = [[mark(peer, name, seed, count) for name in names] for peer in PEERS.values()]
    return np.mean(marks, axis=1).tolist()


def table(seed: int, quick: bool, kept: Kept) -> Table:
    rows = []
    for title, laws in (("used in development", DEVELOPED), ("held out", HELD_OUT)):
        reporting.notice(f"Laws of shape, {title}")
        names = list(laws)[: 1 if quick else None]
        counts, label = (2, 1) if quick else (20, 3), f"{len(names)} {title}"
        own = [mark(ours, name, seed, counts[0]) for name in names]
        peers = kept.last(label, len(PEERS), partial(_peers, names, seed, counts[1]))
        lowest = f"{min(own):.2f}, {names[int(np.argmin(own))]}"
        rows.append([label, np.mean(own), lowest, *peers])
    return Table("Changes of shape, mean F1", ["Laws", "jaxcpd", "Its lowest", *PEERS], rows)
