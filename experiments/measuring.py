"""Runs a function in a fresh process, so that its time and peak memory are its own."""

import multiprocessing
import re
import sys
import time
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple


class Measurement(NamedTuple):
    """Times cover the call alone. Memory is the process's resident set."""

    value: Any
    seconds: float
    cpu_seconds: float
    peak_bytes: int
    bytes_before: int  # the peak before the call: the interpreter, imports and arguments


def measure(
    function: Callable[..., Any], *arguments: Any, timeout: float | None = None
) -> Measurement:
    """Call `function(*arguments)` in a new interpreter. It must be defined at a module's top.

    Raises `TimeoutError` after `timeout` seconds, start-up included, and `RuntimeError` if the
    function raises or the process dies.
    """
    context = multiprocessing.get_context("spawn")  # a fork would inherit JAX's threads
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_serve, args=(sender, function, arguments))
    process.start()
    sender.close()
    try:
        if not receiver.poll(timeout):
            raise TimeoutError(f"{function} did not finish in {timeout} seconds.")
        result = receiver.recv()
        process.join(5)
    except EOFError:
        process.join()
        raise RuntimeError(
            f"The process for {function} died with exit code {process.exitcode}. Out of memory?"
        ) from None
    finally:
        process.kill()
        process.join()
        receiver.close()
    if isinstance(result, str):
        raise RuntimeError(f"{function} failed:\n{result}")
    return result


def peak_bytes() -> int:
    """The most memory that this process has held so far."""
    if sys.platform == "win32":  # which has no `resource`
        import psutil

        return psutil.Process().memory_info().peak_wset
    status = Path("/proc/self/status")
    # On Linux `ru_maxrss` starts at the parent's size, and this figure does not.
    if status.exists() and (found := re.search(r"VmHWM:\s*(\d+)", status.read_text())):
        return 1024 * int(found[1])
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else 1024 * peak


def _serve(sender: Connection, function: Callable[..., Any], arguments: tuple) -> None:
    try:
        before, start, cpu_start = peak_bytes(), time.perf_counter(), time.process_time()
        value = function(*arguments)
        seconds, cpu_seconds = time.perf_counter() - start, time.process_time() - cpu_start
        sender.send(Measurement(value, seconds, cpu_seconds, peak_bytes(), before))
    except Exception:
        sender.send(traceback.format_exc())
