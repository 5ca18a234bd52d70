"""What is sent to a worker: names and parameters, never the objects that they stand for."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Reference(NamedTuple):
    """A component by name.

    Attributes
    ----------
    spec : str
        Canonical, without paths.
    code : str
        Digest of the factory's code and data.
    digest : str
        Digest of that and of the arguments.
    """

    kind: str
    name: str
    arguments: dict[str, Any]
    spec: str
    code: str
    digest: str


class BuildJob(NamedTuple):
    """Build a component, to learn whether its arguments are allowed and what it takes."""

    reference: Reference


class CellJob(NamedTuple):
    """Run one cell."""

    transform: Reference
    boundary: Reference | None
    degradation: Reference
    solver: Reference
    metrics: tuple[Reference, ...]
    image_digest: str
    seed: int
    dtype: str
    threads: int
    wants_previews: bool


Job = BuildJob | CellJob


@dataclass(frozen=True)
class Bundle:
    """What a worker needs to build the same components as the run.

    Attributes
    ----------
    adopted : bytes
        Factories defined on the spot, by cloudpickle. They are sent, but never stored.
    search_path : list of str
        Folders for ``sys.path``.
    sources : dict
        For the digest of the framework and of each factory, its source files with their digests.
    files : dict or None
        For a worker without our disk: the content of each file, by its path here.
    """

    plugin_files: list[str]
    adopted: bytes
    search_path: list[str]
    working_folder: str
    framework: str
    sources: dict[str, dict[str, str]] = field(repr=False)
    files: dict[str, bytes] | None = field(default=None, repr=False)
