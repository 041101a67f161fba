"""A file is written whole or not at all, whatever its name, and a stream is written to."""

import errno
import os
import subprocess
import sys

import pytest

from jaxcpd.saving import remove_partials, replacing

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes, links and modes")


def write(path, data=b"new"):
    with replacing(path) as file:
        file.write(data)


@pytest.mark.parametrize("name", ["a", "x" * 255, "温" * 85], ids=["short", "long", "wide"])
def test_a_failure_leaves_the_earlier_file(tmp_path, name):
    write(path := tmp_path / name, b"earlier")
    with pytest.raises(KeyError), replacing(path) as file:
        file.write(b"half")
        raise KeyError
    assert path.read_bytes() == b"earlier" and os.listdir(tmp_path) == [name]


@posix
def test_only_a_files_own_leftovers_are_removed(tmp_path):
    one, other = (tmp_path / ("x" * 250 + end) for end in "ab")
    with replacing(other) as file:
        file.write(b"other")
        with pytest.raises(FileNotFoundError), replacing(one):
            remove_partials(one)
    assert os.listdir(tmp_path) == [other.name]


@posix
def test_a_link_and_the_mode_are_kept(tmp_path):
    (path := tmp_path / "file").touch(0o600)
    (link := tmp_path / "link").symlink_to(path)
    write(link)
    assert link.is_symlink() and (path.read_bytes(), path.stat().st_mode & 0o777) == (b"new", 0o600)


@posix
def test_a_pipe_stays_a_pipe(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as pipe:
        write(path)
        assert pipe.read() == b"new" and path.is_fifo()


@posix
def test_standard_output_that_leads_to_a_log_is_added_to(tmp_path):
    (path := tmp_path / "log").write_bytes(b"earlier ")
    code = (
        "from jaxcpd.saving import replacing\nwith replacing('/dev/stdout') as f: f.write(b'new')"
    )
    with path.open("ab") as log:
        subprocess.run([sys.executable, "-c", code], stdout=log, check=True)
    assert path.read_bytes() == b"earlier new"


def test_a_mounted_file_is_filled_in_place(tmp_path, monkeypatch):
    def busy(*_):
        raise OSError(errno.EBUSY, "Device or resource busy")

    monkeypatch.setattr(os, "replace", busy)
    write(path := tmp_path / "file")
    assert path.read_bytes() == b"new" and os.listdir(tmp_path) == ["file"]
