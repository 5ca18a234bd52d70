"""The files that a module's behaviour depends on, found by reading it and never by running it."""

from __future__ import annotations

import ast
import functools
import glob
import importlib.util
import itertools
import os
import sys
from collections.abc import Iterable, Iterator
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

from benchkit.errors import FRAMEWORK

# These are trusted to keep their results from one version to the next; records name the versions.
_STABLE = frozenset(sys.stdlib_module_names) | {"numpy", "scipy", "numba", "llvmlite"}
_DYNAMIC_IMPORTS = {"import_module", "__import__", "spec_from_file_location", "run_path", "exec"}
_WRITERS = {"write", "write_text", "writelines", "writerow", "savetxt", "touch", "FileHandler"}
DATA_SUFFIXES = {".npy", ".npz", ".json", ".mat", ".toml", ".yaml", ".yml", ".h5", ".pt", ".so"}
DATA_SUFFIXES |= {".pth", ".pkl", ".pickle"}
_MOST_FILES_IN_A_FOLDER = 1000
_MOST_MODULES_IN_A_SMALL_PACKAGE = 100


def is_installed(path: Path) -> bool:
    """Say whether a file belongs to an installed package."""
    return not {"site-packages", "dist-packages"}.isdisjoint(path.parts)


def is_stable(module: str) -> bool:
    """Say whether a module is the standard library's or the numerical stack's."""
    return module.partition(".")[0] in _STABLE


def file_named(text: str, folder: Path = Path()) -> Path | None:
    """Return the file that some text names, if it names one with an extension that is no log."""
    if os.path.splitext(text)[1] in ("", ".log"):  # noqa: PTH122 (most text is no path)
        return None
    path = folder / text
    return path.absolute() if os.path.isfile(path) else None  # noqa: PTH113 (never raises)


def data_named(text: str, folder: Path = Path()) -> Path | None:
    """Return the file that some text names, if it is in a data format."""
    return file_named(text, folder) if text[text.rfind(".") :] in DATA_SUFFIXES else None


class SourceGraph:
    """Follows imports, ``benchkit.Name`` references and the names of data files.

    Imports are followed within the framework, within a plugin's own package and through any
    code that is not installed. Another installed package counts by all its modules if it is
    small, and else by its version files.
    """

    def __init__(self) -> None:
        self._direct: dict[Path, tuple[set[Path], set[Path]]] = {}

    def closure(self, module: Path) -> set[Path]:
        """Return a module's file and every file that it reaches."""
        followed, others, pending = set(), set(), [module.resolve()]
        while pending:
            path = pending.pop()
            if path not in followed:
                followed.add(path)
                if path not in self._direct:
                    self._direct[path] = _read(path)
                modules, leaves = self._direct[path]
                pending.extend(modules)
                others |= leaves
        return followed | others


def _read(path: Path) -> tuple[set[Path], set[Path]]:
    """Return the modules to follow from one file, and the files that only count."""
    try:
        nodes = list(_walk(ast.parse(path.read_bytes())))
    except (SyntaxError, ValueError):  # Compiled code, or a helper that will fail on import.
        return set(), set()
    calls = {
        getattr(node.func, "attr", None) or getattr(node.func, "id", "")
        for node in nodes
        if isinstance(node, ast.Call)
    }
    texts = {node.value for node in nodes if isinstance(node, ast.Constant)}
    names = {text for text in texts if isinstance(text, str) and 0 < len(text) < 200}
    modules: set[Path] = set()
    leaves: set[Path] = set()
    for target in _imported(path, nodes, names if calls & _DYNAMIC_IMPORTS else set()):
        ours = FRAMEWORK in target.parents or _package_root(path) in target.parents
        if ours or not is_installed(target) or target.parent.name.endswith("-packages"):
            modules.add(target)
        elif FRAMEWORK not in path.parents:
            leaves |= {target, *_package_files(_package_root(target))}
    if FRAMEWORK not in path.parents:
        patterns = {glob.escape(name) for name in names} | set(_name_patterns(nodes))
        writes = bool(calls & _WRITERS or ("open" in calls and names & {"a", "w", "ab", "wb"}))
        leaves |= set(_data_files(path.parent, patterns, writes))
        if not is_installed(path):  # By a full path, or one from the working folder.
            leaves |= {file.resolve() for file in map(data_named, names) if file}
    return modules - {FRAMEWORK / "__init__.py"}, leaves


def _package_files(root: Path) -> list[Path]:
    modules = list(itertools.islice(root.rglob("*.py"), _MOST_MODULES_IN_A_SMALL_PACKAGE + 1))
    if len(modules) <= _MOST_MODULES_IN_A_SMALL_PACKAGE:
        return modules
    return [*root.glob("__init__.py"), *root.glob("*version.py")]


def _walk(tree: ast.AST) -> Iterator[ast.AST]:
    """Yield every node, except those imported for type checkers only."""
    pending = [tree]
    while pending:
        node = pending.pop()
        yield node
        if isinstance(node, ast.If) and getattr(node.test, "id", "") == "TYPE_CHECKING":
            pending.extend(node.orelse)
        elif not isinstance(node, ast.Name | ast.Constant):
            pending.extend(ast.iter_child_nodes(node))


def _imported(path: Path, nodes: list[ast.AST], dynamic: set[str]) -> Iterator[Path]:
    aliases = set()
    found: list[Path | None] = []
    for node in nodes:
        if isinstance(node, ast.Import):
            for alias in node.names:
                parts = alias.name.split(".")
                found.append(_locate(parts, path))
                if parts[0] == "benchkit":
                    aliases.add(alias.asname or "benchkit")
                elif len(parts) > 1 and not alias.asname:
                    found.append(_locate(parts[:1], path))
        elif isinstance(node, ast.ImportFrom):
            parts = node.module.split(".") if node.module else []
            for alias in node.names:
                if parts == ["benchkit"] and not node.level:
                    found += _exported(alias.name)
                member = _locate([*parts, alias.name], path, node.level)
                found.append(member or _locate(parts, path, node.level))
    for node in nodes:
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in aliases:
            found += _exported(node.attr)
    for name in dynamic:
        parts = name.removesuffix(".py").lstrip(".").replace("/", ".").split(".")
        if all(part.isidentifier() for part in parts):
            found.append(_locate(parts, path, int(name.startswith("."))))
    return (target.resolve() for target in found if target is not None)


def _exported(name: str) -> list[Path | None]:
    return [path for key, path in _exports().items() if name in (key, "*")]


@functools.cache
def _exports() -> dict[str, Path | None]:
    statements = ast.parse((FRAMEWORK / "__init__.pyi").read_bytes()).body
    return {
        alias.name: _module_file(FRAMEWORK.joinpath(*node.module.split(".")))
        for node in statements
        if isinstance(node, ast.ImportFrom) and node.module
        for alias in node.names
    }


def imported_files(module: str, members: Iterable[str]) -> Iterator[Path]:
    """Yield the files that ``from module import members`` could stand for, in a script."""
    parts = module.split(".")
    if module == "benchkit":
        found = [file for member in members for file in _exported(member)]
    else:
        found = [_locate(name, None) for name in (parts, *([*parts, m] for m in members))]
    return filter(None, found)


def _locate(parts: list[str], importer: Path | None, level: int = 0) -> Path | None:
    if importer and level:
        return _module_file(importer.parents[level - 1].joinpath(*parts))
    if parts[0] in _STABLE:
        return None
    if importer and not is_installed(importer):
        beside = _package_root(importer).parent.joinpath(*parts)
        if sibling := _module_file(beside):
            return sibling
    try:
        spec = importlib.util.find_spec(parts[0])
    except (ImportError, ValueError):
        return None
    if spec is not None and spec.submodule_search_locations is None:
        return Path(spec.origin) if spec.has_location and spec.origin and not parts[1:] else None
    folders = (spec and spec.submodule_search_locations) or ()
    return next(filter(None, (_module_file(Path(f, *parts[1:])) for f in folders)), None)


def _module_file(stem: Path) -> Path | None:
    endings = (f"{os.sep}__init__.py", *EXTENSION_SUFFIXES, ".py")
    found = next(filter(os.path.isfile, (f"{stem}{ending}" for ending in endings)), None)
    return Path(found) if found else None


def _package_root(path: Path) -> Path:
    """Return the top folder of a file's package, or the file if it is in none."""
    while (path.parent / "__init__.py").is_file() and path.parent != path:
        path = path.parent
    return path


def _name_patterns(nodes: list[ast.AST]) -> Iterator[str]:
    """Turn ``f"bank_{order}.json"`` into ``bank_*.json``."""
    for node in nodes:
        if isinstance(node, ast.JoinedStr):
            parts = [
                glob.escape(str(p.value)) if isinstance(p, ast.Constant) else "*"
                for p in node.values
            ]
            pattern = "".join(parts)
            if Path(pattern).suffix[1:].isalnum():
                yield pattern


def _data_files(folder: Path, patterns: set[str], writes: bool) -> Iterator[Path]:
    """Yield the files beside a module that it names. If it writes files, logs do not count."""
    for pattern in patterns:
        if not pattern.isprintable() or not pattern.strip("./*") or Path(pattern).is_absolute():
            continue
        for name in glob.glob(pattern, root_dir=folder):  # noqa: PTH207 (Path.glob scans for plain names too)
            for file in _files_at(folder / name):
                is_code_or_log = file.suffix in (".py", ".pyc", ".log", ".nbi", ".nbc", ".lock")
                if file.suffix in DATA_SUFFIXES or not (writes or is_code_or_log):
                    yield file.resolve()


def _files_at(path: Path) -> list[Path]:
    if path.is_file():
        return [path]
    if not path.is_dir() or (path / "store.json").exists() or (path / "__init__.py").exists():
        return []
    files = [file for file in path.iterdir() if file.is_file() and not file.name.startswith(".")]
    return files if len(files) <= _MOST_FILES_IN_A_FOLDER else []
