import dataclasses
import pickle

import flax.linen as nn
import numpy as np
import optax
import pytest

import jaxcpd


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"lag": 0}, ValueError, "lag is 0.*Pass 1 or more"),
        ({"lag": 10.5}, TypeError, "lag must be a whole number"),
        ({"lag": 25}, ValueError, "does not divide lag=25.*Pass batch_size=5"),
        ({"batch_size": 200}, ValueError, "Pass batch_size=100"),
        ({"history": -1}, ValueError, "history is -1"),
        ({"epochs": True}, TypeError, "epochs must be a whole number"),
        ({"learning_rate": 0}, ValueError, "learning_rate is 0.*above 0"),
        ({"learning_rate": np.nan}, ValueError, "learning_rate is nan"),
        ({"learning_rate": "fast"}, TypeError, "learning_rate must be a number"),
        ({"alpha": 1}, ValueError, "alpha is 1.*at least 0 and below 1"),
        ({"hidden": 100}, TypeError, r"Pass a tuple of widths, such as \(100,\)"),
        ({"hidden": (10, 0)}, ValueError, "width in hidden is 0"),
        ({"network": nn.Dense}, TypeError, "instance of a flax.linen.Module"),
        ({"network": nn.Dense(1), "hidden": (5,)}, ValueError, "Pass hidden or network"),
        ({"optimizer": "adam"}, TypeError, "Pass one from optax"),
        ({"optimizer": optax.sgd(0.1), "learning_rate": 0.03}, ValueError, "would be ignored"),
    ],
)
def test_impossible_settings_name_the_cause_and_the_cure(settings, error, message):
    with pytest.raises(error, match=message):
        jaxcpd.ONNR(**settings)


def test_a_configuration_is_a_frozen_value():
    algorithm = jaxcpd.ONNR(lag=np.int64(50), hidden=[8], alpha=np.float64(0))
    same = pickle.loads(pickle.dumps(jaxcpd.ONNR(lag=50, hidden=(8,), alpha=0.0)))
    assert algorithm == same
    assert hash(algorithm) == hash(same)
    with pytest.raises(dataclasses.FrozenInstanceError):
        algorithm.lag = 20


def test_the_default_training_follows_the_network():
    plain, named = jaxcpd.ONNC(), jaxcpd.ONNC(hidden=(100,))
    assert (plain.epochs, plain.learning_rate, named.epochs, named.learning_rate) == (
        4,
        0.03,
        1,
        0.01,
    )
    assert jaxcpd.ONNC(network=nn.Dense(1)).epochs == jaxcpd.ONNC.recommended().epochs == 1
    finished = dataclasses.replace(plain, optimizer=optax.sgd(0.1))
    assert dataclasses.replace(finished, hidden=(8,)).hidden == (8,)


def test_a_default_is_chosen_again_for_another_network_and_a_choice_is_kept():
    assert dataclasses.replace(jaxcpd.ONNC(), hidden=(8,)) == jaxcpd.ONNC(hidden=(8,))
    chosen = dataclasses.replace(jaxcpd.ONNC(epochs=4, learning_rate=0.03), hidden=(8,))
    assert (chosen.epochs, chosen.learning_rate) == (4, 0.03)
    stored = pickle.loads(pickle.dumps(jaxcpd.ONNC()))
    assert stored == jaxcpd.ONNC() and (type(stored.epochs), type(stored.learning_rate)) == (
        int,
        float,
    )


def test_a_pickle_with_a_network_and_unused_widths_can_be_varied():
    stored = jaxcpd.ONNC.recommended()
    vars(stored)["hidden"] = (100,)
    assert dataclasses.replace(pickle.loads(pickle.dumps(stored))) == jaxcpd.ONNC.recommended()
