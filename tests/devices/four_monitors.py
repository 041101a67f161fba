"""Run by `test_monitor_devices.py` in a process of its own, on four simulated devices."""

import json
import re

import jax
import numpy as np

import jaxcpd
from jaxcpd.batch import backends, programs

jax.config.update("jax_num_cpu_devices", 4)
rows = np.random.default_rng(0).normal(size=(4, 1500))
rows += 4 * (np.arange(1500) >= 500 + 200 * np.arange(4)[:, None])
report, shipped, compile_traced = {}, [], programs.compile_traced
programs.compile_traced = lambda *given: shipped.append(given[:2]) or compile_traced(*given)


def run(name):
    shipped.clear()
    alarms = jaxcpd.Monitor(streams=4).update(rows)
    report[name] = {
        "alarms": [(alarm.stream, alarm.raised_at, alarm.change_point) for alarm in alarms],
        "devices": sorted({device.id for _, device in shipped}),
    }


with jax.set_mesh(jax.make_mesh((4,), ("streams",))):
    with jax.default_device(jax.devices()[2]):
        run("one CPU device")
    backends.NARROW_PLATFORMS = ()
    run("four accelerators")

# The caller's 64-bit mode must not reach the device either.
with jax.enable_x64(True), jax.default_device(jax.devices()[0]):
    run("64 bits")
    for platform in ("cuda", "tpu"):
        text = "".join(one.lower(lowering_platforms=(platform,)).as_text() for one, _ in shipped)
        report[platform] = re.sub(r"(?m)^#loc.*$", "", text)
print(json.dumps(report))
