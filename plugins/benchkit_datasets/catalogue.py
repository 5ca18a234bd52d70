"""Datasets from their manifests. No image is read or fetched until a run asks for it."""

from __future__ import annotations

import functools
import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path

import benchkit
from benchkit_datasets.recipes import Recipe
from benchkit_datasets.sources import MANIFESTS


def factories() -> Iterator[tuple[str, Callable[[], benchkit.Dataset]]]:
    """Yield each manifest's name and the factory of its dataset."""
    for path in sorted(MANIFESTS.glob("*.toml")):
        yield path.stem, _factory(path)


def _factory(path: Path) -> Callable[[], benchkit.Dataset]:
    manifest = tomllib.loads(path.read_text("utf-8"))
    credit = f"{manifest['credit']} {manifest['terms']}"

    def dataset() -> benchkit.Dataset:
        recipes = {name: Recipe(**fields) for name, fields in manifest["images"].items()}
        images = {name: functools.partial(each.make, path.stem) for name, each in recipes.items()}
        return benchkit.Dataset(images, credit)

    dataset.__doc__ = f"{manifest['summary']}\n\nReferences\n----------\n{credit}\n"
    return dataset
