import numpy as np
import pytest

from jaxcpd.deciding.decision import Decision, Finding
from jaxcpd.reading.files import read_file
from jaxcpd.reading.request import Request


@pytest.fixture
def stand_in(monkeypatch):
    """Replaces the detector by one that reports every jump of over 3 between neighbouring rows.

    These tests are of what goes into the detector and what is made of its answer. The fixture
    is the list of calls, as (batch, settings).
    """
    calls = []

    def decide(rows):
        if len(rows) < 10:
            return Decision((), np.zeros(len(rows)), 3.0, (), 1, "it is too short.")
        with np.errstate(invalid="ignore"):
            jumps = np.nan_to_num(abs(np.diff(rows, axis=0, prepend=rows[:1])), posinf=0)
        score = jumps.max(1)
        findings = tuple(
            Finding(row, score[row], tuple(np.flatnonzero(jumps[row] > 3)))
            for row in np.flatnonzero((score > 3) & (score < 1000))
        )
        return Decision(findings, score, 3.0, (8,), 1)

    def decide_many(batch, settings, on_done=None):
        calls.append((batch, settings))
        return [decide(np.asarray(rows, float)) for rows in batch]

    monkeypatch.setattr("jaxcpd.detecting.decide_many", decide_many)
    return calls


@pytest.fixture
def read(tmp_path):
    """Reads text, bytes or a path, and gives the recordings and the notices."""

    def read(content, **options):
        path = content
        if isinstance(content, str | bytes):
            path = tmp_path / "table.csv"
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        notices = []
        series = read_file(str(path), Request(**options), notices.append)
        return [one.recording for one in series], "\n".join(notices)

    return read
