"""Writes the pickles in this folder. Run it only with release 0.1.0."""

import pickle
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import jaxcpd

rows = np.random.default_rng(0).normal(size=(240, 2))
rows[120:, 1] += 6
frame = pd.DataFrame(rows, pd.date_range("2024-01-01", periods=240), ["flow", "heat"])


def write(name, thing):
    Path(__file__).with_name(f"{name}.pickle").write_bytes(pickle.dumps(thing))


for name, series in (("frame", frame), ("array", rows)):
    found = jaxcpd.detect(series)
    write(f"detection-{name}", found)
    write(f"change-{name}", found.changes[0])
    write(f"detection-{name}-cached", found)
write("detection-unusable", jaxcpd.detect_many({"word": "text"})["word"])

monitor = jaxcpd.Monitor(["flow", "heat"], lag=20)
monitor.update(rows[:100])
write("monitor", monitor)
write("alarm", monitor.update(rows[100:])[0])
fleet = jaxcpd.Monitor(lag=20, streams=2)
fleet.update(rows[:100].T)
write("fleet", fleet)

write("onnc", jaxcpd.ONNC(lag=20, batch_size=5))
write("onnr", jaxcpd.ONNR(lag=20, batch_size=5))
write("state", jaxcpd.ONNC(lag=20, batch_size=5).init(jax.random.key(0), 2))
