"""The several-host example, as two real processes on loopback."""

import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parent.parent.parent
# The example, but noting each series file that the process opens.
SCRIPT = """
import sys
from experiments.several_hosts import main

def note(event, details):
    if event == "open" and str(details[0]).endswith(".npy"):
        print("opened", details[0])

sys.addaudithook(note)
main()
"""


def test_two_hosts_share_a_folder_of_series(tmp_path):
    changes = {f"series-{number}": 200 + 40 * number for number in range(5)}
    rng = np.random.default_rng(0)
    for name, row in changes.items():
        np.save(tmp_path / name, rng.normal(size=600) + 8 * (np.arange(600) >= row))
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    environment = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
    command = [sys.executable, "-c", SCRIPT, tmp_path, tmp_path / "out", "--coordinator", address]
    hosts = [
        subprocess.Popen(
            [*command, "--hosts", "2", "--host", host],
            cwd=ROOT,
            env=environment | {"JAX_PLATFORMS": "cpu"},
            stdout=subprocess.PIPE,
            text=True,
        )
        for host in "01"
    ]
    try:
        outputs = [host.communicate(timeout=400)[0] for host in hosts]
    finally:
        for host in hosts:
            host.kill()
    assert [host.returncode for host in hosts] == [0, 0]
    for number, output in enumerate(outputs):
        own = list(changes)[number::2]
        assert [Path(line).stem for line in output.splitlines() if line[:6] == "opened"] == own
        lines = (tmp_path / "out" / f"host-{number}.jsonl").read_text().splitlines()
        found = {line["name"]: line["change_points"] for line in map(json.loads, lines)}
        assert list(found) == own
        assert all(any(abs(row - changes[name]) <= 5 for row in found[name]) for name in own)
