import gzip
import hashlib
import http.server
import io
import threading
import zipfile

import pytest

from experiments.datasets import MissingData, downloads, load
from experiments.datasets.downloads import Source
from experiments.datasets.files import cache_folder

HTRU2 = b"1,2,3,4,5,6,7,8,0\r8,7,6,5,4,3,2,1,1\r"


@pytest.fixture
def serve(empty_folder, monkeypatch):
    """Makes a loopback server the only source of a set, and lists the requests it gets."""
    files, requests = {}, []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            if files[self.path] is None:
                return self.send_error(404)
            self.send_response(200)
            self.end_headers()
            self.wfile.write(files[self.path])

    server = http.server.HTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, args=(0.01,)).start()
    monkeypatch.setattr(downloads, "SOURCES", {})
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    def add(name, path, content, kept, sha256=None):
        files[path] = content
        source = Source(f"http://127.0.0.1:{server.server_port}{path}", kept, sha256)
        downloads.SOURCES.setdefault(name, []).append(source)
        return requests

    yield add
    server.shutdown()
    server.server_close()


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return buffer.getvalue()


def test_a_set_is_downloaded_once_and_only_on_request(serve):
    archive = zipped({"HTRU_2.csv": HTRU2, "Readme.txt": "hello"})
    requests = serve("htru2", "/a.zip", archive, "HTRU_2.csv", hashlib.sha256(archive).hexdigest())
    with pytest.raises(MissingData):
        load("htru2")
    assert requests == []
    for _ in range(2):
        assert load("htru2", download=True)[0].values.shape == (2000, 8)
    assert requests == ["/a.zip"]


def test_an_inner_archive_is_unpacked(serve):
    member = "wisdm-dataset/raw/watch/gyro/data_1600_gyro_watch.txt"
    inner = zipped({member: "1600,A,0,1,2,3;\n1600,B,1,4,5,6;\n"})
    serve("wisdm", "/a.zip", zipped({"wisdm-dataset.zip": inner}), "*/data_160?_gyro_watch.txt")
    assert load("wisdm", download=True)[0].values.tolist() == [[1, 2, 3], [4, 5, 6]]


def test_only_the_head_of_a_huge_table_is_read(serve, monkeypatch):
    monkeypatch.setattr(downloads, "HEAD_ROWS", 10)
    table = "".join(",".join(map(str, [row % 2, *[row] * 18])) + "\n" for row in range(2000))
    # The tail is broken off, so reading to the end would fail.
    serve("susy", "/SUSY.csv.gz", gzip.compress(table.encode())[:-100], "SUSY.csv")
    assert len(load("susy", download=True)) == 10
    assert (cache_folder() / "susy/SUSY.csv").read_text().splitlines() == table.splitlines()[:10]


@pytest.mark.parametrize(
    ("content", "sha256", "cause"),
    [
        (None, None, "404"),
        (zipped({"HTRU_2.csv": HTRU2}), "0" * 64, "hash"),
        (zipped({"data.rar": b""}), None, "no member"),
        (b"<html>Sign in</html>", None, "not a zip"),
    ],
    ids=["absent", "checksum", "layout", "web page"],
)
def test_a_failed_download_names_its_cause_and_leaves_nothing(content, sha256, cause, serve):
    serve("htru2", "/first.txt", b"fine", "first.txt")
    serve("htru2", "/a.zip", content, "HTRU_2.csv", sha256)
    with pytest.raises(MissingData, match=f"Fetch http.*{cause}"):
        load("htru2", download=True)
    assert list(cache_folder().iterdir()) == []
