"""Filling in the templates."""

import importlib.util
import re
from pathlib import Path
from string import Template

from benchkit.components.registry import Registry
from benchkit.contracts import BOUNDARY_KINDS
from benchkit.errors import InputError, suggest
from benchkit.hookspecs import HOOKS

KINDS = ("transform", "boundary", "degradation", "solver")
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*")
_LONGEST_NAME = 60  # Arbitrary; it keeps the generated paths short.
_RESERVED = ("none", *BOUNDARY_KINDS)
_TEMPLATES = Path(__file__).with_name("templates")


def write_package(kind: str, name: str, registry: Registry) -> list[Path]:
    """Write a working plugin package into a new folder `name`, and return its files."""
    stem = name.lower().replace("-", "_")
    package = f"benchkit_{stem}"
    _refuse_bad_input(kind, name, package, registry)
    words = {
        "kind": kind,
        "name": name,
        "package": package,
        "distribution": package.replace("_", "-"),
        "hook": HOOKS[kind],
        "Class": stem.title().replace("_", "") + kind.title(),
    }
    templates = {
        f"{package}/__init__.py": [f"{kind}.py", "hook.py"],
        f"tests/test_{stem}.py": ["test.py", *(["test_speed.py"] if kind == "transform" else [])],
        "pyproject.toml": ["pyproject.toml"],
        "README.md": ["README.md"],
    }
    for file, parts in templates.items():
        text = "\n\n".join((_TEMPLATES / f"{part}.in").read_text("utf-8") for part in parts)
        Path(name, file).parent.mkdir(parents=True, exist_ok=True)
        Path(name, file).write_text(Template(text).substitute(words), "utf-8")
    return [Path(name, file) for file in templates]


def _refuse_bad_input(kind: str, name: str, package: str, registry: Registry) -> None:
    if kind not in KINDS:
        raise InputError(f"cannot make a '{kind}'; {suggest(kind, KINDS)}")
    if not _NAME.fullmatch(name) or len(name) > _LONGEST_NAME:
        raise InputError(
            f"'{name}' cannot be a name: use up to {_LONGEST_NAME} letters and digits, starting"
            f" with a letter, and single hyphens or underscores between them, as in my-{kind}"
        )
    folder = Path(name)
    if folder.is_symlink() or (folder.exists() and (not folder.is_dir() or any(folder.iterdir()))):
        raise InputError(f"{folder} already exists here; move it, or choose another name")
    if name in (*registry.names(kind), *_RESERVED):
        raise InputError(f"the {kind} name '{name}' is taken; choose another")
    if importlib.util.find_spec(package) is not None:
        raise InputError(f"a package {package} is already installed; choose another name")
