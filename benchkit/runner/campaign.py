"""One run from its crosses to its records: probe, tune, then score."""

from __future__ import annotations

import itertools
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from benchkit.parameters import format_value
from benchkit.registry import Registry
from benchkit.runner.cells import NO_BOUNDARY, Cell, Keys, Piece, Setting
from benchkit.runner.images import Image
from benchkit.runner.ledger import Ledger
from benchkit.runner.plan import Cross, check_size
from benchkit.runner.probes import Probes
from benchkit.runner.table import Record
from benchkit.runner.tuning import Values, search
from benchkit.specs import Component

# Above this, a PSNR measures rounding; capped, one exact image cannot decide a search.
_PSNR_CAP = 150.0


@dataclass
class _Candidate:
    """A setting within its cross, which tuning may yet complete."""

    cross: Cross
    solver: Component
    setting: Setting


class Campaign:
    """The settings of a run. Making it checks every component, and computes no cell."""

    def __init__(
        self, crosses: list[Cross], registry: Registry, keys: Keys, probes: Probes
    ) -> None:
        self._registry, self._keys, self._probes = registry, keys, probes
        probes.learn(component for cross in crosses for component in cross.components())
        entries = [self._entries(cross) for cross in crosses]
        sizes = (
            len(own) * len(c.degradations) * len(c.solvers) * len(c.images) * c.seeds
            for c, own in zip(crosses, entries, strict=True)
        )
        check_size(sum(sizes))
        self._candidates = [
            list(self._cross(cross, own)) for cross, own in zip(crosses, entries, strict=True)
        ]

    def _entries(self, cross: Cross) -> list[tuple[Piece, Piece]]:
        entries: dict[tuple[str, str], tuple[Piece, Piece]] = {}
        for component, asked in cross.entries:
            transform = self._keys.piece(component)
            taken = self._probes.boundaries(transform)
            if taken and not asked:
                asked = [self._registry.default_boundary(taken)]
                self._probes.learn(asked)
            for boundary in map(self._keys.piece, asked) if taken else [NO_BOUNDARY]:
                entries.setdefault((transform.spec, boundary.spec), (transform, boundary))
        return list(entries.values())

    def _cross(self, cross: Cross, entries: list[tuple[Piece, Piece]]) -> Iterator[_Candidate]:
        metrics = tuple(map(self._keys.piece, cross.metrics))
        solvers = [(solver, self._probes.piece(solver)) for solver in cross.solvers]
        degradations = map(self._keys.piece, cross.degradations)
        for degradation, entry, (solver, piece) in itertools.product(
            degradations, entries, solvers
        ):
            pieces = (*entry, degradation, piece)
            verdict = self._probes.verdict((*pieces, *metrics))
            setting = Setting(pieces, metrics, cross.dtype, self._keys.framework, verdict=verdict)
            yield _Candidate(cross, solver, setting)

    @property
    def entries(self) -> set[tuple[str, str]]:
        """The label of each transform with that of its boundary."""
        settings = (candidate.setting for group in self._candidates for candidate in group)
        return {(setting.pieces[0].label, setting.pieces[1].label) for setting in settings}

    def run(self, ledger: Ledger) -> list[Record]:
        """Return the record of every scored cell."""
        everyone = itertools.chain.from_iterable(self._candidates)
        self._tune([c for c in everyone if c.solver.tuned and not c.setting.verdict], ledger)
        cells: dict[tuple[Any, ...], Cell] = {}
        for cell in itertools.chain.from_iterable(map(_cells, self._candidates)):
            specs = (piece.spec for piece in cell.setting.pieces)
            slot = (cell.image.dataset, cell.image.name, cell.seed, cell.setting.dtype, *specs)
            cells.setdefault(slot, cell)  # Parts of a suite may overlap.
        return ledger.settle(list(cells.values()), "cells")

    def _tune(self, candidates: list[_Candidate], ledger: Ledger) -> None:
        """Run every search a round at a time, so that each round fills all the workers."""
        searches = [(candidate, search(candidate.solver.tuned)) for candidate in candidates]
        active = [(candidate, steps, next(steps)) for candidate, steps in searches]
        rounds = itertools.count(1)
        while active:
            trials = [
                (self._with_values(candidate, values), candidate.cross.tuning_images)
                for candidate, _, batch in active
                for values in batch
            ]
            outcomes = iter(_settle_trials(trials, ledger, f"tuning, round {next(rounds)}"))
            continuing = []
            for candidate, steps, batch in active:
                tried = [next(outcomes) for _ in batch]
                if fault := next((r for each in tried for r in each if r["status"] != "ok"), None):
                    verdict = (fault["status"], f"while tuning: {fault['error']}")
                    candidate.setting = replace(candidate.setting, verdict=verdict)
                    continue
                scores = [
                    statistics.fmean(min(r["psnr"], _PSNR_CAP) for r in each) for each in tried
                ]
                try:
                    continuing.append((candidate, steps, steps.send(scores)))
                except StopIteration as end:
                    chosen = self._with_values(candidate, end.value.values)
                    candidate.setting = replace(chosen, tuned_at_edge=end.value.at_edge)
            active = continuing

    def _with_values(self, candidate: _Candidate, values: Values) -> Setting:
        pieces = (*candidate.setting.pieces[:-1], self._keys.piece(candidate.solver, values))
        text = ":".join(f"{name}={format_value(value)}" for name, value in values.items())
        return replace(candidate.setting, pieces=pieces, tuned=text)


def _cells(candidates: list[_Candidate]) -> Iterator[Cell]:
    """Order one cross's cells so that a worker keeps its image and its degraded input."""
    cross = candidates[0].cross
    for image, seed in itertools.product(cross.images, range(cross.seeds)):
        yield from (Cell(candidate.setting, image, seed) for candidate in candidates)


def _settle_trials(
    trials: Sequence[tuple[Setting, list[Image]]], ledger: Ledger, title: str
) -> list[list[Record]]:
    """Return each trial's records, one for each of its images."""
    cells = [
        (index, Cell(setting, image, 0, "tuning"))
        for index, (setting, images) in enumerate(trials)
        for image in images
    ]
    cells.sort(key=lambda pair: pair[1].image.digest)
    records: list[list[Record]] = [[] for _ in trials]
    for (index, _), record in zip(cells, ledger.settle([c for _, c in cells], title), strict=True):
        records[index].append(record)
    return records
