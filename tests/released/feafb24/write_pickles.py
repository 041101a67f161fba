"""Writes the pickles in this folder, and what each object showed. Run it only at commit feafb24."""

import dataclasses
import json
import pickle
from pathlib import Path

import jax
import numpy as np
import optax
import pandas as pd

import jaxcpd

HERE = Path(__file__).parent
random = np.random.default_rng(0)
rows = random.normal(size=(240, 2))
rows[120:, 1] += 6
frame = pd.DataFrame(rows, pd.date_range("2024-01-01", periods=240), ["flow", "heat"])
hours = np.arange(720)
seasonal = pd.Series(
    random.normal(size=720) + 5 * np.sin(hours * np.pi / 12) + 6 * (hours >= 400),
    pd.date_range("2024-01-01", periods=720, freq="h"),
    name="load",
)
up_and_down = random.normal(size=720) + 6 * ((hours >= 240) & (hours < 480))
dependent = np.convolve(np.random.default_rng(0).normal(size=1200), [1, 0.5], "same")
dwarfed = dependent + np.repeat([0, 20, 20.7, 0], 300)
shown = {}


def write(name, thing):
    (HERE / f"{name}.pickle").write_bytes(pickle.dumps(thing))


detections = {
    "frame": jaxcpd.detect(frame),
    "season": jaxcpd.detect(seasonal),
    "durations": jaxcpd.detect(seasonal, season="1D", min_length="12h", min_shift="5%"),
    "unwanted": jaxcpd.detect(up_and_down, direction="up"),
    "smaller": jaxcpd.detect(dwarfed),
    "method": jaxcpd.detect(rows, method=jaxcpd.ONNR(hidden=(8,))),
    "unusable": jaxcpd.detect_many({"word": "text"})["word"],
}
for name, found in detections.items():
    write(f"detection-{name}", found)
    fields = "change_points left_out seasons lags history method false_alarm n_rows name problem"
    shown[name] = {field: getattr(found, field) for field in fields.split()}
    shown[name]["changes"] = [dataclasses.asdict(change) for change in found.changes]
    shown[name]["score"] = float(found.score.sum())
write("detection-season-cached", detections["season"])
write("change", detections["frame"].changes[0])

monitors = {
    "monitor": (jaxcpd.Monitor(["flow", "heat"], lag=20), rows[:100], rows[100:]),
    "fleet": (jaxcpd.Monitor(lag=20, streams=2), rows[:100].T, rows[100:].T),
    "monitor-season": (
        jaxcpd.Monitor(lag=20, season=24, min_shift=1.0, direction="up"),
        *np.split(seasonal.to_numpy(), [350]),
    ),
}
for name, (monitor, seen, unseen) in monitors.items():
    monitor.update(seen)
    write(name, monitor)
    alarms = monitor.update(unseen)
    shown[name] = {"unseen": unseen.tolist(), "alarms": list(map(dataclasses.asdict, alarms))}
write("alarm", alarms[0])

algorithms = {
    "onnc": jaxcpd.ONNC(lag=20, batch_size=5),
    "onnr": jaxcpd.ONNR(lag=20, batch_size=5, alpha=0.2, optimizer=optax.sgd),
}
for name, algorithm in algorithms.items():
    write(name, algorithm)
    state = algorithm.init(jax.random.key(0), 2)
    for batch in rows[:140].reshape(-1, 5, 2):
        state, _ = jax.jit(algorithm.step)(state, batch)
    write(f"{name}-state", state)
    write(f"{name}-info", algorithm.step(state, rows[140:145])[1])
    shown[name] = jaxcpd.score(algorithm, rows)[::5].tolist()

write("sktime", jaxcpd.adapters.SktimeDetector(false_alarm=0.01, direction="up"))
(HERE / "shown.json").write_text(json.dumps(shown, default=str) + "\n")
