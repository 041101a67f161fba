"""What each part of the package may import, and that importing it changes nothing."""

import ast
import re
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
LAYERS = ["kernel", "running", "deciding", "interface"]
INTERFACE_ONLY = {"pandas", "matplotlib", "rich", "typer"}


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
    assert names
    return names


def packages(names):
    return {name.split(".")[0] for name in names}


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_a_layer_imports_only_downward(layer):
    names = imports((ROOT / "jaxcpd" / layer).rglob("*.py"))
    own = {name.removeprefix("jaxcpd.") for name in names if packages([name]) == {"jaxcpd"}}
    assert packages(own) <= set(LAYERS[: LAYERS.index(layer) + 1])
    assert not packages(names) & INTERFACE_ONLY


@pytest.mark.parametrize("leaf", ["metrics.py", "synthetic.py"])
def test_the_leaves_need_only_numpy(leaf):
    assert packages(imports([ROOT / "jaxcpd" / leaf])) - sys.stdlib_module_names == {"numpy"}


def test_the_library_imports_only_what_it_declares():
    def normal(requirement):
        return re.match(r"[\w-]+", requirement)[0].lower().replace("_", "-")

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    declared, owners = set(map(normal, project["dependencies"])), metadata.packages_distributions()
    used = packages(imports((ROOT / "jaxcpd").rglob("*.py"))) - sys.stdlib_module_names - {"jaxcpd"}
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
