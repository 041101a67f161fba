import os
import sys
import time
from unittest import mock

import numpy as np
import pytest

from experiments import measuring, reporting, scaling


def test_peak_memory_is_the_childs_own():
    ballast = np.ones(25_000_000)
    result = measuring.measure(os.urandom, 30_000_000)
    assert len(result.value) == 30_000_000
    assert result.peak_bytes - result.bytes_before > 25_000_000
    assert result.peak_bytes < ballast.nbytes


def test_windows_needs_no_resource_module(monkeypatch):
    psutil = mock.Mock()
    psutil.Process().memory_info().peak_wset = 123
    monkeypatch.setitem(sys.modules, "psutil", psutil)
    monkeypatch.setitem(sys.modules, "resource", None)
    with mock.patch.object(sys, "platform", "win32"):
        assert measuring.peak_bytes() == 123


def test_failures_in_the_child_reach_the_caller():
    with pytest.raises(RuntimeError, match="invalid literal"):
        measuring.measure(int, "x")
    with pytest.raises(RuntimeError, match="exit code 3"):
        measuring.measure(os._exit, 3)
    with pytest.raises(TimeoutError):
        measuring.measure(time.sleep, 60, timeout=0.1)


def test_the_exponent_comes_from_the_longest_runs():
    assert scaling.exponent([1, 10, 100, 1000], [99, 1e2, 1e4, 1e6]) == 2
    assert scaling.exponent([10], [1]) is None


def test_a_baseline_stops_at_the_cap(monkeypatch):
    monkeypatch.setattr(scaling, "CAP_BYTES", 10 * scaling.MEGABYTE)
    (point,) = scaling.curve("Window", [2000, 4000])
    assert point.added_bytes > 8 * 2000**2  # the Gram matrix


def test_only_the_named_block_of_a_page_is_rewritten(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("before\n<!-- a -->old<!-- /a -->\nafter\n")
    table = reporting.Table("Title", ["x", "y"], [[0.123, None]])
    reporting.rewrite_blocks(page, {"a": table.markdown()})
    block = "| x    | y   |\n| ---- | --- |\n| 0.12 | –   |"
    expected = f"before\n<!-- a -->\n\n{block}\n\n<!-- /a -->\nafter\n"
    assert page.read_text(encoding="utf-8") == expected
    with pytest.raises(ValueError, match="lacks"):
        reporting.rewrite_blocks(page, {"a": "new", "b": "new"})
    assert page.read_text(encoding="utf-8") == expected
