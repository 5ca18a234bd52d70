"""A component as plain data, with a digest of all that decides what it computes."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from benchkit.components.registry import Registry, bundled_plugins
from benchkit.components.specs import Component, argument_digest, join_spec
from benchkit.components.tuned import Tuned
from benchkit.errors import FRAMEWORK
from benchkit.runner.keys.files import digest_of, file_named
from benchkit.runner.keys.fingerprint import Fingerprint, Fingerprints
from benchkit.runner.keys.packages import digest_of_files, framework_files
from benchkit.runner.keys.usage import Usage, Use


@dataclass(frozen=True, eq=False)
class KeyedSpec:
    """A component without its factory, so that it can be stored and sent to a worker.

    Attributes
    ----------
    label, spec : str
        The spec as it was spelled, and in canonical form without paths. Tuning changes neither.
    code, context, contents : str
        The digests of the factory's `Fingerprint`.
    plugin : str
        The plugin that offers it; empty for one that is bundled with benchkit.
    files : mapping
        For each argument that names a file, the digest of that file. The argument itself is the
        file's full path, as text.
    paths : frozenset of str
        The arguments among those that the factory takes as a `Path`.
    """

    kind: str
    name: str
    label: str
    spec: str
    code: str = ""
    context: str = ""
    plugin: str = ""
    arguments: Mapping[str, Any] = field(default_factory=dict)
    files: Mapping[str, str] = field(default_factory=dict)
    paths: frozenset[str] = frozenset()
    contents: str = ""

    @cached_property
    def digest(self) -> str:
        """Digest of its code and arguments."""
        # A degradation's name seeds its randomness. Other names only label the code.
        name = self.name if self.kind == "degradation" else ""
        spec = join_spec(name, {**self.arguments, **self.files})
        return digest_of(self.kind, self.code, self.context, spec)

    @property
    def tuned(self) -> dict[str, Tuned]:
        """The arguments that tuning has yet to choose."""
        return {key: value for key, value in self.arguments.items() if isinstance(value, Tuned)}

    def at_defaults(self) -> KeyedSpec:
        """Return this spec with each tuned argument at its default or, lacking one, mid-range."""
        fixed = {key: value for key, value in self.arguments.items() if key not in self.tuned}
        middle = {
            key: span.value_at(0.5) for key, span in self.tuned.items() if not span.has_default
        }
        return replace(self, arguments=fixed | middle)

    def with_values(self, values: Mapping[str, float]) -> KeyedSpec:
        """Return this spec with the values that tuning chose, or is trying."""
        return replace(self, arguments={**self.arguments, **values}) if values else self


NO_BOUNDARY = KeyedSpec("boundary", "none", "none", "none")
NO_TRANSFORM = KeyedSpec("transform", "none", "none", "none")  # For a reference method.


def entry_versions(transform: KeyedSpec, boundary: KeyedSpec, framework: str) -> list[str]:
    """Return two digests of an entry. A timing is of the same code if it shares either.

    Timing sessions do not see what a plugin reads, so a run may know more files than they did.
    """
    common = (framework, transform.spec, boundary.spec)
    return [
        digest_of(*common, transform.code, boundary.code),
        digest_of(*common, transform.contents, boundary.contents),
    ]


def named_files(component: Component) -> dict[str, Path]:
    """Return the files that arguments name, as a `Path` or as plain text."""
    found = {
        key: file_named(value) if isinstance(value, str) else value
        for key, value in component.arguments.items()
    }
    return {key: file for key, file in found.items() if isinstance(file, Path)}


class KeysChanged(Exception):
    """A plugin was seen to use something that its key lacks, so the run must be keyed again."""


class Keys:
    """The digests of the framework and of a registry's components.

    Attributes
    ----------
    seen : dict
        The fingerprint of each factory met so far, by its kind and name.
    """

    def __init__(
        self, registry: Registry, folder: Path | None = None, given: Collection[Path] = ()
    ) -> None:
        self._registry, self.usage = registry, Usage(folder)
        self.fingerprints = Fingerprints(registry, self.usage, given)
        self.framework_files = framework_files()
        self.framework = digest_of_files(self.framework_files, FRAMEWORK)
        self.seen: dict[tuple[str, str], Fingerprint] = {}

    def keyed(self, component: Component) -> KeyedSpec:
        """Return a component as plain data."""
        kind, name, arguments = component.kind, component.name, component.arguments
        if (kind, name) not in self.seen:
            self.seen[kind, name] = self.fingerprints.of(kind, name)
        found = self.seen[kind, name]
        code, context, contents = found.code, found.context, found.contents
        plugin = self._registry.find(kind, name).plugin
        files = {key: argument_digest(file) for key, file in named_files(component).items()}
        spec = join_spec(name, {**arguments, **files})
        owner = "" if plugin in bundled_plugins() else plugin
        # As text, since a worker on another system cannot unpickle this system's paths.
        named = {key: str(file) for key, file in named_files(component).items()}
        paths = frozenset(key for key, value in arguments.items() if isinstance(value, Path))
        sent = {**arguments, **named}
        return KeyedSpec(
            kind, name, component.label, spec, code, context, owner, sent, files, paths, contents
        )

    def learn(self, uses: Iterable[Use]) -> None:
        """Take in what a worker saw, before its outcome is stored. Raise if a key changes."""
        if self.usage.add(uses):
            before, self.seen = self.seen, {each: self.fingerprints.of(*each) for each in self.seen}
            if any(before[each][:2] != self.seen[each][:2] for each in before):
                raise KeysChanged
