"""From a suite and the user's options to the plans of components that are to run."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from benchkit.components.parameters import missing_requirement
from benchkit.components.registry import Registry
from benchkit.components.specs import Component, Grid
from benchkit.errors import InputError, one_line
from benchkit.operators import float_type
from benchkit.runner.planning.datasets import Image, ImageFinder
from benchkit.runner.planning.suite_file import read_suite_file
from benchkit.suite import Entry, Suite

MAX_CELLS = 1_000_000
DEFAULT_SUITE = "quick"
_DEFAULTS = Suite(data=["builtin"], tuning_data=["tuning"], seeds=1, dtype="float64")
_SCORES = ("psnr", "ssim")
_KINDS = {
    "transforms": "transform",
    "boundaries": "boundary",
    "degradations": "degradation",
    "solvers": "solver",
    "metrics": "metric",
}


@dataclass(frozen=True)
class Plan:
    """Everything in one part of a suite, to be crossed with everything else in it.

    Attributes
    ----------
    entries : list
        Each transform with the boundaries asked of it: none for its default.
    metrics : list of Component
        PSNR, SSIM, then any others.
    """

    entries: list[tuple[Component, list[Component]]]
    degradations: list[Component]
    solvers: list[Component]
    metrics: list[Component]
    images: list[Image]
    tuning_images: list[Image]
    seeds: int
    dtype: str

    def components(self) -> list[Component]:
        """List every component that it names."""
        entries = [part for transform, own in self.entries for part in (transform, *own)]
        return [*entries, *self.degradations, *self.solvers, *self.metrics]


def load_suite(suite: Any, plugins: Sequence[str | Path]) -> tuple[Suite, Registry, Path | None]:
    """Return a suite by name or from a file, its registry, and the folder its paths start from."""
    if suite is None or isinstance(suite, Suite):
        return suite or Suite(), Registry(plugins), None
    path = Path(suite).expanduser()
    if isinstance(suite, Path) or path.suffix.lower() == ".toml" or len(path.parts) > 1:
        found, own_plugins = read_suite_file(path)
        return found, Registry([*own_plugins, *plugins]), path.parent
    registry = Registry(plugins)
    if suite not in registry.names("suite") and path.is_file():
        return load_suite(path, plugins)
    return _named_suite(suite, registry), registry, None


def _named_suite(spec: str, registry: Registry) -> Suite:
    component = registry.component("suite", spec)
    try:
        suite: Suite = component.build()
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"suite {spec} failed: {one_line(error)}") from error
    return suite


def as_list(given: Any) -> list[Any]:
    """Return a list, whether given several things, one thing or None."""
    if given is None:
        return []
    is_one = isinstance(given, str | Mapping) or hasattr(given, "ndim")
    return list(given) if isinstance(given, Iterable) and not is_one else [given]


class Planner:
    """Parses and checks every spec, then reads the images.

    Attributes
    ----------
    added : list of str
        Labels of the transforms that the options added to a suite.
    """

    def __init__(self, registry: Registry, finder: ImageFinder) -> None:
        self._registry, self._finder = registry, finder
        self.added: list[str] = []

    def plan(self, suite: Suite, base: Path | None, options: Suite) -> list[Plan]:
        """Return the plans: the options add transforms to the suite, and replace all else."""
        options = self._parsed(options, None)
        for grid in (entry.transform for entry in options.transforms):
            first = next(iter(grid))
            if missing := missing_requirement(first.factory):
                raise InputError(f"transform '{first.name}' {missing}")
        parts = []
        for part in _flatten(suite):
            own = self._parsed(part, base)
            transforms = [*own.transforms, *options.transforms]
            if options.boundaries:
                transforms = [Entry(entry.transform) for entry in transforms]
            parts += self._completed(replace(_fill(options, own), transforms=transforms))
        check_size(sum(_least_cells(part) for part in parts))
        plans = [self._cross(part) for part in parts]
        sizes = zip(map(_least_cells, parts), plans, strict=True)
        check_size(sum(cells * len(cross.images) for cells, cross in sizes))
        if any(part.transforms for part in _flatten(suite)):
            self.added = [each.label for entry in options.transforms for each in entry.transform]
        return plans

    def _completed(self, part: Suite) -> list[Suite]:
        if part.transforms and part.degradations and part.solvers:
            return [_fill(part, _DEFAULTS)]
        defaults = _flatten(_named_suite(DEFAULT_SUITE, self._registry))
        return [_fill(_fill(part, self._parsed(other, None)), _DEFAULTS) for other in defaults]

    def _parsed(self, suite: Suite, base: Path | None) -> Suite:
        """Return a suite with grids in place of specs, and paths that start from `base`."""
        seeds = suite.seeds
        is_whole = isinstance(seeds, numbers.Integral) and not isinstance(seeds, bool)
        if seeds is not None and (not is_whole or seeds < 1):
            raise InputError(f"seeds must be a whole number, at least 1, not {seeds!r}")
        parsed: dict[str, Any] = {
            name: self._grids(kind, getattr(suite, name), base)
            for name, kind in _KINDS.items()
            if kind != "transform"
        }
        entries = [t if isinstance(t, Entry) else Entry(t) for t in as_list(suite.transforms)]
        parsed["transforms"] = [
            Entry(grid, self._grids("boundary", entry.boundaries, base))
            for entry in entries
            for grid in self._grids("transform", [entry.transform], base)
        ]
        names = self._registry.names("dataset")
        for name in ("data", "tuning_data"):
            parsed[name] = [
                item
                if base is None or item.partition(":")[0] in names
                else base / Path(item).expanduser()
                for item in as_list(getattr(suite, name))
            ]
        return replace(
            suite, **parsed, dtype=None if suite.dtype is None else float_type(suite.dtype).name
        )

    def _grids(self, kind: str, specs: Any, base: Path | None) -> list[Any]:
        texts = []
        for spec in as_list(specs):
            if isinstance(spec, Mapping):
                texts += [self._registry.adopt(kind, thing, name) for name, thing in spec.items()]
            else:
                texts.append(spec)
        return [self._registry.grid(kind, text, base) for text in texts]

    def _cross(self, part: Suite) -> Plan:
        entries = [
            (transform, _expand(entry.boundaries or part.boundaries))
            for entry in part.transforms
            for transform in entry.transform
        ]
        metrics = _expand([*self._grids("metric", _SCORES, None), *part.metrics])
        solvers, images = _expand(part.solvers), self._finder.find(part.data)
        tunes = any(solver.tuned for solver in solvers)
        tuning_images = self._finder.find(part.tuning_data) if tunes else []
        tuned_on = {image.digest for image in tuning_images}
        for image in (image for image in images if image.digest in tuned_on):
            raise InputError(
                f"{image.dataset}/{image.name} would be both tuned on and scored;"
                " name other images with --tuning-data"
            )
        degradations, seeds = _expand(part.degradations), int(part.seeds or 1)
        return Plan(
            entries, degradations, solvers, metrics, images, tuning_images, seeds, str(part.dtype)
        )


def check_size(cells: int) -> None:
    """Refuse a run that is too large to hold."""
    if cells > MAX_CELLS:
        raise InputError(
            f"this grid has at least {cells:,} cells, over the limit of {MAX_CELLS:,};"
            " narrow it, or split it into several runs"
        )


def _least_cells(part: Suite) -> int:
    """Count a part's cells for one image and one boundary, without expanding any grid."""
    transforms = [entry.transform for entry in part.transforms]
    axes = (transforms, part.degradations, part.solvers)
    cells = math.prod(sum(grid.size for grid in grids) for grids in axes) * (part.seeds or 1)
    return max([cells, *(grid.size for grid in (*part.boundaries, *part.metrics))])


def _expand(grids: Iterable[Any]) -> list[Component]:
    unique: dict[str, Component] = {}
    for grid in grids:
        assert isinstance(grid, Grid)
        for component in grid:
            unique.setdefault(component.portable, component)
    return list(unique.values())


def _flatten(suite: Suite) -> list[Suite]:
    parts = [leaf for part in suite.parts for leaf in _flatten(_fill(part, suite))]
    return parts or [suite]


def _fill(suite: Suite, fallback: Suite) -> Suite:
    """Take from `fallback` whatever `suite` leaves empty."""
    empty = [
        f.name for f in fields(Suite) if f.name != "parts" and not as_list(getattr(suite, f.name))
    ]
    return replace(suite, **{name: getattr(fallback, name) for name in empty})
