"""The code and data behind a component: its plugin, whole, and all that the plugin uses."""

from __future__ import annotations

import contextlib
import functools
import os
import platform
import re
import sys
from collections.abc import Collection, Iterable
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from benchkit.components.registry import Registration, Registry
from benchkit.errors import InputError
from benchkit.runner.keys.by_value import ValueDigest
from benchkit.runner.keys.files import (
    code_and_data,
    digest_of,
    file_named,
    is_installed,
    listing_of,
)
from benchkit.runner.keys.packages import NUMERICAL_LIBRARIES, Packages, root_of
from benchkit.runner.keys.usage import Usage

# Of the files that merely lie beside a plugin, only so many bytes are read, which takes a
# twentieth of a second. The others count by their size and date.
_MOST_BYTES_NEARBY = 32 * 2**20


class Fingerprint(NamedTuple):
    """All that a factory depends on.

    Attributes
    ----------
    code : str
        Digest of what it is known to use. No table mixes results with two of these.
    context : str
        Digest of what it may use: the other files in a plugin file's folder, and the versions of
        the numerical libraries. A change here only makes a run recompute.
    files, nearby : dict of Path to str
        The files behind `code` and behind `context`, with their digests.
    packages : dict of str to str
        The digests of the installed packages among them, which a cluster must have too.
    value : str
        Digest of the factory itself, or of the object that was given in its place.
    """

    code: str
    context: str
    files: dict[Path, str]
    nearby: dict[Path, str]
    packages: dict[str, str]
    value: str

    @property
    def contents(self) -> str:
        """Digest of the factory and those files, whatever workers have seen so far."""
        return digest_of(self.value, *_by_name(self.files | self.nearby))


def installed_plugin_roots() -> set[Path]:
    """Return the packages of the installed plugins that loaded."""
    points = metadata.entry_points(group="benchkit")
    modules = (sys.modules.get(point.module) for point in points)
    return {root_of(Path(file)) for m in modules if (file := getattr(m, "__file__", None))}


class Fingerprints:
    """Makes fingerprints. Each file is read once, so they all describe one moment.

    Parameters
    ----------
    given : collection of Path
        The run's images and its specs' files. They are in the keys of their own cells already.
    """

    def __init__(self, registry: Registry, usage: Usage, given: Collection[Path] = ()) -> None:
        self._registry, self._usage, self._given = registry, usage, given
        self.packages = Packages(installed_plugin_roots())
        self._nearby = functools.cache(self._read_folder)
        self._listing = functools.cache(listing_of)
        self._values: dict[int, ValueDigest] = {}
        self._libraries = [platform.python_version(), *map(metadata.version, NUMERICAL_LIBRARIES)]

    def of(self, kind: str, name: str) -> Fingerprint:
        """Return the fingerprint of a registered factory, given the uses seen so far."""
        registration, packages = self._registry.find(kind, name), self.packages
        factory = registration.factory
        value = self._values.get(id(factory)) or ValueDigest(factory)
        self._values[id(factory)] = value
        plugins = self._with_those_built(registration.plugin)
        logs = self._usage.logs([*plugins, *map(str, self._registry.plugin_files)])

        starts = {*value.roots, *(root for each in value.imports for root in packages.find(each))}
        starts.update(root for plugin in plugins for root in self._roots_of(plugin))
        roots = packages.closure(starts, self._optional_for_others(kind, registration))
        digests = {root: packages.digest(root, logs) for root in roots}
        own = {file for root in roots for file in packages.files(root)} - logs
        # A helper module reads its data once, for whichever plugin imports it first.
        helpers = {root for root in roots - packages.plugins if not is_installed(root)}
        sharing = [str(p) for p in self._registry.plugin_files if helpers & packages.closure([p])]
        readers = [*plugins, *sharing]
        inputs = {file for plugin in readers for file in self._usage.inputs(plugin)} - own
        read = {file: packages.file_digest(file) for file in inputs}
        code = digest_of(value.digest, *sorted(digests.values()), *_by_name(read))

        texts = [*value.texts, *_paths_in(registration)]
        nearby = {f: packages.file_digest(f) for f in filter(None, map(file_named, texts))}
        for plugin in filter(os.path.isabs, plugins):
            nearby |= self._nearby(Path(plugin).parent)
        counted = logs | own | inputs
        # Logs that differ only in a number, such as a date or a process's, are one log.
        series = set(map(_without_numbers, logs))
        nearby = {
            file: digest
            for file, digest in nearby.items()
            if file not in counted and _without_numbers(file) not in series
        }
        listings = sorted(
            [entry.name for entry in self._listing(folder) if _without_numbers(entry) not in series]
            for plugin in readers
            for folder in self._usage.listed(plugin)
        )
        files = {file: packages.file_digest(file) for file in own} | read
        context = digest_of(*self._libraries, *_by_name(nearby), *listings)
        nearby = {file: digest for file, digest in nearby.items() if not digest.startswith("size")}
        installed = {
            root.name.partition(".")[0]: digest
            for root, digest in digests.items()
            if root in packages.plugins or is_installed(root)
        }
        return Fingerprint(code, context, files, nearby, installed, value.digest)

    def _with_those_built(self, plugin: str) -> list[str]:
        plugins = [plugin]
        for each in plugins:  # It grows while it is read.
            plugins += sorted(set(self._usage.built(each)) - set(plugins))
        return plugins

    def _roots_of(self, plugin: str) -> list[Path]:
        if Path(plugin).is_absolute():
            return [Path(plugin)]
        return self.packages.find(plugin.partition(":")[0].partition(".")[0])

    def _optional_for_others(self, kind: str, own: Registration) -> set[str]:
        """Name the packages that only the plugin's other factories require.

        Installing one of those must not change the keys of this factory.
        """
        required = {}
        for name in self._registry.names(kind):
            with contextlib.suppress(InputError):  # A name that two plugins claim.
                other = self._registry.find(kind, name)
                if other.plugin == own.plugin and hasattr(other.factory, "benchkit_requires"):
                    required[id(other.factory)] = other.factory.benchkit_requires[0]
        return set(required.values()) - {required.get(id(own.factory))}

    def _read_folder(self, folder: Path) -> dict[Path, str]:
        found, room = {}, _MOST_BYTES_NEARBY
        for file in code_and_data(folder, with_images=False):
            with contextlib.suppress(OSError):
                status = file.stat()
                if file in self._given:
                    continue
                if status.st_size > room:
                    found[file] = f"size {status.st_size}, date {status.st_mtime_ns}"
                else:
                    found[file], room = self.packages.file_digest(file), room - status.st_size
        return found


def _paths_in(registration: Registration) -> list[str]:
    """List a plugin's global strings and paths: a library in C may open one, unseen."""
    members = vars(registration.module).items() if registration.module else ()
    return [str(v) for name, v in members if isinstance(v, str | Path) and name[:2] != "__"]


def _without_numbers(file: Path) -> tuple[Path, str]:
    return file.parent, re.sub(r"\d+", "0", file.name)


def _by_name(files: dict[Path, str]) -> Iterable[tuple[str, str]]:
    return sorted((f.name, digest) for f, digest in files.items() if digest)
