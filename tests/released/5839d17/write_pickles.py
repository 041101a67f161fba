"""Writes the pickles in this folder. Run it only with the release of this commit."""

import json
import pickle
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import jaxcpd
from jaxcpd.adapters import SktimeDetector

HERE = Path(__file__).parent


def frame():
    rows = np.random.RandomState(0).normal(size=(400, 3))
    rows[:, 0] += 3 * rows[:, 2] + 5 * (np.arange(400) % 7 > 4)
    rows[250:, 1] += 6
    return pd.DataFrame(rows, pd.date_range("2024-01-01", periods=400), ["use", "heat", "weather"])


def shown(found):
    return {"text": repr(found), "segments": found.segments().to_csv(float_format="%.6f")}


if __name__ == "__main__":
    model = jaxcpd.Model.load(HERE.parents[1] / "fitting" / "format-3.model")
    things = {
        "detection-given": jaxcpd.detect(frame(), given="weather", min_length="5D"),
        "detection-model": jaxcpd.detect(frame(), model=model, n_changes=1),
        "detection-method": jaxcpd.detect(frame().to_numpy(), method=jaxcpd.ONNR()),
    }
    (HERE / "shown.json").write_text(json.dumps({k: shown(one) for k, one in things.items()}))
    monitor = jaxcpd.Monitor(list(frame()), season="7D", given="weather")
    monitor.update(frame()[:220])
    algorithm = jaxcpd.ONNC.recommended(lag=20)
    things |= {
        "change": things["detection-given"].changes[0],
        "monitor": monitor,
        "alarm": pickle.loads(pickle.dumps(monitor)).update(frame()[220:])[0],
        "model": model,
        "sktime": SktimeDetector(false_alarm=0.01).fit(frame()),
        "offline": jaxcpd.Offline(lag=20),
        "onnc": algorithm,
        "onnc-state": algorithm.init(jax.random.key(0), 3),
    }
    for name, thing in things.items():
        (HERE / f"{name}.pickle").write_bytes(pickle.dumps(thing))
