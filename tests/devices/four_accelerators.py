"""Run by `test_score_devices.py` in a process of its own, on four simulated devices."""

import json
import threading

import jax
import numpy as np

import jaxcpd
from jaxcpd.batch import backends, driver, programs
from jaxcpd.batch.lanes import Lanes

jax.config.update("jax_num_cpu_devices", 4)
mesh = jax.make_mesh((4,), ("series",))
algorithm = jaxcpd.ONNC(lag=20, hidden=(8,))
batch = np.random.default_rng(0).normal(size=(8, 200)).astype(np.float32)
batch[:, 100:] += 3
report, used, start = {}, [], driver.Tile.start


def start_and_note(tile, *arguments):
    values = start(tile, *arguments)
    used.append(values.device.id)
    return values


def run(name, series):
    used.clear()
    call = jaxcpd.score if series.ndim == 1 else jaxcpd.score_many
    report[name] = {"scores": call(algorithm, series).tolist(), "devices": sorted(set(used))}


def spread_over(*axes):
    return jax.device_put(batch, jax.NamedSharding(mesh, jax.P(*axes)))


def compile_in_company(traced, *arguments):
    if traced.fun_name == "_scan":
        all_four.wait()  # breaks if the devices compile one after another
    return compile_traced(traced, *arguments)


driver.Tile.start = start_and_note
with jax.set_mesh(mesh):
    run("CPU, one series", batch[0])
    with jax.default_device(jax.devices()[0]):
        run("CPU, sharded", spread_over("series"))

    backends.NARROW_PLATFORMS = ()
    all_four, compile_traced = threading.Barrier(4, timeout=120), programs.compile_traced
    programs.compile_traced = compile_in_company
    run("from the host", batch)
    programs.compile_traced = compile_traced
    run("one series", batch[0])

    del Lanes.read
    run("sharded", spread_over("series"))
    run("sharded in time", spread_over(None, "series"))
    run("copied to all", spread_over())
run("one series on a device", jax.device_put(batch[0], jax.devices()[2]))
print(json.dumps(report))
