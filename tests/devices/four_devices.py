"""Run by `test_devices.py` in a process of its own, since JAX fixes its devices at the start."""

import json

import jax
import numpy as np

import jaxcpd

jax.config.update("jax_num_cpu_devices", 4)
jax.config.update("jax_enable_compilation_cache", False)  # so that every program is seen
programs = []
compile_program = jax.stages.Lowered.compile


def compile_and_note(lowered, *arguments, **options):
    compiled = compile_program(lowered, *arguments, **options)
    shardings = jax.tree.leaves(compiled.output_shardings)
    devices = sorted({device.id for sharding in shardings for device in sharding.device_set})
    programs.append({"devices": devices, "text": compiled.as_text()})
    return compiled


jax.stages.Lowered.compile = compile_and_note
used = set()
call_program = jax.stages.Compiled.__call__


def call_and_note(compiled, *arguments):
    outputs = call_program(compiled, *arguments)
    used.update(device.id for leaf in jax.tree.leaves(outputs) for device in leaf.devices())
    return outputs


jax.stages.Compiled.__call__ = call_and_note


def run(function, batch):
    used.clear()
    return {"results": function(batch), "devices": sorted(used)}


def score(batch):
    return jaxcpd.score_many(jaxcpd.ONNC(lag=20, hidden=(8,)), batch).tolist()


def detect(batch):
    return [found.change_points for found in jaxcpd.detect_many(batch)]


series = np.random.default_rng(0).normal(size=(31, 600))
series += 4 * (np.arange(600) >= 150 + 10 * np.arange(31)[:, None])
report = {}
with jax.set_mesh(jax.make_mesh((4,), ("series",))):
    report["first detect, in a mesh"] = jaxcpd.detect(series[0]).change_points
for function, batch in ((score, series[:7]), (detect, series)):
    altered = np.concatenate([batch[:1], -3 * batch[:0:-1]])
    runs = {f"first {count}": run(function, batch[:count]) for count in (1, 3)}
    runs["all"] = run(function, batch)
    runs["other neighbours"] = run(function, altered)
    with jax.default_device(jax.devices()[2]):
        runs["one device"] = run(function, batch)
    report[function.__name__] = runs
report["programs"] = programs.copy()

# A program that does sum across devices, to show that the test can see one.
spread = jax.NamedSharding(jax.make_mesh((4,), ("series",)), jax.P("series"))
jax.jit(lambda rows: rows.sum()).lower(jax.device_put(np.ones(8), spread)).compile()
report["summing program"] = programs[-1]
print(json.dumps(report))
