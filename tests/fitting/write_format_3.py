"""Writes `format-3.model` and what it must find. Run it only with a release that writes format 3.

The network is untrained and narrower than the shipped one, so the file is small and shows that a
model does not lean on the shipped widths. Its scores depend on every input, on ties and on spikes.
"""

import json
from pathlib import Path

import jax
import numpy as np
from jaxcpd.segmenter.tapes import lay_out, make_levels

import jaxcpd
from jaxcpd.segmenter.decision import Network, Settings
from jaxcpd.segmenter.inputs import Options, make_inputs
from jaxcpd.segmenter.network import UNet
from jaxcpd.segmenter.planning import make_plan
from jaxcpd.segmenter.weights import Weights

HERE = Path(__file__).parent
rows = np.random.RandomState(0).standard_normal((600, 5))
rows[250:] += np.arange(5)
rows[:, 0] = rows[:, 0] > 0
rows[40::70, 1:] += 15
inputs = make_inputs([[make_plan(rows, None, Settings()).series]], Options(), jax.devices()[0])
levels = make_levels(inputs, lay_out(inputs))[:4]
unet = UNet(((12, 8), (20, 12), *[(20, 16)] * 2), ((16, 12), (28, 8), *[(28, 20)] * 2))
params = jax.jit(unet.init)(jax.random.key(0), levels)["params"]
weights = Weights(jax.tree.map(lambda leaf: np.round(16 * np.asarray(leaf)) / 16, params), {})
network = Network(weights, Settings().network.calibration._replace(weights=weights.digest))
model = jaxcpd.Model(
    covering=0.9, default_covering=0.5, improved=True, channels=(tuple("abcde"),), _network=network
)
model.save(HERE / "format-3.model")
score = np.log(jaxcpd.detect(rows, model=model, n_changes=0).score[1::10])
(HERE / "format-3.json").write_text(json.dumps(score.round(3).tolist()) + "\n")
