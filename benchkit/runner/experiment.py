"""One run, from its plans to its records: build each component, tune, then score."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from benchkit.components.registry import Registry
from benchkit.runner.cells import Cell, Configuration
from benchkit.runner.dispatch import Dispatcher
from benchkit.runner.keys.keyed_specs import NO_BOUNDARY, KeyedSpec, Keys
from benchkit.runner.planning.suites import Plan, check_size
from benchkit.runner.preflight import Preflight
from benchkit.runner.tuning import tune
from benchkit.store.records import Record


class Experiment:
    """The configurations of a run. Making it checks every component, and computes no cell."""

    def __init__(
        self, plans: list[Plan], registry: Registry, keys: Keys, preflight: Preflight
    ) -> None:
        self._plans, self._registry, self._keys, self._preflight = plans, registry, keys, preflight
        preflight.build(keys.keyed(each) for plan in plans for each in plan.components())
        entries = [(plan, self._entries(plan)) for plan in plans]
        check_size(sum(len(own) * plan.cells_per_entry for plan, own in entries))
        self._configurations = [list(self._cross(plan, own)) for plan, own in entries]

    def _entries(self, plan: Plan) -> list[tuple[KeyedSpec, KeyedSpec]]:
        """Pair each transform with the boundaries asked of it, or else with its default."""
        entries: dict[tuple[str, str], tuple[KeyedSpec, KeyedSpec]] = {}
        for component, asked in plan.entries:
            transform = self._keys.keyed(component)
            boundaries = [NO_BOUNDARY]
            if taken := self._preflight.boundaries(transform):
                chosen = asked or [self._registry.default_boundary(taken)]
                self._preflight.build(boundaries := list(map(self._keys.keyed, chosen)))
            for boundary in boundaries:
                entries.setdefault((transform.spec, boundary.spec), (transform, boundary))
        return list(entries.values())

    def _cross(
        self, plan: Plan, entries: list[tuple[KeyedSpec, KeyedSpec]]
    ) -> Iterator[Configuration]:
        degradations, solvers, metrics = (
            tuple(map(self._keys.keyed, components))
            for components in (plan.degradations, plan.solvers, plan.metrics)
        )
        for degradation, entry, solver in itertools.product(degradations, entries, solvers):
            whole = Configuration(
                *entry, degradation, solver, metrics, plan.dtype, self._keys.framework
            )
            failure = self._preflight.known_failure((*entry, degradation, solver, *metrics))
            yield replace(whole, known_failure=failure) if failure else whole

    @property
    def entries(self) -> set[tuple[str, str]]:
        """The label of each transform with that of its boundary."""
        everyone = itertools.chain.from_iterable(self._configurations)
        return {(each.transform.label, each.boundary.label) for each in everyone}

    def run(self, dispatcher: Dispatcher) -> list[Record]:
        """Return the record of every scored cell."""
        parts = list(zip(self._plans, self._configurations, strict=True))
        tuned = tune({each: plan.tuning_images for plan, own in parts for each in own}, dispatcher)
        cells: dict[tuple[Any, ...], Cell] = {}
        for plan, own in parts:
            # Image by image, so that a worker keeps its image and its degraded input.
            for image, seed, each in itertools.product(plan.images, range(plan.seeds), own):
                specs = (part.spec for part in each.axes.values())
                slot = (image.dataset, image.name, seed, each.dtype, *specs)
                cells.setdefault(slot, Cell(tuned[each], image, seed))  # Parts may overlap.
        return dispatcher.records_of(list(cells.values()), "cells")
