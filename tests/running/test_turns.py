import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from jaxcpd.deciding.pipeline import _has_small_cohorts
from jaxcpd.running.turns import in_turns, waiting


def test_threads_work_one_at_a_time_and_wait_together():
    working, counts, all_waiting = set(), [], threading.Barrier(3, timeout=60)

    def work(number):
        working.add(number)
        time.sleep(0.01)  # gives up Python's lock, as NumPy does
        counts.append(len(working))
        working.remove(number)

    def run(number):
        work(number)
        with waiting():
            all_waiting.wait()
        work(number)
        return number

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(in_turns(run), range(3))) == [0, 1, 2]
    assert counts == [1] * 6


def test_a_failure_while_waiting_ends_the_turn():
    @in_turns
    def divide(number):
        with waiting():
            return 1 / number

    with pytest.raises(ZeroDivisionError):
        divide(0)
    assert divide(2) == 0.5


def test_detect_takes_turns_only_for_series_that_cannot_be_worked_on_together():
    alike = [(np.zeros((2000, 1)), None)] * 16
    lengths = [(np.zeros((2000 + more, 1)), None) for more in range(16)]
    gaps = [(np.full((2000, 1), np.nan), None)] * 16
    assert [_has_small_cohorts([group]) for group in (alike, lengths, gaps)] == [False, True, True]
