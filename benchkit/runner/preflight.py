"""Building each component once in a worker, before any work: a factory may crash or hang too."""

from __future__ import annotations

import contextlib
import json
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from benchkit.atomic import write_atomically
from benchkit.components.specs import Component
from benchkit.errors import InputError, Notice
from benchkit.runner.cells import Keys, Piece
from benchkit.runner.messages import BuildJob
from benchkit.runner.pools.pool import Pool


class Preflight:
    """What each component's factory did. Successes are cached, which spares a repeated run."""

    def __init__(self, keys: Keys, pool: Pool, folder: Path | None) -> None:
        self._keys, self._pool = keys, pool
        self._file = folder and folder / "probes.json"
        self._outcomes: dict[str, dict[str, Any]] = {}
        self._has_news = False
        with contextlib.suppress(OSError, ValueError):  # Only a cache.
            self._outcomes = dict(json.loads(self._file.read_bytes())) if self._file else {}

    def learn(self, components: Iterable[Component]) -> None:
        """Probe some components, and raise if one refuses its arguments."""
        pieces = {piece.digest: piece for piece in map(self.piece, components)}
        work = (
            (digest, BuildJob(piece.reference), None)
            for digest, piece in pieces.items()
            if digest not in self._outcomes and piece.reference
        )
        for digest, outcome in self._pool.run(work):
            self._outcomes[digest], self._has_news = outcome, True
        for digest, piece in pieces.items():
            outcome = self._outcomes[digest]
            if outcome["status"] == "refused":
                raise InputError(f"{piece.label}: {outcome['error']}")
            for notice in outcome.get("notices", ()):
                warnings.warn(notice, Notice, stacklevel=2)

    def piece(self, component: Component) -> Piece:
        """Return the piece that is probed for a component: tuned values at their upper limit."""
        return self._keys.piece(
            component, {key: span.high for key, span in component.tuned.items()}
        )

    def boundaries(self, transform: Piece) -> list[str]:
        """Return the boundaries that a transform takes."""
        return list(self._outcomes[transform.digest].get("boundaries", ()))

    def known_failure(self, pieces: Iterable[Piece]) -> tuple[str, str] | None:
        """Return the status and reason of the first piece that could not be built."""
        for piece in pieces:
            outcome = self._outcomes[piece.digest] if piece.reference else {"status": "ok"}
            if outcome["status"] != "ok":
                return outcome["status"], outcome["error"]
        return None

    def save(self) -> None:
        """Keep the successes for the next run into this folder."""
        if self._file and self._has_news:
            good = {key: found for key, found in self._outcomes.items() if found["status"] == "ok"}
            write_atomically(self._file, json.dumps(good).encode())
