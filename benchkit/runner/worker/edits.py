"""Noticing an edit made during a run, whose results would be filed under the old code's key."""

from __future__ import annotations

import functools
import os
import sys
from collections.abc import Iterable
from pathlib import Path

from benchkit.components.plugin_files import loaded_helpers
from benchkit.components.specs import argument_digest
from benchkit.errors import InputError
from benchkit.runner.keys.fingerprint import file_digest
from benchkit.runner.keys.keyed_specs import KeyedSpec
from benchkit.runner.messages import Bundle


class Edits:
    """Compares what a worker reads with what the run read. Code loaded in time stays good."""

    def __init__(self, bundle: Bundle) -> None:
        self._bundle = bundle
        self._unloaded = {file: d for files in bundle.sources.values() for file, d in files.items()}
        self._names = {Path(file).name for file in self._unloaded}
        self._modules: set[str] = set()
        self._count = 0
        self._edited: set[str] = set()

    def check(self, components: Iterable[KeyedSpec]) -> None:
        """Raise if these components were built from files other than those behind their keys."""
        if self._bundle.files is not None:  # A cluster's worker has copies of its own.
            return
        self.read_new_modules()
        for component in components:
            for value in component.arguments.values():
                if isinstance(value, Path) and _digest_now(value) not in component.spec:
                    raise _refusal(value)
            for file in self._edited:
                codes = (component.code, self._bundle.framework)
                if any(file in self._bundle.sources.get(code, ()) for code in codes):
                    raise _refusal(Path(file))

    def read_new_modules(self) -> None:
        """Compare the modules just loaded, so that a later edit is not held against them."""
        if len(sys.modules) == self._count:
            return
        modules = dict(sys.modules)
        new = [modules[name] for name in modules.keys() - self._modules]
        for plugin in self._bundle.plugin_files:  # One plugin's helpers make way for the next's.
            new += loaded_helpers(Path(plugin)).values()
        for module in new:
            file = getattr(module, "__dict__", {}).get("__file__")
            if isinstance(file, str) and file.rpartition(os.sep)[2] in self._names:
                path = Path(file).resolve()
                expected = self._unloaded.pop(str(path), None)
                if expected and not (path.is_file() and file_digest(path) == expected):
                    self._edited.add(str(path))
        self._modules, self._count = set(modules), len(modules)


def _refusal(path: Path) -> InputError:
    return InputError(f"{path.name} changed during the run; repeat the command")


def _digest_now(path: Path) -> str:
    status = path.stat()
    return _digest(path, status.st_mtime_ns, status.st_size)


@functools.cache
def _digest(path: Path, *version: int) -> str:
    """Digest an argument's file as its spec does, once for each version."""
    return argument_digest(path)
