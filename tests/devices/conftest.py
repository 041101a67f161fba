import pytest

from jaxcpd.batch import backends


@pytest.fixture
def wide(monkeypatch):
    """Runs the CPU as an accelerator is run."""
    monkeypatch.setattr(backends, "NARROW_PLATFORMS", ())
