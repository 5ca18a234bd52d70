"""Getting the record of each cell: from the store while it is true, or else from a worker."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from benchkit.runner.cells import Cell
from benchkit.runner.current import slot_of
from benchkit.runner.images import Image
from benchkit.runner.pools import Pool
from benchkit.runner.progress import progress_bar
from benchkit.runner.provenance import stamped
from benchkit.runner.store import Store
from benchkit.runner.table import Record, is_finished
from benchkit.runner.tasks import CellTask

# Smaller images always get one thread, so that their times do not depend on --jobs.
_LARGE_IMAGE = 800_000


class Ledger:
    """Settles cells.

    Attributes
    ----------
    computed : Counter
        For each role, the cells that were not found in the store.
    reused : int
        The scored cells that were.
    """

    def __init__(self, store: Store, pool: Pool, show_progress: bool | None) -> None:
        self._store, self._pool, self._show_progress = store, pool, show_progress
        self._finished = {r["key"]: r for r in store.records if is_finished(r)}
        self._standing = {slot_of(record): record for record in store.standing}
        self.computed: Counter[str] = Counter()
        self.reused = 0

    def settle(self, cells: Sequence[Cell], title: str) -> list[Record]:
        """Return a record for each cell, in order."""
        twins = _twins(cells)
        records = [self._without_work(cell, cell.image.digest in twins) for cell in cells]
        pending = [index for index, record in enumerate(records) if record is None]
        if pending:
            stored = len(cells) - len(pending)
            with progress_bar(title, stored, len(cells), self._show_progress) as advance:
                for index, outcome in self._pool.run(self._tasks(cells, pending)):
                    records[index] = self._file(cells[index], outcome)
                    advance()
        return [record for record in records if record is not None]

    def _without_work(self, cell: Cell, has_twin: bool) -> Record | None:
        if cell.setting.verdict is not None:
            status, error = cell.setting.verdict
            record = cell.record(stamped({"status": status, "error": error}))
            # Its key must not stand for the cell once the obstacle has gone.
            return self._store.add(record | {"key": f"unrun-{record['key']}"})
        stored = self._finished.get(cell.key)
        if stored is None or cell.role != "score":
            return stored
        self.reused += 1
        description = cell.description()
        standing = self._standing.get(slot_of(description))
        expected = description | {"status": stored["status"]}
        if standing and expected.items() <= standing.items() and not has_twin:
            return standing
        return self._store.add(stored | description)  # The same result, under today's names.

    def _tasks(
        self, cells: Sequence[Cell], pending: list[int]
    ) -> Iterator[tuple[int, CellTask, Image]]:
        threads = self._pool.threads_for(len(pending))
        for index in pending:
            setting, image, seed, role = cells[index]
            references: list[Any] = [piece.reference for piece in setting.pieces]
            transform, boundary, degradation, solver = references
            task = CellTask(
                transform,
                boundary,
                degradation,
                solver,
                tuple(metric.reference for metric in setting.metrics if metric.reference),
                image.digest,
                seed,
                setting.dtype,
                threads if image.size >= _LARGE_IMAGE else 1,
                image.has_preview and seed == 0 and role == "score" and bool(self._store.folder),
            )
            yield index, task, image

    def _file(self, cell: Cell, outcome: dict[str, Any]) -> Record:
        if previews := outcome.get("previews"):
            outcome["previews"] = {
                name: self._store.add_preview(png) for name, png in previews.items()
            }
        record = self._store.add(cell.record(outcome))
        if is_finished(record):
            self._finished[record["key"]] = record
        self.computed[cell.role] += 1
        return record


def _twins(cells: Sequence[Cell]) -> set[str]:
    """Return the digests of images that appear under two names, which must be filed together."""
    names = {(cell.image.dataset, cell.image.name, cell.image.digest) for cell in cells}
    return {
        digest for digest, count in Counter(digest for *_, digest in names).items() if count > 1
    }
