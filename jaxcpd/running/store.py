"""Keeps large executables on disk, so that a new process need neither trace nor compile them.

JAX's own cache is global configuration, which a library must leave alone, and it saves only the
compiling. Any failure here costs a compilation and nothing else.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import sys
import tempfile
import zlib
from pathlib import Path
from typing import Any

import jax
import jax.lib
import numpy as np
import platformdirs
from jax.experimental import serialize_executable

_KEPT = 128  # files, of about a megabyte each
_PACKAGE = Path(__file__).parent.parent
_COMPILED_FOLDERS = ("kernel", "running", "deciding")


def entry_for(description: str, device: Any) -> Path | None:
    """The file for a program, or None if nothing is to be stored."""
    folder = _private_folder()
    if folder is None or not _source_digest():
        return None
    client = device.client
    machine = (
        client.platform_version,
        device.device_kind,
        device.id,
        client.device_count(),
        _processor(),
    )
    versions = sys.version, jax.__version__, jax.lib.__version__, np.__version__, _source_digest()
    options = (
        os.environ.get("XLA_FLAGS"),
        jax.default_matmul_precision.value,
        jax.threefry_partitionable.value,
    )
    return (
        folder
        / hashlib.sha256(repr((description, machine, versions, options)).encode()).hexdigest()
    )


def load(entry: Path, device: Any) -> jax.stages.Compiled | None:
    try:
        # zlib notices any damage.
        content, inputs, outputs = pickle.loads(zlib.decompress(entry.read_bytes()))
        compiled = serialize_executable.deserialize_and_load(
            content, inputs, outputs, backend=device.client, execution_devices=[device]
        )
    except Exception:
        return None
    with contextlib.suppress(OSError):
        entry.touch()
    return compiled


def save(entry: Path, compiled: jax.stages.Compiled) -> None:
    with contextlib.suppress(Exception):
        content = zlib.compress(pickle.dumps(serialize_executable.serialize(compiled)), 1)
        with tempfile.NamedTemporaryFile(dir=entry.parent, delete=False) as file:
            file.write(content)
        os.replace(file.name, entry)
        for old in sorted(entry.parent.iterdir(), key=lambda path: path.stat().st_mtime)[:-_KEPT]:
            old.unlink()


def _private_folder() -> Path | None:
    """Whoever can write to it can run code, so a folder open to others is not used."""
    if not jax.config.values["jax_enable_compilation_cache"]:
        return None
    chosen = jax.config.values["jax_compilation_cache_dir"]
    try:
        if not chosen or "://" in chosen:
            chosen = platformdirs.user_cache_path("jaxcpd", appauthor=False) / "compiled"
        Path(chosen).mkdir(mode=0o700, parents=True, exist_ok=True)
        folder = Path(chosen) / "jaxcpd-programs"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.stat()
    except (OSError, RuntimeError):  # the latter: no home folder
        return None
    shared = os.name == "posix" and (status.st_uid != os.getuid() or status.st_mode & 0o022)
    return None if shared else folder


@functools.cache
def _source_digest() -> str:
    """Empty where the source is not to be had, as in a frozen application."""
    paths = sorted(path for name in _COMPILED_FOLDERS for path in (_PACKAGE / name).glob("*.py"))
    return hashlib.sha256(b"".join(map(Path.read_bytes, paths))).hexdigest() if paths else ""


@functools.cache
def _processor() -> str:
    """Machines that share a home folder may differ in their instructions."""
    with (
        contextlib.suppress(OSError, StopIteration),
        open("/proc/cpuinfo", encoding="utf-8") as lines,
    ):
        return next(line for line in lines if line.startswith(("flags", "Features")))
    return platform.node() + platform.machine()
