"""A component as plain data, with a digest of all that decides what it computes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from benchkit.components.registry import Registry
from benchkit.components.specs import Component, Tuned, argument_digest, join_spec
from benchkit.runner.keys.fingerprint import Fingerprints, digest_of
from benchkit.runner.keys.source_graph import file_named


@dataclass(frozen=True, eq=False)
class KeyedSpec:
    """A component without its factory, so that it can be stored and sent to a worker.

    Attributes
    ----------
    label, spec : str
        The spec as it was spelled, and in canonical form without paths. Tuning changes neither.
    code : str
        Digest of the factory's code and data.
    files : mapping
        For each argument that names a file, the digest of that file.
    """

    kind: str
    name: str
    label: str
    spec: str
    code: str = ""
    arguments: Mapping[str, Any] = field(default_factory=dict)
    files: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def digest(self) -> str:
        """Digest of its code and arguments."""
        # A degradation's name seeds its randomness. Other names only label the code.
        name = self.name if self.kind == "degradation" else ""
        return digest_of(self.kind, self.code, join_spec(name, {**self.arguments, **self.files}))

    @property
    def tuned(self) -> dict[str, Tuned]:
        """The arguments that tuning has yet to choose."""
        return {key: value for key, value in self.arguments.items() if isinstance(value, Tuned)}

    def with_values(self, values: Mapping[str, float]) -> KeyedSpec:
        """Return this spec with the values that tuning chose, or is trying."""
        return replace(self, arguments={**self.arguments, **values}) if values else self


NO_BOUNDARY = KeyedSpec("boundary", "none", "none", "none")


def named_files(component: Component) -> dict[str, Path]:
    """Return the files that arguments name, as a `Path` or as plain text."""
    found = {
        key: file_named(value) if isinstance(value, str) else value
        for key, value in component.arguments.items()
    }
    return {key: file for key, file in found.items() if isinstance(file, Path)}


class Keys:
    """The digests of the framework and of a registry's components."""

    def __init__(self, registry: Registry) -> None:
        self._registry = registry
        self.fingerprints = Fingerprints()
        self.framework = self.fingerprints.framework()

    def keyed(self, component: Component) -> KeyedSpec:
        """Return a component as plain data."""
        kind, name, arguments = component.kind, component.name, component.arguments
        code = self.fingerprints.registration(self._registry.find(kind, name))
        files = {key: argument_digest(file) for key, file in named_files(component).items()}
        spec = join_spec(name, {**arguments, **files})
        return KeyedSpec(kind, name, component.label, spec, code, arguments, files)
