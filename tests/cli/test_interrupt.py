"""Ctrl-C ends the command, wherever it lands."""

import signal
import subprocess
import sys

import pytest

# The signal arrives inside a garbage-collection callback, where Python drops any exception.
SCRIPT = """
import gc, os, signal, sys
from jaxcpd.cli.main import main

def interrupt(*_):
    if {module!r} in sys.modules:
        gc.callbacks.clear()
        os.kill(os.getpid(), signal.SIGINT)
        for _ in range(1000):
            pass

signal.signal(signal.SIGINT, signal.default_int_handler)
gc.callbacks.append(interrupt)
sys.argv[1:] = {arguments!r}
main()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    "arguments, module, status",
    [
        (["detect"], "typer", -signal.SIGINT),
        (["detect"], "jax", -signal.SIGINT),
        (["watch"], "jax", 0),
    ],
)
def test_an_interrupt_during_start_up_is_not_lost(arguments, module, status, tmp_path, monkeypatch):
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", str(tmp_path))
    command = [sys.executable, "-c", SCRIPT.format(module=module, arguments=arguments)]
    # Had the command gone on, it would have complained of this input.
    result = subprocess.run(command, input="no numbers\n", capture_output=True, text=True)
    assert (result.returncode, result.stdout, result.stderr) == (status, "", "")
