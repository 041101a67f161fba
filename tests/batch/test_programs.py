"""One compilation for each device and set of shapes, whatever the threads do."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import jaxcpd
from jaxcpd.batch import blas, devices, programs, tricks


def scaled(values, *, factor):
    return factor * values["rows"]


def test_threads_share_a_compilation_and_other_ones_run_beside_it(monkeypatch):
    both, compile_traced, seen = threading.Barrier(2, timeout=60), programs.compile_traced, []

    def meet(*arguments):
        seen.append(both.wait())  # breaks if one compilation has to wait for the other
        return compile_traced(*arguments)

    monkeypatch.setattr(programs, "compile_traced", meet)
    program, device, factors = programs.Program(scaled), jax.devices()[0], [2, 3] * 4
    with ThreadPoolExecutor(8) as pool:
        results = pool.map(lambda n: program(device, {"rows": np.ones(2)}, factor=n), factors)
        assert [result[0] for result in results] == factors
    assert len(seen) == 2


def test_a_forked_process_gets_an_error_in_place_of_a_hang(monkeypatch):
    devices.local_devices()
    monkeypatch.setattr(os, "getpid", os.getppid)
    with pytest.raises(RuntimeError, match=r"forked.*spawn"):
        jaxcpd.score(jaxcpd.ONNC(), np.zeros(200))


def test_shapes_and_the_float_mode_select_the_executable():
    program, device = programs.Program(scaled), jax.devices()[0]
    for wide, length in [(False, 2), (False, 3), (True, 3)]:
        with jax.enable_x64(wide):
            result = program(device, {"rows": np.ones(length)}, factor=2)
        assert (result.shape, result.dtype.itemsize) == ((length,), 8 if wide else 4)


@pytest.mark.parametrize(("quickly", "name"), [(False, "_OPTIONS"), (True, "_QUICK_OPTIONS")])
def test_an_option_that_xla_does_not_know_is_left_out(quickly, name, monkeypatch):
    known = {"xla_embed_ir_in_executable": False}
    monkeypatch.setattr(tricks, "_chosen", lambda: {"options"})
    monkeypatch.setattr(tricks, name, known | {"xla_no_such_option": 1})
    assert tricks._known_options.__wrapped__(jax.devices("cpu")[0], quickly) == known


def test_blas_gets_its_threads_back_when_the_last_of_two_callers_ends():
    def threads():
        return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}

    blas._controller.cache_clear()  # another test may have loaded another BLAS since
    with threadpool_limits(2, user_api="blas"):
        first, second, before = blas.one_blas_thread(), blas.one_blas_thread(), threads()
        first.__enter__(), second.__enter__()
        first.__exit__(None, None, None)
        assert threads() <= {1}
        second.__exit__(None, None, None)
        assert threads() == before


def test_threads_are_kept_for_the_next_call_and_a_failure_does_not_harm_it(monkeypatch):
    monkeypatch.setattr(devices, "worker_count", lambda _: 2)
    both = threading.Barrier(2, timeout=60)

    def thread(piece, _):
        both.wait()
        return threading.current_thread() if piece else 1 / piece

    first = set(devices.spread(thread, [1, 2]))
    assert len(first) == 2 and set(devices.spread(thread, [1, 2])) == first
    with pytest.raises(ZeroDivisionError):
        list(devices.spread(thread, [0, 1]))
    assert len(set(devices.spread(thread, [1, 2]))) == 2
