"""One run from its plans to its records: probe, tune, then score."""

from __future__ import annotations

import itertools
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from benchkit.components.parameters import format_value
from benchkit.components.registry import Registry
from benchkit.components.specs import Component
from benchkit.runner.cells import NO_BOUNDARY, Cell, Configuration, Keys, Piece
from benchkit.runner.dispatch import Dispatcher
from benchkit.runner.planning.datasets import Image
from benchkit.runner.planning.suites import Plan, check_size
from benchkit.runner.preflight import Preflight
from benchkit.runner.tuning import Values, search
from benchkit.store.records import Record

# Above this, a PSNR measures rounding; capped, one exact image cannot decide a search.
_PSNR_CAP = 150.0


@dataclass
class _Candidate:
    """A configuration within its cross, which tuning may yet complete."""

    cross: Plan
    solver: Component
    configuration: Configuration


class Experiment:
    """The configurations of a run. Making it checks every component, and computes no cell."""

    def __init__(
        self, plans: list[Plan], registry: Registry, keys: Keys, preflight: Preflight
    ) -> None:
        self._registry, self._keys, self._preflight = registry, keys, preflight
        preflight.learn(component for cross in plans for component in cross.components())
        entries = [self._entries(cross) for cross in plans]
        sizes = (
            len(own) * len(c.degradations) * len(c.solvers) * len(c.images) * c.seeds
            for c, own in zip(plans, entries, strict=True)
        )
        check_size(sum(sizes))
        self._candidates = [
            list(self._cross(cross, own)) for cross, own in zip(plans, entries, strict=True)
        ]

    def _entries(self, cross: Plan) -> list[tuple[Piece, Piece]]:
        entries: dict[tuple[str, str], tuple[Piece, Piece]] = {}
        for component, asked in cross.entries:
            transform = self._keys.piece(component)
            taken = self._preflight.boundaries(transform)
            if taken and not asked:
                asked = [self._registry.default_boundary(taken)]
                self._preflight.learn(asked)
            for boundary in map(self._keys.piece, asked) if taken else [NO_BOUNDARY]:
                entries.setdefault((transform.spec, boundary.spec), (transform, boundary))
        return list(entries.values())

    def _cross(self, cross: Plan, entries: list[tuple[Piece, Piece]]) -> Iterator[_Candidate]:
        metrics = tuple(map(self._keys.piece, cross.metrics))
        solvers = [(solver, self._preflight.piece(solver)) for solver in cross.solvers]
        degradations = map(self._keys.piece, cross.degradations)
        for degradation, entry, (solver, piece) in itertools.product(
            degradations, entries, solvers
        ):
            pieces = (*entry, degradation, piece)
            known_failure = self._preflight.known_failure((*pieces, *metrics))
            configuration = Configuration(
                pieces, metrics, cross.dtype, self._keys.framework, known_failure=known_failure
            )
            yield _Candidate(cross, solver, configuration)

    @property
    def entries(self) -> set[tuple[str, str]]:
        """The label of each transform with that of its boundary."""
        configurations = (
            candidate.configuration for group in self._candidates for candidate in group
        )
        return {
            (configuration.pieces[0].label, configuration.pieces[1].label)
            for configuration in configurations
        }

    def run(self, dispatcher: Dispatcher) -> list[Record]:
        """Return the record of every scored cell."""
        everyone = itertools.chain.from_iterable(self._candidates)
        self._tune(
            [c for c in everyone if c.solver.tuned and not c.configuration.known_failure],
            dispatcher,
        )
        cells: dict[tuple[Any, ...], Cell] = {}
        for cell in itertools.chain.from_iterable(map(_cells, self._candidates)):
            specs = (piece.spec for piece in cell.configuration.pieces)
            slot = (
                cell.image.dataset,
                cell.image.name,
                cell.seed,
                cell.configuration.dtype,
                *specs,
            )
            cells.setdefault(slot, cell)  # Parts of a suite may overlap.
        return dispatcher.settle(list(cells.values()), "cells")

    def _tune(self, candidates: list[_Candidate], dispatcher: Dispatcher) -> None:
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
            outcomes = iter(_settle_trials(trials, dispatcher, f"tuning, round {next(rounds)}"))
            continuing = []
            for candidate, steps, batch in active:
                tried = [next(outcomes) for _ in batch]
                if fault := next((r for each in tried for r in each if r["status"] != "ok"), None):
                    known_failure = (fault["status"], f"while tuning: {fault['error']}")
                    candidate.configuration = replace(
                        candidate.configuration, known_failure=known_failure
                    )
                    continue
                scores = [
                    statistics.fmean(min(r["psnr"], _PSNR_CAP) for r in each) for each in tried
                ]
                try:
                    continuing.append((candidate, steps, steps.send(scores)))
                except StopIteration as end:
                    chosen = self._with_values(candidate, end.value.values)
                    candidate.configuration = replace(chosen, tuned_at_edge=end.value.at_edge)
            active = continuing

    def _with_values(self, candidate: _Candidate, values: Values) -> Configuration:
        pieces = (*candidate.configuration.pieces[:-1], self._keys.piece(candidate.solver, values))
        text = ":".join(f"{name}={format_value(value)}" for name, value in values.items())
        return replace(candidate.configuration, pieces=pieces, tuned=text)


def _cells(candidates: list[_Candidate]) -> Iterator[Cell]:
    """Order one cross's cells so that a worker keeps its image and its degraded input."""
    cross = candidates[0].cross
    for image, seed in itertools.product(cross.images, range(cross.seeds)):
        yield from (Cell(candidate.configuration, image, seed) for candidate in candidates)


def _settle_trials(
    trials: Sequence[tuple[Configuration, list[Image]]], dispatcher: Dispatcher, title: str
) -> list[list[Record]]:
    """Return each trial's records, one for each of its images."""
    cells = [
        (index, Cell(configuration, image, 0, "tuning"))
        for index, (configuration, images) in enumerate(trials)
        for image in images
    ]
    cells.sort(key=lambda pair: pair[1].image.digest)
    records: list[list[Record]] = [[] for _ in trials]
    for (index, _), record in zip(
        cells, dispatcher.settle([c for _, c in cells], title), strict=True
    ):
        records[index].append(record)
    return records
