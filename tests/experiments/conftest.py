import pytest


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    """A data folder with nothing in it, and an empty cache."""
    folder = tmp_path / "data"
    folder.mkdir()
    monkeypatch.setenv("JAXCPD_DATA", str(folder))
    monkeypatch.setenv("JAXCPD_CACHE", str(tmp_path / "cache"))
    return folder
