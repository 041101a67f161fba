"""A fleet on four simulated devices, inside a caller's mesh, and lowered for GPUs and TPUs."""

import copy
import json
import os
import re
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np

from jaxcpd import Monitor

HOST_CALL = re.compile(r"callback|stablehlo\.(?:infeed|outfeed|send|recv)")


def test_a_fleet_uses_every_device_and_its_program_lowers():
    command = [sys.executable, Path(__file__).with_name("four_monitors.py")]
    environment = os.environ | {"JAX_PLATFORMS": "cpu"}
    report = json.loads(subprocess.check_output(command, env=environment, timeout=600))
    one, four, wide = (report[name] for name in ("one CPU device", "four accelerators", "64 bits"))
    assert (one["devices"], four["devices"]) == ([2], [0, 1, 2, 3])
    assert [change for *_, change in one["alarms"]] == [500, 700, 900, 1100]
    assert one["alarms"] == four["alarms"] == wide["alarms"]
    for text in (report["cuda"], report["tpu"]):
        assert "stablehlo.while" in text
        assert not HOST_CALL.search(text)
        assert not re.findall(r"[x<]f64>|xla_cpu|inlineable", text)
        products = re.findall(r"dot_general .*", text)
        assert products and all("HIGHEST" in one for one in products)


def test_an_accelerator_gives_the_alarms_of_a_cpu_through_seasons_drifts_and_restarts(request):
    time, rows = np.arange(2600), np.random.default_rng(0).normal(size=(8, 2600))
    rows[:2] += 9 * np.sin(2 * np.pi * time / np.array([[24], [30.4]]))
    rows[2] += 0.05 * np.maximum(time - 700, 0)
    rows[3] = 1e9 + 1e-3 * rows[3] + 5 * (time >= 900)
    rows[4:] += 4 * (time >= 2200)
    with warnings.catch_warnings(action="ignore"):
        expected = Monitor(streams=8).update(rows)
        request.getfixturevalue("wide")
        monitor, alarms = Monitor(streams=8), []
        for number, chunk in enumerate(np.split(rows, [3, 4, 90, 1000, 1030, 2100], axis=1)):
            alarms += monitor.update(chunk)
            monitor = copy.copy(monitor) if number == 4 else monitor
    assert alarms == expected and len(alarms) >= 6
