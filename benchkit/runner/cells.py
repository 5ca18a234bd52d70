"""A cell as plain data, and the key under which its record is stored."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from benchkit.components.registry import Registry
from benchkit.components.specs import Component
from benchkit.runner.keys.fingerprint import Fingerprints, digest_of
from benchkit.runner.keys.source_graph import file_named
from benchkit.runner.messages import Reference
from benchkit.runner.planning.datasets import Image
from benchkit.store.current import AXES
from benchkit.store.records import COLUMNS, Record


class Piece(NamedTuple):
    """A component as a cell holds it.

    Attributes
    ----------
    label, spec : str
        As it was spelled, and in canonical form without paths. Tuning changes neither.
    reference : Reference or None
        What a worker needs to build it. None stands for no boundary.
    """

    label: str
    spec: str
    reference: Reference | None

    @property
    def digest(self) -> str:
        """Digest of its code and arguments."""
        return self.reference.digest if self.reference else ""


NO_BOUNDARY = Piece("none", "none", None)


def named_files(component: Component) -> dict[str, Path]:
    """Return the files that arguments name as plain text, for want of a `Path` annotation."""
    texts = {key: value for key, value in component.arguments.items() if isinstance(value, str)}
    return {key: file for key, text in texts.items() if (file := file_named(text))}


class Keys:
    """Makes pieces, and keys that cover all that decides a cell's scores."""

    def __init__(self, registry: Registry) -> None:
        self._registry = registry
        self.fingerprints = Fingerprints()
        self.framework = self.fingerprints.framework()

    def piece(self, component: Component, tuned: dict[str, float] | None = None) -> Piece:
        """Return a component as a piece, with the values that tuning chose or is trying."""
        code = self.fingerprints.registration(self._registry.find(component.kind, component.name))
        arguments = {**component.arguments, **(tuned or {})}
        if files := named_files(component):
            component = component.with_arguments(files)
        actual = component.with_arguments(tuned) if tuned else component
        # A degradation's name seeds its randomness. Other names only label the code.
        is_seeded = component.kind == "degradation"
        decisive = actual.portable if is_seeded else actual.portable.partition(":")[2]
        reference = Reference(
            component.kind,
            component.name,
            arguments,
            actual.portable,
            code,
            digest_of(component.kind, code, decisive),
        )
        return Piece(component.label, component.portable, reference)


@dataclass(frozen=True, slots=True)
class Configuration:
    """A cell but for its image and seed.

    Attributes
    ----------
    pieces : tuple of Piece
        The transform, boundary, degradation and solver.
    known_failure : (str, str) or None
        A status and its reason, if it is already known that the cells cannot run.
    """

    pieces: tuple[Piece, ...]
    metrics: tuple[Piece, ...]
    dtype: str
    framework: str
    tuned: str | None = None
    tuned_at_edge: bool = False
    known_failure: tuple[str, str] | None = None
    digest: str = field(init=False)
    codes: tuple[str, ...] = field(init=False)

    def __post_init__(self) -> None:
        metrics = sorted((metric.spec, metric.digest) for metric in self.metrics)
        digest = digest_of(self.framework, self.dtype, *(p.digest for p in self.pieces), metrics)
        object.__setattr__(self, "digest", digest)
        # With the framework's code, so that no table or merge mixes two versions of that either.
        codes = (p.reference and digest_of(p.reference.code, self.framework) for p in self.pieces)
        object.__setattr__(self, "codes", tuple(code or "" for code in codes))


class Cell(NamedTuple):
    """One image, seed, transform, boundary, degradation and solver."""

    configuration: Configuration
    image: Image
    seed: int
    role: str = "score"

    @property
    def key(self) -> str:
        """Equal for two cells exactly when they must give the same scores."""
        return digest_of(self.configuration.digest, self.image.digest, self.seed)

    def description(self) -> Record:
        """Return the fields of its record that say which cell it is."""
        configuration = self.configuration
        pieces = dict(zip(AXES, configuration.pieces, strict=True))
        return {
            "dataset": self.image.dataset,
            "image": self.image.name,
            **{axis: piece.label for axis, piece in pieces.items()},
            "seed": self.seed,
            "dtype": configuration.dtype,
            "tuned": configuration.tuned,
            "tuned_at_edge": configuration.tuned_at_edge,
            "role": self.role,
            "key": self.key,
            "image_digest": self.image.digest,
            "identity": {
                axis: [piece.spec, code]
                for axis, piece, code in zip(
                    AXES, configuration.pieces, configuration.codes, strict=True
                )
            },
        }

    def record(self, outcome: dict[str, Any]) -> Record:
        """Return its record, given a worker's outcome."""
        labels = (metric.label for metric in self.configuration.metrics)
        scores = dict(zip(labels, outcome.pop("scores", ()), strict=False))
        blank = dict.fromkeys((*COLUMNS, "curve", "previews", "provenance"))
        headline = {name: scores.pop(name, None) for name in ("psnr", "ssim")}
        return blank | outcome | headline | {"metrics": scores} | self.description()
