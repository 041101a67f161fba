from types import SimpleNamespace

import numpy as np
import pytest

from jaxcpd.io.files import read_file
from jaxcpd.io.request import Request
from jaxcpd.io.streams.lines import LineSplitter
from jaxcpd.io.streams.rows import RowReader


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Reads text, bytes or a path, and gives the recordings and the notices."""
    folder = tmp_path_factory.mktemp("reading")

    def read(content, **options):
        path = content
        if isinstance(content, str | bytes):
            path = folder / "table.csv"
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        notices = []
        series = read_file(str(path), Request(**options), notices.append)
        return [one.recording for one in series], "\n".join(notices)

    return read


@pytest.fixture(scope="session")
def stream():
    """As `read`, but as a stream that arrives `step` bytes at a time."""

    def stream(content, step=2**16, saved=None, **options):
        content = content.encode() if isinstance(content, str) else content
        notices, blocks, series = [], [], {}
        request = Request(**options)
        splitter, reader = LineSplitter(request.encoding), RowReader(request, saved, notices.append)
        for start in range(0, len(content) + step, step):
            if lines := splitter.feed(content[start : start + step]):
                blocks += reader.feed(lines)
        for block in blocks + reader.flush():
            one = series.setdefault(
                block.series, SimpleNamespace(name=block.series, rows=[], lines=[], times=[])
            )
            kept = len(one.rows) - block.again
            one.rows[kept:], one.lines[kept:] = block.values, block.lines
            one.times[kept:], one.channels = block.times, block.channels
        for one in series.values():
            one.rows = np.array(one.rows)
        return list(series.values()), "\n".join(notices)

    return stream


@pytest.fixture(params=["read", "stream"])
def either(request):
    return request.getfixturevalue(request.param)
