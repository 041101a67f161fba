"""A fleet on four simulated devices, inside a caller's mesh, and lowered for GPUs and TPUs."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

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
        # With no matrix product, there is no precision to choose.
        assert not re.findall(r".*(?:[x<]f64>|xla_cpu|inlineable|dot_general).*", text)
