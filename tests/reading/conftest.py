import pytest

from jaxcpd.reading.files import read_file
from jaxcpd.reading.request import Request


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
