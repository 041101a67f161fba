"""Any table of numbers gets a sound answer or a clear refusal, and no warning from NumPy."""

import numpy as np
import pandas as pd
import pytest

import jaxcpd


def awkward(seed):
    random = np.random.default_rng(seed)
    rows = int(random.choice([10, 11, 17, 33, 64, 65, 113, 130, 257, 700]))
    table = random.standard_normal((rows, random.choice([1, 1, 2, 3, 5, 9])))
    for column in table.T:
        column[:] = random.choice(
            [
                column,
                column + 9 * (np.arange(rows) > random.integers(rows)),
                column > 2,
                np.arange(rows) % random.integers(2, 9),
                np.arange(rows) == random.integers(rows),
                np.exp(np.arange(rows) / 3),
                table[:, 0],
                column * 10.0 ** random.integers(-300, 300),
            ]
        )
        if random.random() < 0.3:
            column[random.random(rows) < random.choice([0.1, 0.6, 0.97])] = np.nan
    if random.random() < 0.3:
        seconds = random.exponential(size=rows) ** random.choice([1, 4]) * 3600
        return pd.DataFrame(table, pd.to_datetime(seconds.round().cumsum(), unit="s"))
    return table


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("first", "options"),
    [
        (0, {}),
        (150, {"min_shift": "1%", "min_length": 4}),
        (300, {"n_changes": 1, "lag": 4, "season": 3}),
        (450, {"n_changes": 5, "history": 2}),
    ],
)
def test_awkward_tables(first, options):
    batch = [awkward(seed) for seed in range(first, first + 150)]
    results = jaxcpd.detect_many(batch, **options)
    assert sum(found.problem is None for found in results) > 80
    for table, found in zip(batch, results, strict=True):
        assert found.score.shape == (len(table),) and np.isfinite(found.score).all()
        rows = found.change_points
        assert (np.diff([0, *rows, len(table)]) > 0).all()
        assert found.problem or len(rows) == options.get("n_changes", len(rows))
        for change in found._findings:
            assert change.channels and change.interval[0] <= change.row <= change.interval[1]


def test_a_step_in_one_of_500_channels():
    table = np.random.default_rng(0).standard_normal((400, 500))
    table[250:, 321] += 4
    (change,) = jaxcpd.detect(table).changes
    assert abs(change.row - 250) <= 2 and change.channels == (321,)


def beside_a_huge_step(huge):
    steps = 2 * (np.arange(1200) >= 300) + huge * (np.arange(1200) >= 800)
    return jaxcpd.detect(np.random.default_rng(0).normal(steps), min_shift=0).change_points


@pytest.mark.parametrize("huge", [30, 1e3, 1e6])
def test_a_clear_small_step_shows_beside_a_huge_one(huge):
    np.testing.assert_allclose(beside_a_huge_step(huge)[:2], [300, 800], atol=4)


FALSE_ONE = pytest.mark.xfail(strict=True, reason="a false one at row 1086")


@pytest.mark.parametrize("huge", [pytest.param(30, marks=FALSE_ONE), 1e3, 1e6])
def test_nothing_else_shows_beside_them(huge):
    assert len(beside_a_huge_step(huge)) == 2
