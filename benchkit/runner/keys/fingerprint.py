"""Digests of the code and data behind a component, free of paths and of memory addresses."""

from __future__ import annotations

import dis
import functools
import hashlib
import sys
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import benchkit
from benchkit.components.registry import Registration
from benchkit.errors import FRAMEWORK
from benchkit.runner.keys.source_graph import (
    DATA_SUFFIXES,
    SourceGraph,
    data_named,
    imported_files,
    is_stable,
)

_PLAIN = (
    type(None),
    type(Ellipsis),
    bool,
    int,
    float,
    complex,
    str,
    bytes,
    range,
    np.generic,
    np.dtype,
)
_DATA_ENDINGS = tuple(DATA_SUFFIXES)
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__module__", "__doc__", "__firstlineno__", "_abc_impl"),
    *("__annotations__", "__slotnames__", "__dataclass_fields__", "__dataclass_params__"),
}


def digest_of(*parts: object) -> str:
    """Return a short digest of some text."""
    text = "\x1f".join(map(str, parts))
    return hashlib.sha256(text.encode("utf-8", "backslashreplace")).hexdigest()[:24]


class Fingerprints:
    """Digests factories, reading each file once.

    Code in a module counts by the files that the module reaches. Code in a script or notebook,
    and any ready object, counts by value.

    Attributes
    ----------
    graph : SourceGraph
        The imports followed so far.
    files : set of Path
        Every file that went into a digest.
    sources : dict
        For each digest of the framework or of a factory, its source files with their digests.
    """

    def __init__(self) -> None:
        self.graph = SourceGraph()
        self.files: set[Path] = set()
        self.sources: dict[str, dict[str, str]] = {}
        self._reached: set[Path] = set()
        self._file_digest = functools.cache(file_digest)
        self._factories: dict[int, str] = {}

    def framework(self) -> str:
        """Digest the framework's code that every cell runs."""
        return self._noted(self._module(FRAMEWORK / "runner" / "worker" / "evaluate.py"))

    def registration(self, registration: Registration) -> str:
        """Digest a registered factory."""
        factory = registration.factory
        if id(factory) not in self._factories:
            self._factories[id(factory)] = self._noted(digest_of(*self._describe(factory, {})))
        return self._factories[id(factory)]

    def _noted(self, digest: str) -> str:
        """File what has been read since the last call under a digest."""
        reached, self._reached = self._reached, set()
        self.files |= reached
        modules = {str(file): self._file_digest(file) for file in reached if file.suffix == ".py"}
        self.sources.setdefault(digest, {}).update(modules)
        return digest

    def _data(self, name: str) -> list[str]:
        """Digest the data files that a name stands for, from here or from beside the script."""
        script = getattr(sys.modules.get("__main__"), "__file__", None) or ""
        found = (data_named(name), data_named(name, Path(script).parent))
        files = {file.resolve() for file in found if file}
        self._reached |= files
        return sorted(map(self._file_digest, files))

    def _module(self, path: Path) -> str:
        files = self.graph.closure(path)
        self._reached |= files
        root = path.resolve()
        named = (f"{'' if file == root else file.name}={self._file_digest(file)}" for file in files)
        return digest_of(*sorted(named))

    def _describe(self, thing: Any, seen: dict[int, Any]) -> Iterator[str]:
        if isinstance(thing, _PLAIN):
            yield repr(thing)
            if isinstance(thing, str) and thing.endswith(_DATA_ENDINGS):
                yield from self._data(thing)
        elif id(thing) in seen:
            yield f"...{seen[id(thing)][0]}"
        else:
            seen[id(thing)] = len(seen), thing  # Held, so that no temporary reuses the id.
            for part in self._parts(thing):
                yield from self._describe(part, seen)
            yield ";"
            # Values count the same whether shared or copied. Code is read once, or else
            # functions that call one another would take exponential time.
            if not isinstance(thing, types.FunctionType | type):
                del seen[id(thing)]

    def _parts(self, thing: Any) -> list[Any]:
        if isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
            return [thing.dtype, thing.shape, hashlib.sha256(thing.tobytes()).hexdigest()]
        if isinstance(thing, list | tuple):
            return list(thing)
        if isinstance(thing, set | frozenset):
            return sorted(digest_of(*self._describe(member, {})) for member in thing)
        if isinstance(thing, dict | types.MappingProxyType):
            return list(thing.items())
        if isinstance(thing, Path):
            return self._data(str(thing)) or [thing.name]
        if isinstance(thing, types.ModuleType):
            return [self._source_of(thing.__name__) or thing.__name__]
        if isinstance(thing, types.CodeType):
            return [thing.co_code, thing.co_consts, thing.co_names]
        if isinstance(thing, types.FunctionType):
            return self._function_parts(thing)
        if isinstance(thing, type):
            return self._class_parts(thing)
        return _object_parts(thing)

    def _source_of(self, module: str | None) -> str | None:
        """Digest a module by its files; None if it is a script or a notebook."""
        if module is None or module == "__main__":
            return None
        if is_stable(module):
            return module
        file = getattr(sys.modules.get(module), "__file__", None)
        return self._module(Path(file)) if file and Path(file).is_file() else None

    def _function_parts(self, function: types.FunctionType) -> list[Any]:
        source = self._source_of(function.__module__)
        cells = [_contents(cell) for cell in function.__closure__ or ()]
        if source and (is_stable(function.__module__) or "<" not in function.__qualname__):
            return [source, function.__qualname__, cells]
        names = sorted(_names_in(function.__code__))
        scope = function.__globals__
        used = {name: scope[name] for name in names if name in scope and name != "__file__"}
        imported = [] if source else self._imports_within(function.__code__, used)
        defaults = [function.__defaults__, function.__kwdefaults__]
        return [source, function.__code__, cells, defaults, used, imported]

    def _imports_within(self, code: types.CodeType, used: dict[str, Any]) -> list[Any]:
        """List what a script's function imports for itself, or takes from the framework."""
        found: list[Any] = []
        names = sorted(_names_in(code))
        if any(value is benchkit for value in used.values()):
            found += [getattr(benchkit, name) for name in names if name in dir(benchkit)]
        steps = (step for part in _codes(code) for step in dis.get_instructions(part))
        modules = {step.argval for step in steps if step.opname == "IMPORT_NAME" and step.argval}
        for value in used.values():
            if isinstance(value, types.ModuleType) and value is not benchkit:
                modules.update(_submodules(value, names))
        for module in sorted(modules):
            found += map(self._module, imported_files(module, names))
        return found

    def _class_parts(self, cls: type) -> list[Any]:
        source = self._source_of(cls.__module__)
        is_importable = getattr(sys.modules.get(cls.__module__), cls.__name__, None) is cls
        if source and (is_importable or is_stable(cls.__module__)):
            return [source, cls.__qualname__]
        members = {name: value for name, value in vars(cls).items() if name not in _BOOKKEEPING}
        return [source, cls.__bases__, sorted(members.items())]


def _submodules(package: types.ModuleType, names: list[str]) -> Iterator[str]:
    """Name the modules that code with these names can reach as ``package.module``."""
    prefix = f"{package.__name__}."
    for member in map(vars(package).get, names if not is_stable(package.__name__) else ()):
        if isinstance(member, types.ModuleType) and member.__name__.startswith(prefix):
            yield member.__name__
            yield from _submodules(member, names)


def _object_parts(thing: Any) -> list[Any]:
    for wrapped in ("py_func", "__wrapped__", "__func__", "fget"):  # Kernels, caches and methods.
        if getattr(thing, wrapped, None) is not None:
            return [getattr(thing, wrapped), getattr(thing, "__self__", None)]
    if isinstance(thing, functools.cached_property):
        return [thing.func]
    try:
        recipe = thing.__reduce_ex__(2)
    except Exception:  # A lock or an open file has no value to speak of.
        return [type(thing).__qualname__]
    if isinstance(recipe, str):
        return [recipe]
    return [*recipe[:3], *(list(items) for items in recipe[3:5] if items is not None)]


def _contents(cell: types.CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return None


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _codes(constant)


def _names_in(code: types.CodeType) -> set[str]:
    return {name for part in _codes(code) for name in part.co_names}


def file_digest(path: Path) -> str:
    """Digest a file of code or data."""
    content = path.read_bytes()
    if path.suffix in (".py", ".json"):  # The same checkout on Windows.
        content = content.replace(b"\r\n", b"\n")
    return hashlib.sha256(content).hexdigest()[:24]
