import pytest

from jaxcpd.running import backends


@pytest.fixture
def wide(monkeypatch):
    """Runs the CPU as an accelerator is run."""
    monkeypatch.setattr(backends, "NARROW_PLATFORMS", ())
