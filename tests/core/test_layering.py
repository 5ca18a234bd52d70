import ast
import subprocess
import sys
from pathlib import Path

import pytest

import benchkit

ROOT = Path(__file__).parents[2]


def imports(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from ((path.name, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((path.name, f"{node.module}.{alias.name}") for alias in node.names)
            elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "benchkit":
                yield path.name, f"benchkit.{node.attr}"


def loaded_by(code):
    script = f"import sys\ntry:\n    {code}\nfinally:\n    print(*sys.modules, file=sys.stderr)"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    return {name.partition(".")[0] for name in done.stderr.split()}


def test_the_core_imports_no_plugin():
    assert not [
        pair for pair in imports("benchkit") if pair[1].startswith(("benchkit_", "plugins"))
    ]
    loaded = loaded_by("from benchkit import *")
    assert "benchkit" in loaded
    assert not {name for name in loaded if name.startswith("benchkit_")}


def test_bundled_plugins_use_only_the_public_names():
    used = {(file, name) for file, name in imports("plugins") if name.startswith("benchkit.")}
    public = {f"benchkit.{name}" for name in benchkit.__all__}
    assert used
    assert not {(file, name) for file, name in used if name not in public}


@pytest.mark.parametrize("command", ["--help", "list"])
def test_starting_loads_no_heavy_library(command):
    loaded = loaded_by(f"from benchkit.cli.app import main; main([{command!r}])")
    heavy = {"pandas", "numba", "scipy", "matplotlib", "skimage", "pywt", "dask", "pytest", "pooch"}
    assert "typer" in loaded
    assert not loaded & heavy
