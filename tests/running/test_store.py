"""Executables that are kept on disk between processes."""

import sys

import jax
import numpy as np
import pytest

from jaxcpd.running import programs, store


@pytest.fixture
def compiled(tmp_path, monkeypatch):
    """The list of compilations, with the store in an empty folder."""
    monkeypatch.setattr("platformdirs.user_cache_path", lambda *_, **__: tmp_path)
    seen, compile_traced = [], programs.compile_traced
    monkeypatch.setattr(
        programs, "compile_traced", lambda *given: seen.append(1) or compile_traced(*given)
    )
    before = jax.config.jax_compilation_cache_dir
    jax.config.update("jax_compilation_cache_dir", None)
    yield seen
    jax.config.update("jax_compilation_cache_dir", before)


def in_a_new_process(size=3, by=2):
    def scaled(values, by):
        return values * (by if isinstance(by, int) else by())

    result = programs.Program(scaled, large=True)(
        jax.devices()[0], np.ones(size, np.float32), by=by
    )
    return result.tolist()


def test_a_program_is_compiled_once_for_each_shape_setting_and_source(compiled, monkeypatch):
    assert in_a_new_process() == in_a_new_process() == [2, 2, 2] and len(compiled) == 1
    assert in_a_new_process(size=1) == [2] and in_a_new_process(by=3) == [3, 3, 3]
    monkeypatch.setattr(store, "_source_digest", lambda: "edited")
    assert in_a_new_process() == [2, 2, 2] and len(compiled) == 4


def test_a_damaged_entry_is_replaced(compiled, tmp_path):
    in_a_new_process()
    (entry,) = tmp_path.glob("*/*/*")
    entry.write_bytes(entry.read_bytes()[:-9])
    assert in_a_new_process() == in_a_new_process() == [2, 2, 2] and len(compiled) == 2


def test_a_callers_code_is_never_stored(compiled, tmp_path):
    assert in_a_new_process(by=lambda: 5) == [5, 5, 5] and not list(tmp_path.glob("*/*/*"))


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
def test_a_folder_open_to_others_is_not_read(compiled, tmp_path):
    in_a_new_process()
    next(tmp_path.glob("*/*")).chmod(0o777)
    assert in_a_new_process() == [2, 2, 2] and len(compiled) == 2
