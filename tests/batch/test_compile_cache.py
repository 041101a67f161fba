"""The command's cache of compiled programs, across processes."""

import os
import subprocess
import sys
from pathlib import Path

SCRIPT = """
from jaxcpd.cli.cache import use_compile_cache
use_compile_cache()
import warnings, jax, numpy as np
jax.monitoring.register_event_listener(lambda event, **_: print(event))
jax.jit(lambda value: value + 1)(np.float32(1))
warnings.warn("another matter")
"""


def test_a_damaged_entry_is_replaced(tmp_path):
    def run():
        done = subprocess.run(
            [sys.executable, "-c", SCRIPT],
            env=os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path)},
            cwd=Path(__file__).parents[2],
            capture_output=True,
            text=True,
            check=True,
        )
        assert "another matter" in done.stderr and "compilation cache" not in done.stderr
        return "cache_hits" in done.stdout

    assert not run()
    (entry,) = tmp_path.iterdir()
    entry.write_bytes(entry.read_bytes()[:50])
    assert [run(), run()] == [False, True]
