"""Building each component once in a worker, before any work: a factory may crash or hang too."""

from __future__ import annotations

import contextlib
import json
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from benchkit.atomic import write_atomically
from benchkit.errors import InputError, Notice
from benchkit.runner.keys.keyed_specs import KeyedSpec
from benchkit.runner.messages import BuildJob
from benchkit.runner.pools.pool import Pool


class Preflight:
    """What each component's factory did. Successes are cached, which spares a repeated run."""

    def __init__(self, pool: Pool, folder: Path | None) -> None:
        self._pool = pool
        self._file = folder and folder / "probes.json"
        self._outcomes: dict[str, dict[str, Any]] = {}
        self._has_news = False
        with contextlib.suppress(OSError, ValueError):  # Only a cache.
            self._outcomes = dict(json.loads(self._file.read_bytes())) if self._file else {}

    def build(self, components: Iterable[KeyedSpec]) -> None:
        """Build some components, and raise if one refuses its arguments."""
        built = {each.digest: each for each in map(_buildable, components)}
        work = ((key, BuildJob(built[key]), None) for key in built if key not in self._outcomes)
        for key, outcome in self._pool.run(work):
            self._outcomes[key], self._has_news = outcome, True
        for key, component in built.items():
            outcome = self._outcomes[key]
            if outcome["status"] == "refused":
                raise InputError(f"{component.label}: {outcome['error']}")
            for notice in outcome.get("notices", ()):
                warnings.warn(notice, Notice, stacklevel=2)

    def boundaries(self, transform: KeyedSpec) -> list[str]:
        """Return the boundaries that a transform takes."""
        return list(self._outcomes[_buildable(transform).digest].get("boundaries", ()))

    def known_failure(self, components: Iterable[KeyedSpec]) -> tuple[str, str] | None:
        """Return the status and reason of the first component that could not be built."""
        outcomes = (self._outcomes[_buildable(each).digest] for each in components if each.code)
        return next(((o["status"], o["error"]) for o in outcomes if o["status"] != "ok"), None)

    def save(self) -> None:
        """Keep the successes for the next run into this folder."""
        if self._file and self._has_news:
            good = {key: found for key, found in self._outcomes.items() if found["status"] == "ok"}
            write_atomically(self._file, json.dumps(good).encode())


def _buildable(component: KeyedSpec) -> KeyedSpec:
    """Put the upper limit in the place of each value that is to be tuned."""
    return component.with_values({key: span.high for key, span in component.tuned.items()})
