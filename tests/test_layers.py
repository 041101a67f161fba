"""What each part of the package may import, and that importing it changes nothing."""

import ast
import graphlib
import re
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SHARED = {"arrays", "text", "saving"}
STREAMS = {"stream", "named_streams", "stream_settings"}
API = {"__init__", "detecting", "monitor", "fitting", "model", "ranking", *STREAMS}
MAY_IMPORT = {
    "kernel": {"arrays"},
    "batch": {"kernel", "arrays"},
    "preprocess": {"kernel", "arrays"},
    "segmenter": {"kernel", "batch", "preprocess", "saving"},
    "tuning": {"batch", "preprocess", "segmenter", "watcher", "metrics"},
    "stream_settings": {"io", "watcher"},
    "stream": {"__init__", "kernel", "watcher", "io", "results"},
    "named_streams": {"batch", "stream", "io", "results", "text"},
    "model": {"segmenter"},
    "probabilities": {"model", "preprocess", "batch", "segmenter", "arrays"},
    "fitting": {"kernel", "segmenter", "tuning", "model", "io", "progress", "text"},
    "progress": {"text"},
    "watcher": {"kernel", "batch", "preprocess", "segmenter", "model", "saving", "arrays"},
    **{name: {"kernel", "batch", "arrays"} for name in ("picking", "calibrating")},
    "sweeping": {"kernel", "batch", "metrics", "progress", *SHARED},
    "plotting": {"io", "results", "arrays"},
    "ranking": {"io", "results"},
    "io": SHARED,
    "results": SHARED,
    "detecting": {"kernel", "segmenter", "model", "io", "results", *SHARED},
    "monitor": {"__init__", "migrations", "kernel", "segmenter", "watcher", "io", "results"}
    | STREAMS,
    "cli": {"io", "results", "synthetic", "text", "saving", "progress", "metrics", *API},
    "adapters": {"io", *API},
    **{leaf: set() for leaf in (*SHARED, "metrics", "synthetic", "migrations")},
}
NUMERIC = ["kernel", "batch", "preprocess", "segmenter", "watcher", "tuning"]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path
    for path in (ROOT / "jaxcpd").rglob("*.py")
}


def imports(paths):
    """Every dotted name imported, late imports included."""
    names = set()
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                names |= {f"{node.module}.{alias.name}" for alias in node.names}
    return names


def packages(names):
    return {name.split(".")[0] for name in names}


def own_imports(module):
    """The package's modules that one module imports. A public name counts as `__init__`."""
    found = set()
    for name in imports([MODULES[module]]):
        choices = [name, name.rpartition(".")[0]]
        choices += [f"{choice}.__init__" for choice in choices]
        found |= set([choice for choice in choices if choice in MODULES][:1])
    return found


def part(module):
    return module.split(".")[1]


@pytest.mark.parametrize("layer", sorted(set(map(part, MODULES)) - {"__init__"}))
def test_a_part_imports_only_what_it_may(layer):
    used = {part(name) for one in MODULES if part(one) == layer for name in own_imports(one)}
    assert used - {layer} <= MAY_IMPORT[layer]


def test_each_stage_of_reading_imports_only_earlier_ones():
    stages = ["__init__", "request", "cells", "columns", "frames", "recording", "files"]
    stages += ["labelled_folder", "streams"]
    for module in (one for one in MODULES if part(one) == "io"):
        used = {one.split(".")[2] for one in own_imports(module) if part(one) == "io"}
        assert used <= set(stages[: stages.index(module.split(".")[2]) + 1]), module


def test_there_is_no_import_circle():
    graph = {module: own_imports(module) for module in MODULES}
    graph["jaxcpd.__init__"] = set()  # it imports nothing until a name is used
    order = list(graphlib.TopologicalSorter(graph).static_order())
    assert order.index("jaxcpd.results.tables") < order.index("jaxcpd.results.detection")


@pytest.mark.parametrize("layer", NUMERIC)
def test_the_numeric_layers_know_no_tables_or_terminals(layer):
    used = packages(imports((ROOT / "jaxcpd" / layer).rglob("*.py")))
    assert "jax" in used or "numpy" in used
    assert not used & {"pandas", "pyarrow", "narwhals", "matplotlib", "rich", "typer"}


@pytest.mark.parametrize("leaf", ["metrics.py", "synthetic.py"])
def test_the_leaves_need_only_numpy(leaf):
    assert packages(imports([ROOT / "jaxcpd" / leaf])) - sys.stdlib_module_names == {"numpy"}


def test_the_library_imports_only_what_it_declares():
    def normal(requirement):
        return re.match(r"[\w-]+", requirement)[0].lower().replace("_", "-")

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    declared, owners = set(map(normal, project["dependencies"])), metadata.packages_distributions()
    # An adapter's library is an extra, so nothing else may import it.
    adapted = set(map(normal, project["optional-dependencies"]["sktime"]))
    assert not adapted & packages(
        imports(MODULES[one] for one in MODULES if part(one) != "adapters")
    )
    used = packages(imports((ROOT / "jaxcpd").rglob("*.py"))) - sys.stdlib_module_names - {"jaxcpd"}
    used -= adapted
    assert {name for name in used if not declared & set(map(normal, owners.get(name, [])))} == set()


def test_importing_is_lazy_and_changes_no_global_configuration():
    script = """
import os, sys
import jaxcpd
assert "jax" not in sys.modules
import jax
before = dict(jax.config.values), dict(os.environ)
for name in jaxcpd.__all__:
    getattr(jaxcpd, name)
assert {name: jax.config.values[name] for name in before[0]} == before[0]
assert os.environ == before[1]
assert "matplotlib" not in sys.modules
jax.config.update("jax_num_cpu_devices", 2)  # refused once a backend has started
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=ROOT)
