"""The networks' scores carry reports of their own, whichever network gives them."""

import pickle
from functools import partial

import flax.linen as nn
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxcpd
from experiments import ablation
from experiments.defaults import shapes
from experiments.defaults.detectors import ours
from experiments.defaults.false_alarms import rate


class Waves(nn.Module):
    @nn.compact
    def __call__(self, rows):
        hidden = jnp.cos(nn.Dense(16, kernel_init=nn.initializers.normal(3.0))(rows))
        return nn.Dense(1, kernel_init=nn.initializers.zeros)(hidden)


OWN = jaxcpd.ONNC(network=Waves(), optimizer=optax.sgd(0.1))


@pytest.mark.parametrize(
    "law", ["two humps", "square of another", "copy, 2 rows late", "three humps", "cubic map"]
)
def test_a_change_of_shape_is_found_by_learning(law):
    assert shapes.mark(ours, law, 1, 10) >= 0.85
    with ablation.VARIANTS["The networks' learning"]():
        assert shapes.mark(ours, law, 1, 10) <= 0.55


def test_a_change_between_two_channels_names_them():
    (one,) = shapes.series("copy among 4, 5 rows late", 1, 1)
    changes = jaxcpd.detect(one.values, false_alarm=0.01).changes
    assert [sorted(change.channels) for change in changes] == [[0, 3]] * 3


def test_ones_own_network_decides_and_keeps_the_promise():
    own = partial(ours, method=OWN)
    assert shapes.mark(own, "two humps", 1, 10) >= 0.7
    assert rate(own, "Gaussian", 1, 300) < 0.08
    found = jaxcpd.detect(shapes.series("two humps", 1, 1)[0].values, method=OWN)
    assert pickle.loads(pickle.dumps(found)).method == "onnc" and found.history == 1


def test_a_network_that_ignores_its_input_finds_no_shape():
    assert shapes.mark(partial(ours, method=ablation.BLIND), "two humps", 1, 10) <= 0.55


def test_training_that_diverges_warns_and_hides_no_level():
    series = np.random.default_rng(0).standard_normal(600) + 4 * (np.arange(600) >= 250)
    wild = jaxcpd.ONNR(optimizer=optax.sgd, learning_rate=1e6, hidden=(4,))
    with pytest.warns(RuntimeWarning, match="lower learning rate"):
        assert jaxcpd.detect(series, method=wild, false_alarm=0.01).change_points == [250]
